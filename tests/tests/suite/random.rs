//! Seeded random graphs over a small vocabulary, so that patterns match and paths cross.

use asterism::{LoadOptions, Source, Store};
use oxrdf::Quad;
use oxrdfio::{RdfFormat, RdfParser};
use rand::prelude::*;

pub const WORDS: [&str; 6] = ["red", "green", "blue", "stone", "stones", "river"];

pub struct Random {
    pub rng: StdRng,
    pub vertices: usize,
}

/// The seeds of a test: `usual` of them, or as many as `ASTERISM_SEEDS` says.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("ASTERISM_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

impl Random {
    pub fn new(seed: u64, vertices: usize) -> Self {
        Self { rng: StdRng::seed_from_u64(seed), vertices }
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.rng.random_range(0..bound)
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.rng).unwrap().clone()
    }

    /// Low numbers are likelier, which makes hubs.
    pub fn vertex(&mut self) -> String {
        let bound = 1 + self.below(self.vertices);
        let bound = self.pick(&[bound, self.vertices]);
        format!(":v{}", self.below(bound))
    }

    pub fn predicate(&mut self) -> String {
        format!(":p{}", self.below(4))
    }

    pub fn literal(&mut self) -> String {
        match self.below(6) {
            0 | 1 => self.below(4).to_string(),
            2 => format!("\"{}\"@{}", self.pick(&WORDS), self.pick(&["en", "fr", "en-gb"])),
            3 => format!("\"{} {}\"", self.pick(&WORDS), self.pick(&WORDS)),
            _ => format!("\"{}\"", self.pick(&WORDS)),
        }
    }

    pub fn object(&mut self) -> String {
        if self.below(4) == 0 { self.literal() } else { self.vertex() }
    }

    /// TriG, which is also the data of a SPARQL update. One quad in `named` is in a named graph.
    pub fn data(&mut self, quads: usize, named: Option<usize>) -> String {
        let quad = |_| {
            let triple = format!("{} {} {} .", self.vertex(), self.predicate(), self.object());
            if named.is_some_and(|one_in| self.below(one_in) == 0) {
                format!("GRAPH :g{} {{ {triple} }}\n", self.below(3))
            } else {
                triple + "\n"
            }
        };
        (0..quads).map(quad).collect()
    }
}

pub fn parse(data: &str) -> Vec<Quad> {
    RdfParser::from_format(RdfFormat::TriG)
        .for_slice(&format!("{}{data}", asterism_tests::PREFIXES))
        .map(Result::unwrap)
        .collect()
}

/// Replaces a store's contents. Part is loaded and part inserted, so both kinds of id occur.
pub fn refill(store: &Store, data: &str) {
    let lines: Vec<&str> = data.lines().collect();
    let (loaded, inserted) = lines.split_at(lines.len() * 3 / 4);
    store.update("DROP ALL", &Default::default()).unwrap();
    let mut options = LoadOptions::default();
    options.index.star_support = Some(2);
    store
        .load(
            [Source::text(format!("{}{}", asterism_tests::PREFIXES, loaded.join("\n")))],
            &options,
        )
        .unwrap();
    store
        .update(&format!("INSERT DATA {{ {} }}", inserted.join("\n")), &Default::default())
        .unwrap();
}
