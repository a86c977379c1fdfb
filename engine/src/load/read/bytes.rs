//! From stored bytes to UTF-8: decompression and character encodings, both known by content.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use regex::bytes::Regex;

use crate::{Error, Result};

/// How much of a file is looked at to tell what it is.
pub(super) const HEAD: usize = 64 << 10;

pub(super) type Input = Box<dyn Read + Send>;

pub(super) struct Counted {
    pub inner: Input,
    pub count: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner
            .read(buffer)
            .inspect(|&len| _ = self.count.fetch_add(len as u64, Ordering::Relaxed))
    }
}

/// The first bytes, and the whole input again.
fn peek(mut input: Input) -> io::Result<(Vec<u8>, Input)> {
    let mut head = Vec::new();
    input.by_ref().take(HEAD as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}

fn invalid(message: String) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, message)
}

/// The input as UTF-8 without a byte-order mark, with its first bytes. Input that claims no other
/// encoding is passed on unchecked, so that the parser can name the line of a bad byte.
pub(super) fn open(raw: Input) -> io::Result<(Vec<u8>, Input)> {
    let (head, input) = peek(raw)?;
    // Each decoder reads on through every stream: dumps are often several, end to end.
    let (head, mut input) = match head[..] {
        [0x1F, 0x8B, ..] => peek(archive("gzip", flate2::read::MultiGzDecoder::new(input)))?,
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
            peek(archive("bzip2", bzip2::read::MultiBzDecoder::new(input)))?
        }
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
            let mut decoder = zstd::Decoder::new(input)?;
            decoder.window_log_max(31)?;
            peek(archive("zstd", decoder))?
        }
        [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => {
            peek(archive("xz", liblzma::read::XzDecoder::new_multi_decoder(input)))?
        }
        _ => (head, input),
    };
    if head.starts_with(b"PK\x03\x04") || head.get(257..262) == Some(b"ustar") {
        return Err(invalid("this is a zip or tar archive; unpack it and load the folder".into()));
    }
    let (encoding, mark) = encoding_of(&head)?;
    input.read_exact(&mut [0; 3][..mark])?;
    if encoding == UTF_8 {
        return Ok((head[mark..].to_vec(), input));
    }
    let decoder = encoding.new_decoder_without_bom_handling();
    peek(Box::new(Transcoded {
        inner: BufReader::new(input),
        decoder,
        ready: Cursor::default(),
        line: 1,
        ended: false,
    }))
}

/// The encoding that the text shows or declares, and the length of its byte-order mark.
fn encoding_of(head: &[u8]) -> io::Result<(&'static Encoding, usize)> {
    static DECLARED: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)"#).expect("a valid pattern")
    });
    if head.starts_with(&[0xFF, 0xFE, 0, 0]) || head.starts_with(&[0, 0, 0xFE, 0xFF]) {
        return Err(invalid("the text is UTF-32; convert it to UTF-8".into()));
    }
    Ok(match (Encoding::for_bom(head), head) {
        (Some(marked), _) => marked,
        (None, [1..=0x7F, 0, _, 0, ..]) => (UTF_16LE, 0),
        (None, [0, 1..=0x7F, 0, ..]) => (UTF_16BE, 0),
        _ => match head
            .trim_ascii_start()
            .starts_with(b"<?xml")
            .then(|| DECLARED.captures(head))
            .flatten()
        {
            None => (UTF_8, 0),
            Some(found) => {
                let unknown = || {
                    invalid(format!("the declared encoding {} is unknown", found[1].escape_ascii()))
                };
                // Having been read as bytes, the declaration is wrong if it says UTF-16.
                (
                    Encoding::for_label_no_replacement(&found[1])
                        .ok_or_else(unknown)?
                        .output_encoding(),
                    0,
                )
            }
        },
    })
}

/// Opens text that may be compressed, UTF-16 or marked, as UTF-8 that is yet to be checked.
pub(crate) fn decode_text(
    name: &str,
    input: impl Read + Send + 'static,
) -> Result<Box<dyn Read + Send>> {
    open(Box::new(input)).map(|(_, input)| input).map_err(|error| super::read_error(name, error))
}

/// Reads a whole text file, such as a query, as the loader would: with or without a byte-order
/// mark, in UTF-8 or UTF-16. `name` is used in messages.
pub fn read_text(name: &str, input: impl Read + Send + 'static) -> Result<String> {
    let mut bytes = Vec::new();
    decode_text(name, input)?
        .read_to_end(&mut bytes)
        .map_err(|error| super::read_error(name, error))?;
    String::from_utf8(bytes).map_err(|error| {
        let place = crate::error::position_after(
            (1, 1),
            &error.as_bytes()[..error.utf8_error().valid_up_to()],
        );
        Error::syntax(name, Some(place), "the text is not UTF-8")
    })
}

struct Archive<R> {
    kind: &'static str,
    inner: R,
}

fn archive(kind: &'static str, inner: impl Read + Send + 'static) -> Input {
    Box::new(Archive { kind, inner })
}

impl<R: Read> Read for Archive<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some()
                || error.get_ref().is_some_and(|inner| inner.is::<Error>()) =>
            {
                error
            }
            ErrorKind::UnexpectedEof => invalid(format!("the {} archive is cut off", self.kind)),
            _ => invalid(format!("the {} archive is cut off or damaged ({error})", self.kind)),
        })
    }
}

/// Converts to UTF-8, and fails where the usual decoders would put a replacement character.
struct Transcoded {
    inner: BufReader<Input>,
    decoder: Decoder,
    ready: Cursor<Vec<u8>>,
    line: usize,
    ended: bool,
}

impl Read for Transcoded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.ended {
            let raw = self.inner.fill_buf()?;
            self.ended = raw.is_empty();
            let mut text = vec![0; 3 * raw.len() + 16];
            let (result, read, written) =
                self.decoder.decode_to_utf8_without_replacement(raw, &mut text, self.ended);
            self.inner.consume(read);
            text.truncate(written);
            self.line += memchr::memchr_iter(b'\n', &text).count();
            if let DecoderResult::Malformed(..) = result {
                return Err(invalid(format!(
                    "line {} is not valid {}",
                    self.line,
                    self.decoder.encoding().name()
                )));
            }
            self.ready = Cursor::new(text);
        }
        self.ready.read(buffer)
    }
}
