//! Cutting text into words, with case and accents folded.

use std::borrow::Cow;
use std::fmt::Write;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// A longer word is cut here and given a hash of the whole, so that keys stay short and the word
/// still matches only itself.
const LONGEST: usize = 64;

/// Whether `c` is of a script written without spaces: Chinese, Japanese, Thai, Lao, Khmer or
/// Burmese. Each such character is a word, and a run of them in a query is a phrase.
pub fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{0E00}'..='\u{0EFF}' | '\u{1000}'..='\u{109F}' | '\u{1780}'..='\u{17FF}'
        | '\u{3005}'..='\u{3007}' | '\u{3040}'..='\u{30FF}' | '\u{3400}'..='\u{9FFF}'
        | '\u{F900}'..='\u{FAFF}' | '\u{20000}'..='\u{3FFFF}')
}

/// Marks that readers leave out when they type. Those of Indic scripts and kana change the word.
fn is_accent(c: char) -> bool {
    matches!(c, '\u{0300}'..='\u{036F}' | '\u{0591}'..='\u{05C7}' | '\u{064B}'..='\u{065F}'
        | '\u{1AB0}'..='\u{1AFF}' | '\u{1DC0}'..='\u{1DFF}' | '\u{20D0}'..='\u{20FF}'
        | '\u{FE00}'..='\u{FE0F}' | '\u{FE20}'..='\u{FE2F}')
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || is_combining_mark(c)
}

/// The words of a text. Reusing one value for many texts saves its allocations.
#[derive(Clone, Debug, Default)]
pub struct Words {
    text: String,
    ends: Vec<usize>,
}

impl Words {
    /// The words of `text`.
    pub fn of(text: &str) -> Self {
        let mut words = Self::default();
        words.read(text);
        words
    }

    /// Replaces the words with those of `text`.
    pub fn read(&mut self, text: &str) {
        self.text.clear();
        self.ends.clear();
        for run in text.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric()) {
            if run.is_ascii() {
                let start = self.text.len();
                self.text.push_str(run);
                self.text[start..].make_ascii_lowercase();
            } else {
                self.fold(run);
            }
            self.end_word();
        }
    }

    /// Replaces the words with those of an IRI's local name, and says whether `split_case` made a
    /// difference: with it `actedIn` is two words.
    pub fn read_name(&mut self, iri: &str, split_case: bool) -> bool {
        let name = decoded(local_name(iri));
        let parted = if split_case { part_camel_case(&name) } else { None };
        self.read(parted.as_deref().unwrap_or(&name));
        parted.is_some()
    }

    fn fold(&mut self, run: &str) {
        // Symbols go first, or compatibility forms such as the trade mark sign would turn into letters.
        let spaced = run.chars().map(|c| if in_word(c) { c } else { ' ' });
        for c in spaced.nfkd().flat_map(char::to_lowercase).filter(|c| !is_accent(*c)).nfc() {
            if is_unspaced(c) && in_word(c) {
                self.end_word();
                self.text.push(c);
                self.end_word();
                continue;
            }
            match c {
                'ß' => self.text.push_str("ss"),
                'æ' => self.text.push_str("ae"),
                'œ' => self.text.push_str("oe"),
                'þ' => self.text.push_str("th"),
                'ø' => self.text.push('o'),
                'ł' => self.text.push('l'),
                'đ' | 'ð' => self.text.push('d'),
                'ħ' => self.text.push('h'),
                'ı' => self.text.push('i'),
                'ς' => self.text.push('σ'),
                c if in_word(c) => self.text.push(c),
                _ => self.end_word(),
            }
        }
    }

    fn end_word(&mut self) {
        let start = self.ends.last().copied().unwrap_or(0);
        if self.text.len() - start > LONGEST {
            let hash = xxhash_rust::xxh3::xxh3_64(&self.text.as_bytes()[start..]);
            self.text.truncate(self.text.ceil_char_boundary(start + LONGEST));
            // Writing to a string cannot fail.
            let _ = write!(self.text, "{hash:x}");
        }
        if self.text.len() > start {
            self.ends.push(self.text.len());
        }
    }

    /// The number of words.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The word at `index`.
    pub fn get(&self, index: usize) -> &str {
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    /// The words, in order.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Whether `phrase` occurs, its words adjacent and in order.
    pub fn has_phrase(&self, phrase: &[String]) -> bool {
        let mut starts = 0..(self.len() + 1).saturating_sub(phrase.len());
        starts.any(|start| phrase.iter().zip(start..).all(|(word, index)| word == self.get(index)))
    }
}

/// What follows the last `#` or `/` of an IRI, or its last `:` if it has neither.
pub fn local_name(iri: &str) -> &str {
    let iri = iri.trim_end_matches(['/', '#']);
    iri.rfind(['#', '/']).or_else(|| iri.rfind(':')).map_or(iri, |end| &iri[end + 1..])
}

/// A local name as a person would write it.
pub fn readable_name(iri: &str) -> String {
    decoded(local_name(iri)).replace('_', " ")
}

fn decoded(name: &str) -> Cow<'_, str> {
    percent_encoding::percent_decode_str(name).decode_utf8().unwrap_or(Cow::Borrowed(name))
}

/// `name` with a space at each hump, if it has any: `hasISBNCode` is `has ISBN Code`.
fn part_camel_case(name: &str) -> Option<String> {
    let (mut parted, mut copied, mut before) = (String::new(), 0, ' ');
    for (at, c) in name.char_indices() {
        let starts_word = || name[at + c.len_utf8()..].starts_with(char::is_lowercase);
        if c.is_uppercase()
            && (before.is_lowercase() || (before.is_alphanumeric() && starts_word()))
        {
            parted.push_str(&name[copied..at]);
            parted.push(' ');
            copied = at;
        }
        before = c;
    }
    (copied > 0).then(|| parted + &name[copied..])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(words: &Words) -> String {
        Vec::from_iter(words.iter()).join("|")
    }

    #[test]
    fn case_accents_and_scripts_are_folded() {
        for (text, expected) in [
            ("Côte d'Ivoire, R2-D2!", "cote|d|ivoire|r2|d2"),
            ("STRAßE Łódź İstanbul ΟΔΟΣ οδός", "strasse|lodz|istanbul|οδοσ|οδοσ"),
            ("e\u{301}cole ﬁn Ａ１ Apple™", "ecole|fin|a1|apple"),
            ("東京タワー・2020年 ｶﾞ", "東|京|タ|ワ|ー|2020|年|ガ"),
            ("हिन्दी 한국어", "हिन्दी|한국어"),
        ] {
            assert_eq!(shown(&Words::of(text)), expected);
        }
    }

    #[test]
    fn local_names_are_words() {
        let mut words = Words::default();
        for (iri, expected) in [
            ("http://example.org/Woody_Allen", "woody|allen"),
            ("http://example.org/ns#hasISBNCode", "has|isbn|code"),
            ("http://example.org/Victor_Sj%C3%B6str%C3%B6m/", "victor|sjostrom"),
            ("urn:x:FullProfessor9", "full|professor9"),
        ] {
            words.read_name(iri, true);
            assert_eq!(shown(&words), expected);
        }
    }

    #[test]
    fn very_long_words_stay_short_and_distinct() {
        let [a, b] = ["a", "b"].map(|end| shown(&Words::of(&("я".repeat(5000) + end))));
        assert!(a != b && a.len() < 100);
    }
}
