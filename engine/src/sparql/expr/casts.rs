//! The constructor functions of XML Schema types.

use oxsdatatypes::{Decimal, Double, Float, Integer};

use super::value::{XSD, integer_range};
use super::{Value, Xsd};

/// Whether `iri` names a type that can be cast to.
pub(crate) fn is_cast(iri: &str) -> bool {
    const TYPES: &str = "string boolean decimal float double dateTime date time gYear duration dayTimeDuration yearMonthDuration";
    iri.strip_prefix(XSD).is_some_and(|name| {
        TYPES.split(' ').any(|known| known == name) || integer_range(name).is_some()
    })
}

pub(super) fn cast<'a>(value: Value<'a>, datatype: &'a str) -> Option<Value<'a>> {
    let name = datatype.strip_prefix(XSD)?;
    if name == "string" {
        // A known type is cast by its value, so "01" becomes "1".
        return value.xsd().map_or(value, Value::Xsd).into_text().map(Value::string);
    }
    let result = match &value {
        Value::Text(text, language) if language.is_empty() => Xsd::parse(text.trim_ascii(), name)?,
        _ => convert(value.xsd()?, name)?,
    };
    if result.type_name() == name {
        return Some(Value::Xsd(result));
    }
    let text = result.lexical().to_string();
    Xsd::parse(&text, name).map(|_| Value::Typed(text.into(), datatype.into()))
}

fn convert(value: Xsd, name: &str) -> Option<Xsd> {
    let name = if integer_range(name).is_some() { "integer" } else { name };
    let number = if let Xsd::Boolean(truth) = value { Xsd::Integer(truth.into()) } else { value };
    Some(match (number, name) {
        _ if value.type_name() == name => value,
        (_, "boolean") => Xsd::Boolean(Value::Xsd(number).truth()?),
        (_, "double") => Xsd::Double(number.to_f64()?.into()),
        (_, "float") => Xsd::Float(Float::from(Double::from(number.to_f64()?))),
        (Xsd::Integer(_), "integer")
        | (Xsd::Duration(_), "dayTimeDuration" | "yearMonthDuration") => number,
        (Xsd::Integer(value), "decimal") => Xsd::Decimal(value.into()),
        (Xsd::Decimal(value), "integer") => Xsd::Integer(value.try_into().ok()?),
        (_, "integer") => Xsd::Integer(Integer::try_from(Double::from(number.to_f64()?)).ok()?),
        // By way of the shortest text that reads back the same, so that 0.1e0 is 0.1.
        (Xsd::Float(_) | Xsd::Double(_), "decimal") => {
            let exact = || Decimal::try_from(Double::from(number.to_f64()?)).ok();
            Xsd::Decimal(number.lexical().to_string().parse().ok().or_else(exact)?)
        }
        (Xsd::Date(value), "dateTime") => Xsd::DateTime(value.try_into().ok()?),
        (Xsd::DateTime(value), "date") => Xsd::Date(value.try_into().ok()?),
        (Xsd::DateTime(value), "time") => Xsd::Time(value.into()),
        (Xsd::DateTime(value), "gYear") => Xsd::Year(value.try_into().ok()?),
        (Xsd::Date(value), "gYear") => Xsd::Year(value.try_into().ok()?),
        _ => return None,
    })
}
