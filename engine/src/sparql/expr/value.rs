//! The values of expressions. A stored literal keeps its text until an operator needs its value.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt::Write;

use asterism_storage::term;
use oxsdatatypes::{
    Boolean, Date, DateTime, Decimal, Double, Duration, Float, GYear, Integer, Time,
};

pub(super) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

#[derive(Clone, Debug)]
pub(crate) enum Value<'a> {
    Iri(Cow<'a, str>),
    Blank(Cow<'a, str>),
    /// Text, and its language or nothing.
    Text(Cow<'a, str>, Cow<'a, str>),
    /// A lexical form, and its datatype.
    Typed(Cow<'a, str>, Cow<'a, str>),
    /// A computed value.
    Xsd(Xsd),
}

/// A value of a datatype that operators know.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Xsd {
    Boolean(bool),
    Integer(Integer),
    Decimal(Decimal),
    Float(Float),
    Double(Double),
    DateTime(DateTime),
    Date(Date),
    Time(Time),
    Year(GYear),
    Duration(Duration),
}

/// The bounds of `xsd:integer` and the types derived from it.
pub(super) fn integer_range(name: &str) -> Option<(i128, i128)> {
    Some(match name {
        "integer" => (i128::MIN, i128::MAX),
        "long" => (i64::MIN.into(), i64::MAX.into()),
        "int" => (i32::MIN.into(), i32::MAX.into()),
        "short" => (i16::MIN.into(), i16::MAX.into()),
        "byte" => (i8::MIN.into(), i8::MAX.into()),
        "nonNegativeInteger" => (0, i128::MAX),
        "positiveInteger" => (1, i128::MAX),
        "nonPositiveInteger" => (i128::MIN, 0),
        "negativeInteger" => (i128::MIN, -1),
        "unsignedLong" => (0, u64::MAX.into()),
        "unsignedInt" => (0, u32::MAX.into()),
        "unsignedShort" => (0, u16::MAX.into()),
        "unsignedByte" => (0, u8::MAX.into()),
        _ => return None,
    })
}

impl Xsd {
    /// The value of a lexical form in the XML Schema type called `name`.
    pub fn parse(text: &str, name: &str) -> Option<Self> {
        // Rust also reads "inf" and "infinity", which XML Schema does not.
        let is_real = || {
            !text.ends_with(char::is_alphabetic) || ["INF", "+INF", "-INF", "NaN"].contains(&text)
        };
        match name {
            "boolean" => text.parse::<Boolean>().ok().map(|value| Self::Boolean(value.into())),
            "decimal" => text.parse().ok().map(Self::Decimal),
            "float" => text.parse().ok().filter(|_| is_real()).map(Self::Float),
            "double" => text.parse().ok().filter(|_| is_real()).map(Self::Double),
            "dateTime" | "dateTimeStamp" => text.parse().ok().map(Self::DateTime),
            "date" => text.parse().ok().map(Self::Date),
            "time" => text.parse().ok().map(Self::Time),
            "gYear" => text.parse().ok().map(Self::Year),
            "duration" | "dayTimeDuration" | "yearMonthDuration" => {
                text.parse().ok().map(Self::Duration)
            }
            _ => {
                let (least, most) = integer_range(name)?;
                match text.parse::<i64>() {
                    Ok(value) => (least..=most)
                        .contains(&i128::from(value))
                        .then(|| Self::Integer(value.into())),
                    // Past 64 bits an integer is still compared and added, as a decimal.
                    Err(_) => {
                        let value = text
                            .parse::<i128>()
                            .ok()
                            .filter(|value| (least..=most).contains(value))?;
                        Some(
                            Decimal::try_from(value)
                                .map_or(Self::Double((value as f64).into()), Self::Decimal),
                        )
                    }
                }
            }
        }
    }

    pub(super) fn type_name(self) -> &'static str {
        match self {
            Self::Boolean(_) => "boolean",
            Self::Integer(_) => "integer",
            Self::Decimal(_) => "decimal",
            Self::Float(_) => "float",
            Self::Double(_) => "double",
            Self::DateTime(_) => "dateTime",
            Self::Date(_) => "date",
            Self::Time(_) => "time",
            Self::Year(_) => "gYear",
            Self::Duration(span) if span.years() == 0 && span.months() == 0 => "dayTimeDuration",
            Self::Duration(_) => "duration",
        }
    }

    pub(super) fn lexical(&self) -> &dyn std::fmt::Display {
        match self {
            Self::Boolean(value) => value,
            Self::Integer(value) => value,
            Self::Decimal(value) => value,
            Self::Float(value) => value,
            Self::Double(value) => value,
            Self::DateTime(value) => value,
            Self::Date(value) => value,
            Self::Time(value) => value,
            Self::Year(value) => value,
            Self::Duration(value) => value,
        }
    }

    /// A number's place in the order of promotion.
    #[inline]
    fn width(self) -> Option<u8> {
        match self {
            Self::Integer(_) => Some(0),
            Self::Decimal(_) => Some(1),
            Self::Float(_) => Some(2),
            Self::Double(_) => Some(3),
            _ => None,
        }
    }

    pub fn is_numeric(self) -> bool {
        self.width().is_some()
    }

    #[inline]
    fn widen(self, width: u8) -> Self {
        match (self, width) {
            (Self::Integer(value), 1) => Self::Decimal(value.into()),
            (Self::Integer(value), 2) => Self::Float(value.into()),
            (Self::Integer(value), 3) => Self::Double(value.into()),
            (Self::Decimal(value), 2) => Self::Float(value.into()),
            (Self::Decimal(value), 3) => Self::Double(value.into()),
            (Self::Float(value), 3) => Self::Double(value.into()),
            _ => self,
        }
    }

    pub fn to_f64(self) -> Option<f64> {
        if let Self::Double(value) = self.widen(3) { Some(value.into()) } else { None }
    }

    /// Two numbers in the wider of their types; anything else as it is.
    #[inline]
    pub(super) fn promote(self, other: Self) -> (Self, Self) {
        let width = self.width().max(other.width()).unwrap_or(0);
        (self.widen(width), other.widen(width))
    }

    /// `None` for values of different kinds; `Some(None)` for ones that have no order.
    #[inline]
    pub(super) fn compare(self, other: Self) -> Option<Option<Ordering>> {
        Some(match self.promote(other) {
            (Self::Boolean(a), Self::Boolean(b)) => a.partial_cmp(&b),
            (Self::Integer(a), Self::Integer(b)) => a.partial_cmp(&b),
            (Self::Decimal(a), Self::Decimal(b)) => a.partial_cmp(&b),
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(&b),
            (Self::Double(a), Self::Double(b)) => a.partial_cmp(&b),
            (Self::DateTime(a), Self::DateTime(b)) => a.partial_cmp(&b),
            (Self::Date(a), Self::Date(b)) => a.partial_cmp(&b),
            (Self::Time(a), Self::Time(b)) => a.partial_cmp(&b),
            (Self::Year(a), Self::Year(b)) => a.partial_cmp(&b),
            (Self::Duration(a), Self::Duration(b)) => a.partial_cmp(&b),
            _ => return None,
        })
    }
}

impl From<bool> for Value<'_> {
    #[inline]
    fn from(value: bool) -> Self {
        Self::Xsd(Xsd::Boolean(value))
    }
}

impl From<i64> for Value<'_> {
    fn from(value: i64) -> Self {
        Self::Xsd(Xsd::Integer(value.into()))
    }
}

impl<'a> Value<'a> {
    #[inline]
    pub fn of_key(key: &'a str) -> Self {
        match term::split(key) {
            (term::IRI, _, iri) => Self::Iri(iri.into()),
            (term::BLANK, _, label) => Self::Blank(label.into()),
            (term::TYPED, datatype, text) => Self::Typed(text.into(), datatype.into()),
            (_, language, text) => Self::Text(text.into(), language.into()),
        }
    }

    pub fn string(text: impl Into<Cow<'a, str>>) -> Self {
        Self::Text(text.into(), "".into())
    }

    /// Replaces `key` with the value's.
    pub fn write_key(&self, key: &mut String) {
        key.clear();
        let (tag, qualifier, text) = match self {
            Self::Iri(iri) => (term::IRI, "", iri),
            Self::Blank(label) => (term::BLANK, "", label),
            Self::Text(text, language) => {
                (if language.is_empty() { term::STRING } else { term::LANGUAGE }, &**language, text)
            }
            Self::Typed(text, datatype) => (term::TYPED, &**datatype, text),
            Self::Xsd(value) => {
                key.push(term::TYPED.into());
                key.extend([XSD, value.type_name(), "\0"]);
                // Writing to a string cannot fail.
                let _ = write!(key, "{}", value.lexical());
                return;
            }
        };
        key.push(tag.into());
        key.extend([qualifier, if tag >= term::LANGUAGE { "\0" } else { "" }, text]);
    }

    pub fn key(&self) -> String {
        let mut key = String::new();
        self.write_key(&mut key);
        key
    }

    #[inline]
    pub fn xsd(&self) -> Option<Xsd> {
        match self {
            Self::Xsd(value) => Some(*value),
            Self::Typed(text, datatype) => Xsd::parse(text, datatype.strip_prefix(XSD)?),
            _ => None,
        }
    }

    pub fn number(&self) -> Option<Xsd> {
        self.xsd().filter(|value| value.is_numeric())
    }

    /// What `STR` gives.
    #[inline]
    pub fn into_text(self) -> Option<Cow<'a, str>> {
        match self {
            Self::Iri(text) | Self::Text(text, _) | Self::Typed(text, _) => Some(text),
            Self::Xsd(value) => Some(value.lexical().to_string().into()),
            Self::Blank(_) => None,
        }
    }

    /// The effective boolean value.
    #[inline]
    pub fn truth(&self) -> Option<bool> {
        match (self, self.xsd()) {
            (_, Some(Xsd::Boolean(value))) => Some(value),
            (_, Some(value)) => value.to_f64().map(|value| value != 0.0 && !value.is_nan()),
            (Self::Text(text, _), _) => Some(!text.is_empty()),
            (Self::Typed(_, datatype), _) => {
                let name = datatype.strip_prefix(XSD)?;
                (["boolean", "decimal", "float", "double"].contains(&name)
                    || integer_range(name).is_some())
                .then_some(false)
            }
            _ => None,
        }
    }

    /// SPARQL's `=`. It is an error where two different literals may yet have one value.
    pub fn equals(&self, other: &Value<'_>) -> Option<bool> {
        match (self, other) {
            (Self::Iri(a), Value::Iri(b)) | (Self::Blank(a), Value::Blank(b)) => Some(a == b),
            (Self::Iri(_) | Self::Blank(_), _) | (_, Value::Iri(_) | Value::Blank(_)) => {
                Some(false)
            }
            (Self::Text(a, x), Value::Text(b, y)) => Some(a == b && x == y),
            (Self::Text(_, language), _) => {
                (!language.is_empty() || other.xsd().is_some()).then_some(false)
            }
            (_, Value::Text(..)) => other.equals(self),
            _ => match self.xsd().zip(other.xsd()) {
                Some((a, b)) => match a.compare(b) {
                    // A time with a zone and one without may or may not be the same.
                    Some(None) if !a.is_numeric() && !matches!(a, Xsd::Duration(_)) => None,
                    order => Some(order == Some(Some(Ordering::Equal))),
                },
                None => (self.key() == other.key()).then_some(true),
            },
        }
    }

    /// The order for `<` and its kin. `None` is an error; `Some(None)` makes them all false.
    #[inline]
    pub(super) fn compare(&self, other: &Value<'_>) -> Option<Option<Ordering>> {
        if let (Self::Text(a, x), Value::Text(b, y)) = (self, other) {
            return (x == y).then(|| Some(a.cmp(b)));
        }
        let (a, b) = (self.xsd()?, other.xsd()?);
        a.compare(b).filter(|order| order.is_some() || a.is_numeric())
    }
}
