//! The total order of `ORDER BY`, `MIN` and `MAX`.

use std::borrow::Cow;

use asterism_storage::{Id, NO_ID, term};
use oxsdatatypes::Decimal;

use super::{Value, Xsd};
use crate::Result;
use crate::sparql::context::{Context, Reader};

/// A term's place: unbound, blank nodes, IRIs, then literals by kind and value. Two ways of
/// writing one value have the same place.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank<'a> {
    kind: u8,
    number: (i64, i128),
    text: (Cow<'a, str>, Cow<'a, str>),
}

/// A number that orders as `value` does, with NaN last and the two zeros equal.
fn ordered(value: f64) -> i64 {
    let bits = if value.is_nan() { i64::MAX } else { (value + 0.0).to_bits() as i64 };
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// The seconds that the bytes of a date or a time start with.
fn instant(bytes: [u8; 18]) -> (i64, i128) {
    (0, i128::from_be_bytes(std::array::from_fn(|at| bytes[at])))
}

impl<'a> Rank<'a> {
    pub fn of(key: &'a str) -> Self {
        let exact = |value: Decimal| i128::from_be_bytes(value.to_be_bytes());
        let value = Value::of_key(key);
        let (kind, number) = match value.xsd() {
            Some(Xsd::Boolean(value)) => (3, (value.into(), 0)),
            Some(Xsd::DateTime(value)) => (5, instant(value.to_be_bytes())),
            Some(Xsd::Date(value)) => (5, instant(value.to_be_bytes())),
            Some(Xsd::Year(value)) => (5, instant(value.to_be_bytes())),
            Some(Xsd::Time(value)) => (6, instant(value.to_be_bytes())),
            Some(Xsd::Duration(value)) => {
                let days =
                    (value.years() * 12 + value.months()) as f64 * 30.436875 + value.days() as f64;
                let seconds = Xsd::Decimal(value.seconds()).to_f64().unwrap_or(0.0);
                (
                    7,
                    (
                        ordered(
                            ((days * 24.0 + value.hours() as f64) * 60.0 + value.minutes() as f64)
                                * 60.0
                                + seconds,
                        ),
                        0,
                    ),
                )
            }
            Some(number) => {
                let rough = number.to_f64().unwrap_or(0.0);
                // What a double cannot tell apart is told apart by how far the value is from it.
                let residue = |value: Decimal| {
                    let nearest =
                        Decimal::try_from(oxsdatatypes::Double::from(rough)).map_or(0, exact);
                    exact(value).saturating_sub(nearest)
                };
                let residue = match number {
                    Xsd::Integer(value) if rough.abs() >= 9e15 => residue(value.into()),
                    Xsd::Decimal(value) if rough.abs() >= 9e15 => residue(value),
                    _ => 0,
                };
                (4, (ordered(rough), residue))
            }
            None => {
                let (kind, text) = match value {
                    Value::Blank(label) => (1, (label, "".into())),
                    Value::Iri(iri) => (2, (iri, "".into())),
                    Value::Text(text, language) => (8, (text, language)),
                    Value::Typed(text, datatype) => (9, (datatype, text)),
                    Value::Xsd(_) => Default::default(),
                };
                return Self { kind, number: (0, 0), text };
            }
        };
        Self { kind, number, text: Default::default() }
    }

    pub fn read(id: Id, reader: &'a mut Reader) -> Result<Self> {
        Ok(if id == NO_ID { Self::default() } else { Self::of(reader.key(id)?) })
    }

    pub fn into_owned(self) -> Rank<'static> {
        Rank {
            kind: self.kind,
            number: self.number,
            text: (self.text.0.into_owned().into(), self.text.1.into_owned().into()),
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.text.0.len() + self.text.1.len()
    }
}

/// Whether the ids from `least` to `most` ascend with their ranks, so that none need be decoded.
/// They do where a bulk load numbered them, among resources of one kind or text in one language.
pub(crate) fn ids_are_ordered(
    least: Id,
    most: Id,
    context: &Context,
    reader: &mut Reader,
) -> Result<bool> {
    if least == NO_ID || most >= context.view.sorted_end() || !context.optimize {
        return Ok(false);
    }
    let (tag, language, _) = term::split(reader.key(least)?);
    let language = language.to_owned();
    let (other_tag, other_language, _) = term::split(reader.key(most)?);
    Ok(tag != term::TYPED && tag == other_tag && language == other_language)
}
