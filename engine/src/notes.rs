//! The records in `meta` that are not derived from the quads. They hold no ids, and their keys
//! share a prefix, so a rebuild carries them over as they are.

use asterism_storage::bytes::{Reader, put_varint, utf8};
use asterism_storage::{Edit, Family, View};
use oxrdf::NamedNodeRef;

use crate::Result;

const NOTES: u8 = b'N';

/// A kind of record.
#[derive(Clone, Copy)]
pub(crate) enum Note {
    /// A prefix's name, to its IRI.
    Prefix,
    /// The number of files loaded, which gives each its own blank nodes.
    Files,
    /// A predicate's IRI, a space and a text pattern, to nothing.
    Pattern,
    /// The sum of the witness counts.
    WitnessTotal,
}

impl Note {
    pub fn key(self, name: &str) -> Vec<u8> {
        let tag = match self {
            Self::Prefix => b'p',
            Self::Files => b'f',
            Self::Pattern => b't',
            Self::WitnessTotal => b'w',
        };
        [&[NOTES, tag], name.as_bytes()].concat()
    }

    pub fn pattern(predicate: &str, pattern: &str) -> Vec<u8> {
        Self::Pattern.key(&format!("{predicate} {pattern}"))
    }

    pub fn for_each_pattern(
        view: &View,
        mut visit: impl FnMut(NamedNodeRef<'_>, &str) -> asterism_storage::Result<()>,
    ) -> Result<()> {
        Ok(view.for_each_with_prefix(Family::Meta, &Self::Pattern.key(""), |key, _| {
            utf8(key)?.split_once(' ').map_or(Ok(()), |(predicate, pattern)| {
                visit(NamedNodeRef::new_unchecked(predicate), pattern)
            })
        })?)
    }

    pub fn number(self, view: &View) -> Result<u64> {
        Ok(view.get(Family::Meta, &self.key(""), |bytes| Reader(bytes).varint())?.unwrap_or(0))
    }

    pub fn set_number(self, edit: &mut Edit, number: u64) {
        let mut bytes = Vec::new();
        put_varint(&mut bytes, number);
        edit.set(Family::Meta, &self.key(""), Some(&bytes));
    }

    pub fn copy_all(from: &View, to: &mut Edit) -> Result<()> {
        Ok(from.for_each_with_prefix(Family::Meta, &[NOTES], |key, value| {
            to.set(Family::Meta, &[&[NOTES], key].concat(), Some(value));
            Ok(())
        })?)
    }
}
