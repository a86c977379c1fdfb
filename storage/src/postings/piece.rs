//! A piece of a posting list: the ids of one dense page, or of many sparse ones.

use roaring::RoaringBitmap;

use crate::bytes::{Reader, put_varint};
use crate::{Error, Id, Result};

const GAPS: u8 = 0;
const ROARING: u8 = 1;
/// The most ids in a piece of more than one page.
const MOST_SPARSE: usize = 1024;
/// The number of a list's last piece, which takes any id past those before it.
pub(super) const LAST: u16 = u16::MAX;

pub(super) fn page(id: Id) -> u16 {
    (id >> 16) as u16
}

pub(super) fn key(name: &[u8], number: u16) -> Vec<u8> {
    [name, &number.to_be_bytes()].concat()
}

/// How many of these ascending ids make the first piece: whole pages, and at least one.
pub(super) fn first_len(ids: &[Id]) -> usize {
    let Some(&past) = ids.get(MOST_SPARSE) else { return ids.len() };
    let end = u32::from(page(past)).max(u32::from(page(ids[0])) + 1);
    ids.partition_point(|&id| u32::from(page(id)) < end)
}

/// Whether ids that ascend past these cannot join their first piece.
pub(super) fn is_closed(ids: &[Id]) -> bool {
    ids.len() > MOST_SPARSE && page(ids[0]) != page(ids[ids.len() - 1])
}

pub(super) fn encode(ids: &[Id]) -> Result<Vec<u8>> {
    // Gaps of a byte or two beat a bitmap's array, but not its runs.
    let runs = 1 + ids.windows(2).filter(|pair| pair[1] != pair[0] + 1).count();
    if ids.len() <= MOST_SPARSE && ids.len() < 16 + 4 * runs {
        let (mut bytes, mut before) = (vec![GAPS], 0);
        ids.iter().for_each(|&id| {
            put_varint(&mut bytes, (id - std::mem::replace(&mut before, id)).into())
        });
        return Ok(bytes);
    }
    encode_bitmap(
        RoaringBitmap::from_sorted_iter(ids.iter().copied())
            .map_err(|_| Error::damaged("a posting list is out of order"))?,
    )
}

fn encode_bitmap(mut ids: RoaringBitmap) -> Result<Vec<u8>> {
    let mut bytes = vec![ROARING];
    ids.optimize();
    ids.serialize_into(&mut bytes)?;
    Ok(bytes)
}

/// The pieces that replace the one with this number, each with its own.
pub(super) fn cut(ids: RoaringBitmap, number: u16) -> Result<Vec<(u16, Vec<u8>)>> {
    if ids.len() > MOST_SPARSE as u64 && ids.min().map(page) == ids.max().map(page) {
        return Ok(vec![(number, encode_bitmap(ids)?)]);
    }
    let (ids, mut pieces) = (Vec::from_iter(ids), Vec::new());
    let mut rest = &ids[..];
    while let Some(own) = rest.split_off(..first_len(rest)).filter(|own| !own.is_empty()) {
        pieces
            .push((if rest.is_empty() { number } else { page(own[own.len() - 1]) }, encode(own)?));
    }
    Ok(pieces)
}

fn damaged() -> Error {
    Error::damaged("a posting list does not decode")
}

/// Adds a piece's ids to `list` if it is a bitmap, and else to `ids`. Returns how many it has.
pub(super) fn decode(bytes: &[u8], list: &mut RoaringBitmap, ids: &mut Vec<Id>) -> Result<u64> {
    let mut input = Reader(bytes);
    let form = input.byte()?;
    if form > ROARING {
        return Err(damaged());
    } else if form == ROARING {
        let piece = RoaringBitmap::deserialize_from(input.0).map_err(|_| damaged())?;
        let len = piece.len();
        *list |= piece;
        return Ok(len);
    }
    let (before, mut id) = (ids.len(), 0_u32);
    ids.reserve(bytes.len());
    while !input.is_empty() {
        id = id.wrapping_add(input.id()?);
        ids.push(id);
    }
    Ok((ids.len() - before) as u64)
}

/// Adds a piece's ids, which are greater than any in `list`.
pub(super) fn append(bytes: &[u8], list: &mut RoaringBitmap) -> Result<()> {
    let mut ids = Vec::new();
    decode(bytes, list, &mut ids)?;
    list.append(ids).map(drop).map_err(|_| damaged())
}
