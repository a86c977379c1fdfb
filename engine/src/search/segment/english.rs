//! What segmentation knows of English. Text in other languages is read without this help.

use std::sync::LazyLock;

use asterism_index::text::english_stem;
use foldhash::{HashMap, HashSet};

/// Words that name nothing by themselves, though a name may hold them.
const STOP_WORDS: &str = "a about all also am an and any are as at be been being both but by can could did do does \
    each few find for from get give had has have he her hers him his how i if in into is it its kind kinds list listed \
    many me much my of on one or other our please s she should show so some sort such tell than that the their them \
    there these they this those to us was we were what when where which who whom whose why will with would you your";

/// A regular form, then the irregular ones that stemming does not reach.
const IRREGULAR: &str = "bear born, begin began begun, build built, buy bought, child children, choose chose chosen, \
    draw drew drawn, drive drove driven, fight fought, fly flew flown, grow grew grown, hold held, know knew known, \
    lead led, life lives, lose lost, make made, man men, meet met, person people, run ran, sell sold, sing sang sung, \
    speak spoke spoken, take took taken, teach taught, wife wives, win won, woman women, write wrote written";

/// Words that people use for one another when they ask about a relation or a class.
const ALIKE: &str = "spouse wife husband marry, birth born, death die, child son daughter, \
    parent father mother, sibling brother sister, author write, film movie, act star cast appear, \
    country nation, city town, company firm, job occupation profession, award prize, language speak, \
    live residence, study education, work employer, height tall, tag topic keyword, date year when, day date, place location where";

fn groups(list: &'static str) -> impl Iterator<Item = Vec<&'static str>> {
    list.split(',').map(|group| group.split_whitespace().collect())
}

pub(super) fn is_stop_word(word: &str) -> bool {
    static SET: LazyLock<HashSet<&str>> = LazyLock::new(|| STOP_WORDS.split_whitespace().collect());
    SET.contains(word)
}

/// Whether a stop word asks for a kind of predicate, as `when` does for a date.
pub(super) fn asks(word: &str) -> bool {
    matches!(word, "when" | "where")
}

/// Whether the noun after this word is likely a class.
pub(super) fn asks_for_class(word: &str) -> bool {
    matches!(word, "what" | "which")
}

/// The stem, of an irregular form too.
pub(super) fn stem(word: &str) -> String {
    static REGULAR: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
        groups(IRREGULAR)
            .flat_map(|forms| forms.clone().into_iter().map(move |form| (form, forms[0])))
            .collect()
    });
    english_stem(REGULAR.get(word).copied().unwrap_or(word)).into_owned()
}

/// What a verb and its doer share: `writ` for `written` and `writer`.
pub(super) fn root(word: &str) -> String {
    let stem = stem(word);
    let verb = ["er", "or"]
        .iter()
        .find_map(|ending| stem.strip_suffix(ending))
        .filter(|verb| verb.len() > 2);
    let mut root = verb.unwrap_or(&stem).trim_end_matches('e').to_owned();
    if root.len() > 3 && matches!(root.as_bytes(), [.., a, b] if a == b && a.is_ascii_alphabetic())
    {
        root.pop();
    }
    root
}

/// The words that may stand for this one.
pub(super) fn alike(word: &str) -> &'static [&'static str] {
    static BY_ROOT: LazyLock<HashMap<String, Vec<&str>>> = LazyLock::new(|| {
        let mut by_root = HashMap::<_, Vec<_>>::default();
        for group in groups(ALIKE) {
            for word in &group {
                by_root
                    .entry(root(word))
                    .or_default()
                    .extend(group.iter().filter(|other| *other != word && !asks(other)));
            }
        }
        by_root
    });
    BY_ROOT.get(&root(word)).map_or(&[], Vec::as_slice)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verb_and_its_doer_share_a_root() {
        for (a, b) in [
            ("written", "writers"),
            ("directed", "director"),
            ("won", "winner"),
            ("acted", "actors"),
        ] {
            assert_eq!(root(a), root(b));
        }
        assert_ne!(root("water"), root("wait"));
        assert_eq!(alike("wives"), ["spouse", "husband", "marry"]);
    }
}
