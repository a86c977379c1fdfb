//! Encyclopedic graphs of any size. Each entity comes from its own seed, so nothing is held.
//!
//! As in DBpedia, there are about 13 triples for each entity and 5.7 for each vertex. Words, classes,
//! predicates and the targets of half the links follow Zipf's law; the other links stay in a
//! neighbourhood. IRIs are made of labels, so neighbours are not near in the dictionary.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use rand::prelude::*;

use crate::Outcome;

const TRIPLES_PER_ENTITY: u64 = 13;
const CLASSES: u64 = 400;
const PREDICATES: u64 = 1500;
const NEIGHBOURHOOD: u64 = 400;
const ROOT: &str = "http://example.org/encyclopedia";

/// A rank below `count`, with a chance in inverse proportion to `rank + shift`.
fn zipf(random: &mut SmallRng, count: u64, shift: f64) -> u64 {
    ((shift * (1.0 + count as f64 / shift).powf(random.random()) - shift) as u64).min(count - 1)
}

/// The commoner a word, the shorter.
fn word(rank: u64) -> String {
    let (mut rest, mut word) = (rank + 80, String::new());
    while rest > 0 {
        word.extend(
            [b"bdfghjklmnprstvz"[rest as usize % 16], b"aeiou"[rest as usize / 16 % 5]]
                .map(char::from),
        );
        rest /= 80;
    }
    word
}

fn capital(word: &str) -> String {
    word[..1].to_uppercase() + &word[1..]
}

struct Generator {
    entities: u64,
    /// It grows more slowly than the text, by Heaps' law.
    vocabulary: u64,
}

impl Generator {
    fn label(&self, entity: u64) -> String {
        let mut random = SmallRng::seed_from_u64(2 * entity);
        let words = (0..[2, 2, 3, 3, 4][random.random_range(0..5)])
            .map(|_| capital(&word(2000 + zipf(&mut random, self.vocabulary, 30.0))));
        words.collect::<Vec<_>>().join(" ")
    }

    /// Namesakes are told apart by a number.
    fn iri(&self, entity: u64) -> String {
        format!("<{ROOT}/resource/{}_{}>", self.label(entity).replace(' ', "_"), entity % 997)
    }

    fn entity(&self, entity: u64, out: &mut impl Write) -> std::io::Result<()> {
        let (random, subject) = (&mut SmallRng::seed_from_u64(2 * entity + 1), self.iri(entity));
        let (class, xsd) = (zipf(random, CLASSES, 1.5), "http://www.w3.org/2001/XMLSchema#");
        writeln!(
            out,
            "{subject} <http://www.w3.org/2000/01/rdf-schema#label> \"{}\"@en .",
            self.label(entity)
        )?;
        for class in [class, class / 8].into_iter().take(random.random_range(1..=2)) {
            writeln!(
                out,
                "{subject} <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <{ROOT}/ontology/{}> .",
                capital(&word(PREDICATES + class))
            )?;
        }
        if random.random_ratio(1, 4) {
            let words: Vec<String> = (0..random.random_range(15..70))
                .map(|_| word(zipf(random, self.vocabulary, 2.0)))
                .collect();
            writeln!(
                out,
                "{subject} <{ROOT}/ontology/abstract> \"{} {}.\"@en .",
                self.label(entity),
                words.join(" ")
            )?;
        }
        match random.random_range(0..2) {
            0 => writeln!(
                out,
                "{subject} <{ROOT}/ontology/size> \"{}\"^^<{xsd}integer> .",
                zipf(random, 1_000_000, 1.0)
            )?,
            _ => writeln!(
                out,
                "{subject} <{ROOT}/ontology/date> \"{}-{:02}-{:02}\"^^<{xsd}date> .",
                2020 - zipf(random, 400, 30.0),
                random.random_range(1..13),
                random.random_range(1..29)
            )?,
        }
        let mut predicate = 0;
        for link in 0..2 + zipf(random, 28, 2.0) {
            if link == 0 || random.random_ratio(2, 3) {
                // Half the predicates are the class's own.
                predicate = if random.random() {
                    zipf(random, PREDICATES, 1.0)
                } else {
                    (class * 11 + zipf(random, 12, 1.0)) % PREDICATES
                };
            }
            let near = (entity + self.entities
                - zipf(random, NEIGHBOURHOOD.min(self.entities), 8.0))
                % self.entities;
            let object = if predicate % 2 == 0 {
                near
            } else {
                zipf(random, self.entities, 3.0) * 7919 % self.entities
            };
            writeln!(
                out,
                "{subject} <{ROOT}/ontology/{}> {} .",
                word(predicate),
                self.iri(object)
            )?;
        }
        Ok(())
    }
}

fn write(path: &Path, triples: u64, entities: std::ops::Range<u64>) -> Outcome {
    let generator = Generator {
        entities: (triples / TRIPLES_PER_ENTITY).max(1),
        vocabulary: 1000 + 60 * triples.isqrt(),
    };
    let mut out =
        BufWriter::with_capacity(1 << 20, zstd::Encoder::new(std::fs::File::create(path)?, 1)?);
    entities.into_iter().try_for_each(|entity| generator.entity(entity, &mut out))?;
    Ok(out.into_inner().map_err(|error| error.into_error())?.finish().map(drop)?)
}

/// A compressed N-Triples file of about `triples` in `folder`, made unless it is there.
pub fn file(folder: &Path, triples: u64) -> Outcome<PathBuf> {
    let path = folder.join(format!("generated-{triples}.nt.zst"));
    if !path.exists() {
        write(&path, triples, 0..triples / TRIPLES_PER_ENTITY)?;
    }
    Ok(path)
}

/// About `more` triples of new entities that link into the graph of `triples`.
pub fn addition(folder: &Path, triples: u64, more: u64) -> Outcome<PathBuf> {
    let (path, first) = (folder.join("addition.nt.zst"), triples / TRIPLES_PER_ENTITY + more);
    write(&path, triples, first..first + more / TRIPLES_PER_ENTITY).map(|()| path)
}
