//! Writing quads in the RDF syntaxes.

use std::io::{BufWriter, Write};

use oxrdf::Quad;
use oxrdfio::{RdfFormat, RdfSerializer};

use crate::{Prefixes, Result};

/// Prefixes are declared before the first quad, so they are chosen by a look at this many.
const SAMPLE: usize = 2000;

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
    let (mut writer, mut count) =
        (serializer.for_writer(BufWriter::with_capacity(128 << 10, out)), 0);
    for quad in first.into_iter().map(Ok).chain(quads) {
        writer.serialize_quad(&quad?)?;
        count += 1;
    }
    writer.finish()?.flush()?;
    Ok(count)
}
