//! Posting lists: named sets of ids.
//!
//! A list is cut into pieces of 65,536 ids, each under the list's name followed by the piece's
//! number, so a write rewrites at most 8 KiB however long the list. No name in a family may be a
//! prefix of another.

mod build;

use std::collections::BTreeMap;
use std::sync::Arc;

use byteorder::{BigEndian, ByteOrder};
use roaring::RoaringBitmap;

pub use build::PostingsBuilder;

use crate::bytes::{Reader, put_varint};
use crate::view::{CacheKey, Cached};
use crate::{Edit, Error, Family, Id, Result, View};

const GAPS: u8 = 0;
const ROARING: u8 = 1;
/// Up to this many ids, roaring's header costs more than it saves. Most words are that rare.
const MOST_GAPS: usize = 48;

fn piece_key(name: &[u8], id: Id) -> Vec<u8> {
    [name, &id.to_be_bytes()[..2]].concat()
}

fn encode_piece(ids: &[Id]) -> Result<Vec<u8>> {
    if ids.len() <= MOST_GAPS {
        let (mut bytes, mut before) = (vec![GAPS], 0);
        for id in ids.iter().map(|id| id & 0xFFFF) {
            put_varint(&mut bytes, (id - before).into());
            before = id;
        }
        return Ok(bytes);
    }
    let piece = RoaringBitmap::from_sorted_iter(ids.iter().copied());
    encode_roaring(piece.map_err(|_| Error::damaged("a posting list is out of order"))?)
}

fn encode_roaring(mut piece: RoaringBitmap) -> Result<Vec<u8>> {
    let mut bytes = vec![ROARING];
    piece.optimize();
    piece.serialize_into(&mut bytes)?;
    Ok(bytes)
}

/// Adds the piece stored under a key that ends with its number.
fn add_piece(key: &[u8], bytes: &[u8], list: &mut RoaringBitmap) -> Result<()> {
    let damaged = || Error::damaged("a posting list does not decode");
    let number = key.last_chunk::<2>().ok_or_else(damaged)?;
    let mut input = Reader(bytes);
    if input.byte()? == ROARING {
        *list |= RoaringBitmap::deserialize_from(input.0).map_err(|_| damaged())?;
        return Ok(());
    }
    let mut id = Id::from(BigEndian::read_u16(number)) << 16;
    while !input.is_empty() {
        id = id.wrapping_add(input.id()?);
        list.insert(id);
    }
    Ok(())
}

impl View {
    /// The list called `name`; empty if there is none.
    pub fn postings(&self, family: Family, name: &[u8]) -> Result<Arc<RoaringBitmap>> {
        let cache = &self.0.generation.cache;
        let key = self.version().map(|(_, commit)| CacheKey::Postings(commit, family, name.into()));
        if let Some(Cached::Postings(list)) = key.as_ref().and_then(|key| cache.get(key)) {
            return Ok(list);
        }
        let mut list = RoaringBitmap::new();
        self.for_each_with_prefix(family, name, |piece, bytes| add_piece(piece, bytes, &mut list))?;
        let list = Arc::new(list);
        if let Some(key) = key {
            cache.insert(key, Cached::Postings(list.clone()));
        }
        Ok(list)
    }

    /// Visits, in order, each list whose name starts with `prefix`, giving the whole name, until
    /// `visit` returns false.
    pub fn for_each_postings<E: From<Error>>(
        &self,
        family: Family,
        prefix: &[u8],
        mut visit: impl FnMut(&[u8], RoaringBitmap) -> Result<bool, E>,
    ) -> Result<(), E> {
        let mut scan = self.scan(family, prefix)?;
        while let Some((key, _)) = scan.entry().filter(|(key, _)| key.starts_with(prefix)) {
            let name = key[..key.len().saturating_sub(2)].to_vec();
            let mut list = RoaringBitmap::new();
            while let Some((key, bytes)) = scan.entry().filter(|(key, _)| key.starts_with(&name)) {
                add_piece(key, bytes, &mut list)?;
                scan.advance()?;
            }
            if !visit(&name, list)? {
                break;
            }
        }
        Ok(())
    }
}

/// Ids to add to and remove from lists, gathered so that each piece is rewritten once.
#[derive(Default)]
pub struct PostingChanges(BTreeMap<Vec<u8>, Vec<(Id, bool)>>);

impl PostingChanges {
    /// Says whether the list called `name` is to hold `id`.
    pub fn set(&mut self, name: &[u8], id: Id, present: bool) {
        self.0.entry(piece_key(name, id)).or_default().push((id, present));
    }
}

impl Edit {
    /// Applies `changes` to the lists of `family`.
    pub fn change_postings(&mut self, family: Family, changes: PostingChanges) -> Result<()> {
        for (key, changes) in changes.0 {
            let mut piece = RoaringBitmap::new();
            self.view().get(family, &key, |bytes| add_piece(&key, bytes, &mut piece))?;
            for (id, present) in changes {
                let _ = if present { piece.insert(id) } else { piece.remove(id) };
            }
            let bytes = match piece.len() as usize {
                0 => None,
                1..=MOST_GAPS => Some(encode_piece(&Vec::from_iter(piece))?),
                _ => Some(encode_roaring(piece)?),
            };
            self.set(family, &key, bytes.as_deref());
        }
        Ok(())
    }
}
