//! Finding the indexed words near a given one, by walking a Levenshtein automaton and the sorted
//! words together, each skipping what the other rules out.

use std::sync::LazyLock;

use asterism_storage::{Family, Result, View, bytes};
use levenshtein_automata::{DFA, Distance, LevenshteinAutomatonBuilder, SINK_STATE};

use super::{Field, List, TextQuery};
use crate::Pulse;

static ONE_EDIT: LazyLock<LevenshteinAutomatonBuilder> =
    LazyLock::new(|| LevenshteinAutomatonBuilder::new(1, true));
static TWO_EDITS: LazyLock<LevenshteinAutomatonBuilder> =
    LazyLock::new(|| LevenshteinAutomatonBuilder::new(2, true));

/// The words of `field` within `edits` (at most two) of `word`, each with its distance.
pub fn similar_words(
    view: &View,
    field: Field,
    word: &str,
    edits: u8,
    pulse: Pulse<'_>,
) -> Result<Vec<(String, u8)>> {
    let automaton = if edits < 2 { &ONE_EDIT } else { &TWO_EDITS }.build_dfa(word);
    let prefix = field.prefix(List::Word, "");
    let (mut scan, mut found) = (view.scan(Family::Text, &prefix)?, Vec::new());
    while let Some(key) = scan.entry().and_then(|(key, _)| key.strip_prefix(&prefix[..])) {
        pulse()?;
        let candidate = &key[..key.len().saturating_sub(3)];
        if let Distance::Exact(distance) = automaton.eval(candidate)
            && distance <= edits
        {
            found.push((bytes::utf8(candidate)?.to_owned(), distance));
        }
        let Some(next) = next_viable(&automaton, candidate) else { break };
        let target = [&prefix[..], &next].concat();
        // The next key is often the one wanted, and a step costs a fraction of a seek.
        scan.advance()?;
        if scan.entry().is_some_and(|(key, _)| *key < *target) {
            scan.seek(&target)?;
        }
    }
    Ok(found)
}

/// The least string after `word` that the automaton has not ruled out as a prefix.
fn next_viable(automaton: &DFA, word: &[u8]) -> Option<Vec<u8>> {
    let mut states = vec![automaton.initial_state()];
    for (depth, &byte) in word.iter().enumerate() {
        match automaton.transition(states[depth], byte) {
            SINK_STATE => break,
            state => states.push(state),
        }
    }
    states.iter().enumerate().rev().find_map(|(depth, &state)| {
        let after = word.get(depth).copied().unwrap_or(0).checked_add(1)?;
        let byte =
            (after..=u8::MAX).find(|&byte| automaton.transition(state, byte) != SINK_STATE)?;
        Some([&word[..depth], &[byte]].concat())
    })
}

/// Up to `most` likely spellings of a word: the nearest first, and of those the commonest.
pub fn suggestions(view: &View, word: &str, most: usize, pulse: Pulse<'_>) -> Result<Vec<String>> {
    let mut ranked = Vec::new();
    for field in [Field::Literals, Field::Names] {
        for (other, distance) in
            similar_words(view, field, word, TextQuery::usual_edits(word), pulse)?
        {
            let count = view.postings(Family::Text, &field.name(List::Word, &other))?.len();
            ranked.push((distance, std::cmp::Reverse(count), other));
        }
    }
    ranked.sort();
    let mut words = Vec::new();
    for (_, _, other) in ranked {
        if words.len() < most && !words.contains(&other) {
            words.push(other);
        }
    }
    Ok(words)
}
