//! SPARQL's built-in functions.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::ops::Range;

use oxiri::Iri;
use oxrdf::vocab::{rdf, xsd};
use oxsdatatypes::DateTime;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use regex::{Regex, RegexBuilder};
use sha2::Digest;
use spargebra::algebra::Function;

use super::value::XSD;
use super::{Expr, Row, Value, Xsd, casts};

/// The patterns last used, with their flags; `None` for one that does not compile.
#[derive(Default)]
pub(super) struct Regexes(Vec<(String, String, Option<Regex>)>);

impl Regexes {
    fn get(&mut self, pattern: &str, flags: &str) -> Option<&Regex> {
        let known = self
            .0
            .iter()
            .position(|(other, other_flags, _)| other == pattern && other_flags == flags);
        let index = known.unwrap_or_else(|| {
            self.0.truncate(31);
            self.0.insert(0, (pattern.to_owned(), flags.to_owned(), compile(pattern, flags)));
            0
        });
        self.0[index].2.as_ref()
    }
}

fn compile(pattern: &str, flags: &str) -> Option<Regex> {
    let mut builder = RegexBuilder::new(&if flags.contains('q') {
        regex::escape(pattern)
    } else {
        pattern.to_owned()
    });
    for flag in flags.chars() {
        match flag {
            's' => builder.dot_matches_new_line(true),
            'm' => builder.multi_line(true),
            'i' => builder.case_insensitive(true),
            'x' => builder.ignore_whitespace(true),
            'q' => continue,
            _ => return None,
        };
    }
    builder.build().ok()
}

struct Arguments<'a, 'r> {
    exprs: &'a [Expr],
    row: &'r Row<'a>,
}

impl<'a> Arguments<'a, '_> {
    #[inline]
    fn value(&self, index: usize) -> Option<Value<'a>> {
        self.exprs.get(index)?.value(self.row)
    }

    /// A string with its language.
    #[inline]
    fn text(&self, index: usize) -> Option<(Cow<'a, str>, Cow<'a, str>)> {
        if let Value::Text(text, language) = self.value(index)? {
            Some((text, language))
        } else {
            None
        }
    }

    /// A string without a language.
    #[inline]
    fn plain(&self, index: usize) -> Option<Cow<'a, str>> {
        self.text(index).filter(|(_, language)| language.is_empty()).map(|(text, _)| text)
    }

    /// Two strings that may be searched one in the other, and the language of the first.
    #[inline]
    fn compatible(&self) -> Option<(Cow<'a, str>, Cow<'a, str>, Cow<'a, str>)> {
        let ((text, language), (other, other_language)) = (self.text(0)?, self.text(1)?);
        (other_language.is_empty() || other_language == language).then_some((text, other, language))
    }

    fn date_time(&self) -> Option<DateTime> {
        match self.value(0)?.xsd()? {
            Xsd::DateTime(value) => Some(value),
            Xsd::Date(value) => value.try_into().ok(),
            _ => None,
        }
    }

    fn with_regex<T>(&self, flags_at: usize, then: impl FnOnce(&Regex) -> Option<T>) -> Option<T> {
        let (pattern, flags) = (
            self.plain(1)?,
            if self.exprs.len() > flags_at { self.plain(flags_at)? } else { "".into() },
        );
        then(self.row.environment.regexes.borrow_mut().get(&pattern, &flags)?)
    }

    /// Fails the query if a text is growing past the memory budget.
    fn fits(&self, len: usize) -> Option<()> {
        let environment = self.row.environment;
        environment
            .overflowed
            .set(environment.overflowed.get() || len > environment.context.budget.memory() / 8);
        (!environment.overflowed.get()).then_some(())
    }

    fn digest<D: Digest>(&self) -> Option<Value<'a>> {
        let digest = D::digest(self.plain(0)?.as_bytes());
        Some(Value::string(digest.iter().map(|byte| format!("{byte:02x}")).collect::<String>()))
    }
}

fn part(text: Cow<'_, str>, range: Range<usize>) -> Cow<'_, str> {
    match text {
        Cow::Borrowed(text) => text[range].into(),
        Cow::Owned(text) => text[range].to_owned().into(),
    }
}

fn uuid() -> String {
    let bits = rand::random::<u128>() & !(0xF << 76 | 0x3 << 62) | 0x4 << 76 | 0x2 << 62;
    let hex = format!("{bits:032x}");
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}

pub(super) fn call<'a>(
    function: &'a Function,
    exprs: &'a [Expr],
    row: &Row<'a>,
) -> Option<Value<'a>> {
    const UNRESERVED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
    let arguments = Arguments { exprs, row };
    let environment = row.environment;
    Some(match function {
        Function::Str => Value::string(arguments.value(0)?.into_text()?),
        Function::Lang => match arguments.value(0)? {
            Value::Iri(_) | Value::Blank(_) => return None,
            Value::Text(_, language) => Value::string(language),
            _ => Value::string(""),
        },
        Function::LangMatches => {
            let (tag, range) = (arguments.plain(0)?, arguments.plain(1)?);
            let starts =
                tag.get(..range.len()).is_some_and(|start| start.eq_ignore_ascii_case(&range));
            if range == "*" {
                !tag.is_empty()
            } else {
                starts && matches!(tag.as_bytes().get(range.len()), None | Some(b'-'))
            }
            .into()
        }
        Function::Datatype => Value::Iri(match arguments.value(0)? {
            Value::Iri(_) | Value::Blank(_) => return None,
            Value::Text(_, language) => {
                if language.is_empty() { xsd::STRING } else { rdf::LANG_STRING }.as_str().into()
            }
            Value::Typed(_, datatype) => datatype,
            Value::Xsd(value) => format!("{XSD}{}", value.type_name()).into(),
        }),
        Function::Iri => match (arguments.value(0)?, &environment.code.base) {
            (iri @ Value::Iri(_), _) => iri,
            (Value::Text(_, language), _) if !language.is_empty() => return None,
            (Value::Text(text, _), Some(base)) => {
                Value::Iri(base.resolve(&text).ok()?.into_inner().into())
            }
            (Value::Text(text, _), None) => Value::Iri(Iri::parse(text).ok()?.into_inner()),
            _ => return None,
        },
        Function::BNode => {
            let hasher = foldhash::quality::FixedState::with_seed(environment.context.salt);
            let name = if exprs.is_empty() {
                rand::random()
            } else {
                hasher.hash_one(arguments.plain(0)?)
            };
            Value::Blank(format!("q{name:x}_{}_{}", environment.code.chain, environment.row).into())
        }
        Function::StrLang => {
            let literal =
                oxrdf::Literal::new_language_tagged_literal("", arguments.plain(1)?).ok()?;
            Value::Text(arguments.plain(0)?, literal.language()?.to_owned().into())
        }
        Function::StrDt => match (arguments.plain(0)?, arguments.value(1)?) {
            (text, Value::Iri(datatype)) if datatype == xsd::STRING.as_str() => Value::string(text),
            (text, Value::Iri(datatype)) if datatype != rdf::LANG_STRING.as_str() => {
                Value::Typed(text, datatype)
            }
            _ => return None,
        },
        Function::IsIri => matches!(arguments.value(0)?, Value::Iri(_)).into(),
        Function::IsBlank => matches!(arguments.value(0)?, Value::Blank(_)).into(),
        Function::IsLiteral => {
            (!matches!(arguments.value(0)?, Value::Iri(_) | Value::Blank(_))).into()
        }
        Function::IsNumeric => arguments.value(0)?.number().is_some().into(),
        Function::Uuid => Value::Iri(format!("urn:uuid:{}", uuid()).into()),
        Function::StrUuid => Value::string(uuid()),

        Function::Rand => Value::Xsd(Xsd::Double(rand::random::<f64>().into())),
        Function::Abs | Function::Ceil | Function::Floor | Function::Round => {
            Value::Xsd(rounded(function, arguments.value(0)?.xsd()?)?)
        }

        Function::StrLen => (arguments.text(0)?.0.chars().count() as i64).into(),
        Function::UCase => arguments
            .text(0)
            .map(|(text, language)| Value::Text(text.to_uppercase().into(), language))?,
        Function::LCase => arguments
            .text(0)
            .map(|(text, language)| Value::Text(text.to_lowercase().into(), language))?,
        Function::EncodeForUri => {
            let (text, _) = arguments.text(0)?;
            arguments.fits(text.len())?;
            Value::string(utf8_percent_encode(&text, UNRESERVED).to_string())
        }
        Function::Contains => {
            arguments.compatible().map(|(text, other, _)| text.contains(&*other))?.into()
        }
        Function::StrStarts => {
            arguments.compatible().map(|(text, other, _)| text.starts_with(&*other))?.into()
        }
        Function::StrEnds => {
            arguments.compatible().map(|(text, other, _)| text.ends_with(&*other))?.into()
        }
        Function::StrBefore | Function::StrAfter => {
            let (text, other, language) = arguments.compatible()?;
            let Some(at) = text.find(&*other) else { return Some(Value::string("")) };
            let range =
                if *function == Function::StrBefore { 0..at } else { at + other.len()..text.len() };
            Value::Text(part(text, range), language)
        }
        Function::SubStr => substring(&arguments)?,
        Function::Concat => {
            let (mut joined, mut common) = (String::new(), None);
            for index in 0..exprs.len() {
                let (text, language) = arguments.text(index)?;
                arguments.fits(joined.len() + text.len())?;
                joined.push_str(&text);
                common = Some(if common.is_none_or(|common| common == language) {
                    language
                } else {
                    "".into()
                });
            }
            Value::Text(joined.into(), common.unwrap_or_default())
        }
        Function::Regex => {
            let (text, _) = arguments.text(0)?;
            arguments.with_regex(2, |regex| Some(regex.is_match(&text)))?.into()
        }
        Function::Replace => {
            let ((text, language), replacement) = (arguments.text(0)?, arguments.plain(2)?);
            Value::Text(
                arguments
                    .with_regex(3, |regex| replace(regex, &text, &replacement, &arguments))?
                    .into(),
                language,
            )
        }
        Function::Md5 => arguments.digest::<md5::Md5>()?,
        Function::Sha1 => arguments.digest::<sha1::Sha1>()?,
        Function::Sha256 => arguments.digest::<sha2::Sha256>()?,
        Function::Sha384 => arguments.digest::<sha2::Sha384>()?,
        Function::Sha512 => arguments.digest::<sha2::Sha512>()?,

        Function::Now => Value::Xsd(Xsd::DateTime(environment.context.now)),
        Function::Year => match arguments.value(0)?.xsd()? {
            Xsd::Year(value) => value.year(),
            Xsd::Date(value) => value.year(),
            Xsd::DateTime(value) => value.year(),
            _ => return None,
        }
        .into(),
        Function::Month => i64::from(arguments.date_time()?.month()).into(),
        Function::Day => i64::from(arguments.date_time()?.day()).into(),
        Function::Hours => i64::from(arguments.date_time()?.hour()).into(),
        Function::Minutes => i64::from(arguments.date_time()?.minute()).into(),
        Function::Seconds => Value::Xsd(Xsd::Decimal(arguments.date_time()?.second())),
        Function::Timezone => Value::Typed(
            arguments.date_time()?.timezone()?.to_string().into(),
            xsd::DAY_TIME_DURATION.as_str().into(),
        ),
        Function::Tz => Value::string(
            arguments
                .date_time()?
                .timezone_offset()
                .map(|zone| zone.to_string())
                .unwrap_or_default(),
        ),

        Function::Custom(datatype) if exprs.len() == 1 => {
            casts::cast(arguments.value(0)?, datatype.as_str())?
        }
        Function::Custom(_) => return None,
    })
}

/// Halves go up, towards positive infinity.
fn round(value: f64) -> f64 {
    let down = value.floor();
    if value - down >= 0.5 { down + 1.0 } else { down }.copysign(value)
}

fn rounded(function: &Function, number: Xsd) -> Option<Xsd> {
    let real = |value: f64| match function {
        Function::Abs => value.abs(),
        Function::Ceil => value.ceil(),
        Function::Floor => value.floor(),
        _ => round(value),
    };
    match (number, function) {
        (Xsd::Integer(value), Function::Abs) => value.checked_abs().map(Xsd::Integer),
        (Xsd::Integer(_), _) => Some(number),
        (Xsd::Decimal(value), Function::Abs) => value.checked_abs().map(Xsd::Decimal),
        (Xsd::Decimal(value), Function::Ceil) => value.checked_ceil().map(Xsd::Decimal),
        (Xsd::Decimal(value), Function::Floor) => value.checked_floor().map(Xsd::Decimal),
        (Xsd::Decimal(value), _) => value.checked_round().map(Xsd::Decimal),
        (Xsd::Float(_), _) => Some(Xsd::Float((real(number.to_f64()?) as f32).into())),
        _ => Some(Xsd::Double(real(number.to_f64()?).into())),
    }
}

/// The characters whose position, counted from 1, is at least the start and less than the start
/// plus the length.
fn substring<'a>(arguments: &Arguments<'a, '_>) -> Option<Value<'a>> {
    let number = |index: usize| Some(round(arguments.value(index)?.xsd()?.to_f64()?));
    let ((text, language), start) = (arguments.text(0)?, number(1)?);
    let end = if arguments.exprs.len() > 2 { start + number(2)? } else { f64::INFINITY };
    let offset = |position: f64| {
        text.char_indices().nth((position - 1.0) as usize).map_or(text.len(), |(at, _)| at)
    };
    let range = if start < end { offset(start)..offset(end) } else { 0..0 };
    Some(Value::Text(part(text, range), language))
}

/// XPath's `fn:replace`: `$1` is a group, and `\$` and `\\` are those characters.
fn replace(
    regex: &Regex,
    text: &str,
    replacement: &str,
    arguments: &Arguments<'_, '_>,
) -> Option<String> {
    if regex.is_match("") {
        return None;
    }
    let (mut result, mut copied) = (String::new(), 0);
    for found in regex.captures_iter(text) {
        let whole = found.get(0)?;
        result.push_str(&text[copied..whole.start()]);
        copied = whole.end();
        let mut chars = replacement.chars().peekable();
        while let Some(c) = chars.next() {
            match c {
                '\\' => result.push(chars.next().filter(|next| matches!(next, '\\' | '$'))?),
                '$' => {
                    let mut group = chars.next()?.to_digit(10)? as usize;
                    let longer = |group: usize, digit: &char| {
                        Some(group * 10 + digit.to_digit(10)? as usize)
                            .filter(|&group| group < found.len())
                    };
                    while let Some(next) = chars.peek().and_then(|digit| longer(group, digit)) {
                        group = next;
                        chars.next();
                    }
                    result.push_str(found.get(group).map_or("", |group| group.as_str()));
                    arguments.fits(result.len())?;
                }
                c => result.push(c),
            }
        }
        arguments.fits(result.len())?;
    }
    Some(result + &text[copied..])
}
