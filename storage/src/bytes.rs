//! Variable-length integers (LEB128), and a reader that reports short input as damage.

use crate::{Error, Result};

/// Appends `value` in seven-bit groups, lowest first.
#[inline]
pub fn put_varint(out: &mut Vec<u8>, value: u64) {
    for_each_varint_byte(value, |byte| out.push(byte));
}

#[inline]
pub(crate) fn for_each_varint_byte(mut value: u64, mut put: impl FnMut(u8)) {
    while value >= 0x80 {
        put(value as u8 | 0x80);
        value >>= 7;
    }
    put(value as u8);
}

/// Appends `bytes` after their length.
pub fn put_slice(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// The length of the prefix that `a` and `b` share.
pub fn shared_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.chunks_exact(8).zip(b.chunks_exact(8)).take_while(|(x, y)| x == y).count() * 8;
    words + a[words..].iter().zip(&b[words..]).take_while(|(x, y)| x == y).count()
}

/// The first eight bytes, filled with zeros, as a number. Where two differ, they order as their
/// bytes do, which spares most comparisons of a sort.
#[inline]
pub fn head(bytes: &[u8]) -> u64 {
    let padded = || std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0));
    u64::from_be_bytes(bytes.first_chunk().copied().unwrap_or_else(padded))
}

/// Reads stored bytes from the front.
pub struct Reader<'a>(pub &'a [u8]);

#[cold]
fn cut_short() -> Error {
    Error::damaged("a record is cut short")
}

impl<'a> Reader<'a> {
    /// Whether everything has been read.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The next `len` bytes.
    #[inline]
    pub fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or_else(cut_short)
    }

    /// The next byte.
    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        self.0.split_off_first().copied().ok_or_else(cut_short)
    }

    /// What [`put_varint`] wrote.
    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Error::damaged("a number has no end"))
    }

    /// A varint that fits an id.
    #[inline]
    pub fn id(&mut self) -> Result<u32> {
        u32::try_from(self.varint()?).map_err(|_| Error::damaged("an id is out of range"))
    }

    /// What [`put_slice`] wrote.
    pub fn slice(&mut self) -> Result<&'a [u8]> {
        let len = self.id()?;
        self.take(len as usize)
    }

    /// A slice that must be UTF-8.
    pub fn text(&mut self) -> Result<&'a str> {
        utf8(self.slice()?)
    }
}

/// Stored bytes that must be UTF-8.
pub fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| Error::damaged("stored text is not UTF-8"))
}
