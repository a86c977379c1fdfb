//! The codec of one column of one block.
//!
//! A column is turned into small numbers in the cheapest of three ways (distance from the least
//! value, distance from the value before, or index in a table of the distinct values), and those
//! are bit-packed in groups of 128. The few that exceed their group's width are patched in
//! afterwards, so one outlier does not widen its neighbours.

use bitpacking::{BitPacker, BitPacker4x};

use crate::bytes::{Reader, put_varint};
use crate::{Error, Id, Result};

const GROUP: usize = BitPacker4x::BLOCK_LEN;

const CONSTANT: u8 = 0;
const OFFSETS: u8 = 1;
const DELTAS: u8 = 2;
const TABLE: u8 = 3;

/// The best width for a group, and the bytes that it then takes.
fn best_width(group: &[u32]) -> (u8, usize) {
    let mut widths = [0_u16; 33];
    for value in group {
        widths[(32 - value.leading_zeros()) as usize] += 1;
    }
    let widest = widths.iter().rposition(|&count| count > 0).unwrap_or(0);
    let mut best = (widest, widest * GROUP / 8);
    let (mut patches, mut patch_bits) = (0, 0);
    for width in (0..widest).rev() {
        patches += usize::from(widths[width + 1]);
        patch_bits += patches;
        // A patch is a position and a varint, which wastes half a byte on average.
        let bytes = width * GROUP / 8 + patches * 3 / 2 + patch_bits / 7;
        if bytes < best.1 {
            best = (width, bytes);
        }
    }
    (best.0 as u8, best.1 + 2)
}

/// Small numbers with the width chosen for each group.
struct Packing {
    numbers: Vec<u32>,
    widths: Vec<u8>,
    bytes: usize,
}

impl Packing {
    fn of(numbers: Vec<u32>) -> Self {
        let mut bytes = 0;
        let groups = numbers.chunks(GROUP).map(best_width);
        let widths = groups.inspect(|(_, size)| bytes += size).map(|(width, _)| width).collect();
        Self { numbers, widths, bytes }
    }

    fn write(&self, out: &mut Vec<u8>) {
        let packer = BitPacker4x::new();
        for (group, &width) in self.numbers.chunks(GROUP).zip(&self.widths) {
            let mask = ((1_u64 << width) - 1) as u32;
            let mut low = [0; GROUP];
            for (low, value) in low.iter_mut().zip(group) {
                *low = value & mask;
            }
            let patches = group.iter().filter(|&&value| value > mask).count();
            out.extend([width, patches as u8]);
            let start = out.len();
            out.resize(start + BitPacker4x::compressed_block_size(width), 0);
            packer.compress(&low, &mut out[start..], width);
            if patches > 0 {
                for (position, value) in
                    group.iter().enumerate().filter(|(_, value)| **value > mask)
                {
                    out.push(position as u8);
                    put_varint(out, (value >> width).into());
                }
            }
        }
    }
}

fn unpack(input: &mut Reader<'_>, len: usize) -> Result<Vec<u32>> {
    let packer = BitPacker4x::new();
    let mut numbers = vec![0; len.next_multiple_of(GROUP)];
    for group in numbers.chunks_mut(GROUP) {
        let (width, patches) = (input.byte()?, input.byte()?);
        if width > 32 {
            return Err(Error::damaged("a column has an impossible width"));
        }
        packer.decompress(input.take(BitPacker4x::compressed_block_size(width))?, group, width);
        for _ in 0..patches {
            let position = usize::from(input.byte()?) % GROUP;
            group[position] |= input.id()?.wrapping_shl(width.into());
        }
    }
    numbers.truncate(len);
    Ok(numbers)
}

fn zigzag(value: Id, before: Id) -> u32 {
    let delta = value.wrapping_sub(before) as i32;
    ((delta << 1) ^ (delta >> 31)) as u32
}

fn unzigzag(number: u32, before: Id) -> Id {
    before.wrapping_add((number >> 1) ^ (number & 1).wrapping_neg())
}

/// The distinct values in order of appearance and each value's index, unless most are distinct.
fn tabulate(values: &[Id]) -> Option<(Vec<Id>, Vec<u32>)> {
    const SLOTS: usize = 2048;
    let mut slots = [u16::MAX; SLOTS];
    let (mut table, mut indexes) = (Vec::new(), Vec::with_capacity(values.len()));
    for &value in values {
        let mut slot = (value.wrapping_mul(0x9E37_79B1) >> 21) as usize;
        while slots[slot] != u16::MAX && table[usize::from(slots[slot])] != value {
            slot = (slot + 1) % SLOTS;
        }
        if slots[slot] == u16::MAX {
            if table.len() > values.len().min(SLOTS) * 5 / 8 {
                return None;
            }
            slots[slot] = table.len() as u16;
            table.push(value);
        }
        indexes.push(slots[slot].into());
    }
    Some((table, indexes))
}

/// Appends a column of at least one value.
pub(super) fn encode(values: &[Id], out: &mut Vec<u8>) {
    let first = values[0];
    let (least, most) = values.iter().fold((first, first), |(lo, hi), &v| (lo.min(v), hi.max(v)));
    let header = |mode: u8, base: u32, out: &mut Vec<u8>| {
        out.push(mode);
        put_varint(out, base.into());
    };
    if least == most {
        return header(CONSTANT, first, out);
    }
    let deltas = values.windows(2).map(|pair| zigzag(pair[1], pair[0]));
    let mut best = (DELTAS, first, Packing::of([0].into_iter().chain(deltas).collect()));
    // Below three bits a value, nothing else is worth the time of trying.
    if best.2.bytes * 8 > values.len() * 3 {
        let offsets = Packing::of(values.iter().map(|value| value - least).collect());
        if offsets.bytes < best.2.bytes {
            best = (OFFSETS, least, offsets);
        }
        if let Some((table, indexes)) = tabulate(values) {
            // Sorted, the table costs only its gaps.
            let mut sorted: Vec<(Id, u32)> = table.into_iter().zip(0..).collect();
            sorted.sort_unstable();
            let (mut ranks, mut listed, mut before) = (vec![0; sorted.len()], Vec::new(), 0);
            for (rank, &(value, index)) in sorted.iter().enumerate() {
                ranks[index as usize] = rank as u32;
                put_varint(&mut listed, (value - before).into());
                before = value;
            }
            let indexes =
                Packing::of(indexes.into_iter().map(|index| ranks[index as usize]).collect());
            if listed.len() + indexes.bytes < best.2.bytes {
                header(TABLE, sorted.len() as u32, out);
                out.extend(listed);
                return indexes.write(out);
            }
        }
    }
    header(best.0, best.1, out);
    best.2.write(out);
}

/// Reads a column of `len` values; `None` stands for all zeros.
pub(super) fn decode(input: &mut Reader<'_>, len: usize) -> Result<Option<Vec<Id>>> {
    let (mode, base) = (input.byte()?, input.id()?);
    let mut values;
    match mode {
        CONSTANT => return Ok((base != 0).then(|| vec![base; len])),
        OFFSETS => {
            values = unpack(input, len)?;
            values.iter_mut().for_each(|value| *value = value.wrapping_add(base));
        }
        DELTAS => {
            values = unpack(input, len)?;
            let mut before = base;
            for value in &mut values {
                before = unzigzag(*value, before);
                *value = before;
            }
        }
        TABLE if base as usize <= len => {
            let (mut table, mut before) = (Vec::with_capacity(base as usize), 0_u32);
            for _ in 0..base {
                before = before.wrapping_add(input.id()?);
                table.push(before);
            }
            values = unpack(input, len)?;
            if values.iter().max() >= Some(&base) {
                return Err(Error::damaged("a column points outside its table"));
            }
            values.iter_mut().for_each(|value| *value = table[*value as usize]);
        }
        _ => return Err(Error::damaged("a column has an unknown encoding")),
    }
    Ok(Some(values))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn column() -> impl Strategy<Value = Vec<Id>> {
        let of = |values: BoxedStrategy<Id>| prop::collection::vec(values, 1..1025);
        prop_oneof![
            of(any::<Id>().boxed()),
            of(prop_oneof![30 => 0..8_u32, 1 => any::<Id>()].boxed()),
            of((0..40_u32).prop_map(|i| i.wrapping_mul(0x0777_7771)).boxed()),
            of((0..100_000_u32).boxed()).prop_map(|mut values| {
                values.sort_unstable();
                values
            }),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_column_comes_back_and_damage_never_panics(values in column(), at: usize, byte: u8) {
            let mut bytes = Vec::new();
            encode(&values, &mut bytes);
            let decoded = decode(&mut Reader(&bytes), values.len()).unwrap();
            prop_assert_eq!(&decoded.unwrap_or(vec![0; values.len()]), &values);
            let at = at % bytes.len();
            prop_assert!(decode(&mut Reader(&bytes[..at]), values.len()).is_err());
            bytes[at] = byte;
            if let Ok(Some(other)) = decode(&mut Reader(&bytes), values.len()) {
                prop_assert_eq!(other.len(), values.len());
            }
        }
    }
}
