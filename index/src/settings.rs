//! The choices that shape the indexes. They are stored with the data.

use asterism_storage::{Edit, Error, Family, Result, View};
use serde::{Deserialize, Serialize};

const KEY: &[u8] = b"settings";

/// How a store is indexed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// A larger star is frequent when at least this many vertices have it.
    pub star_support: u64,
    /// A frequent star is kept when its list is at most this share of its parts' intersection.
    pub star_gamma: f64,
    /// The most edges in a star.
    pub star_size: u8,
    /// Properties that give labels, beside the well-known ones.
    pub label_properties: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { star_support: 32, star_gamma: 0.7, star_size: 4, label_properties: Vec::new() }
    }
}

impl Settings {
    /// The store's settings.
    pub fn read(view: &View) -> Result<Self> {
        let parse = |bytes: &[u8]| {
            serde_json::from_slice(bytes).map_err(|_| Error::damaged("its settings do not parse"))
        };
        Ok(view.get(Family::Meta, KEY, parse)?.unwrap_or_default())
    }

    /// Stores the settings.
    pub fn write(&self, edit: &mut Edit) -> Result<()> {
        edit.set(Family::Meta, KEY, Some(&serde_json::to_vec(self).map_err(std::io::Error::from)?));
        Ok(())
    }
}
