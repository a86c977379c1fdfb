//! Writing quads in the RDF syntaxes.

use std::io::{self, BufWriter, Write};

use oxrdf::Quad;
use oxrdfio::{RdfFormat, RdfSerializer};

use crate::{Prefixes, Result};

/// Prefixes are declared before the first quad, so they are chosen by a look at this many.
const SAMPLE: usize = 2000;

/// Passes text on, and if it is XML mends what the serialisers overlook: a reader turns a bare
/// carriage return into a line feed, and refuses the other control characters.
pub(crate) struct Markup<W> {
    pub out: W,
    pub is_xml: bool,
}

impl<W: Write> Write for Markup<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_control = |byte: &u8| *byte < b' ' && !b"\t\n".contains(byte);
        match self.is_xml.then(|| bytes.iter().position(is_control)).flatten() {
            Some(0) if bytes[0] == b'\r' => self.out.write_all(b"&#13;").map(|()| 1),
            Some(0) => {
                let message = format!(
                    "a literal has the character U+{:04X}, which XML cannot hold; choose another format",
                    bytes[0]
                );
                Err(io::Error::new(io::ErrorKind::InvalidData, message))
            }
            end => self.out.write(&bytes[..end.unwrap_or(bytes.len())]),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Writes `quads` as they come, and returns how many there were.
pub(crate) fn quads(
    mut quads: impl Iterator<Item = Result<Quad>>,
    format: RdfFormat,
    prefixes: &Prefixes,
    out: impl Write,
) -> Result<u64> {
    let first = quads.by_ref().take(SAMPLE).collect::<Result<Vec<_>>>()?;
    let mut serializer = RdfSerializer::from_format(format);
    if matches!(format, RdfFormat::Turtle | RdfFormat::TriG | RdfFormat::N3) {
        let text: String = first.iter().map(Quad::to_string).collect();
        for (name, iri) in prefixes.iter().filter(|(_, iri)| text.contains(&format!("<{iri}"))) {
            serializer = serializer.clone().with_prefix(name, iri).unwrap_or(serializer);
        }
    }
    let (mut writer, mut count) = (
        serializer.for_writer(BufWriter::with_capacity(
            128 << 10,
            Markup { out, is_xml: format == RdfFormat::RdfXml },
        )),
        0,
    );
    for quad in first.into_iter().map(Ok).chain(quads) {
        writer.serialize_quad(&quad?)?;
        count += 1;
    }
    writer.finish()?.flush()?;
    Ok(count)
}
