//! `+`, `-`, `*` and `/`, on numbers, and on dates and durations.

use std::ops::{Add, Div, Mul, Sub};

use ethnum::I256;
use oxsdatatypes::Decimal;

use super::value::Xsd;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

fn real<T>(a: T, operator: Arithmetic, b: T) -> T
where
    T: Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>,
{
    match operator {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide => a / b,
    }
}

/// A decimal has 18 places, and a result is cut off there. `Decimal`'s own product and quotient fail
/// instead, even for `(1/3) * 0.5`.
fn decimal(a: Decimal, operator: Arithmetic, b: Decimal) -> Option<Xsd> {
    let [a, b, one] =
        [a, b, 1.into()].map(|number| I256::from(i128::from_be_bytes(number.to_be_bytes())));
    let result = match operator {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b / one,
        Arithmetic::Divide => (a * one).checked_div(b)?,
    };
    Some(Xsd::Decimal(Decimal::from_be_bytes(i128::try_from(result).ok()?.to_be_bytes())))
}

impl Xsd {
    pub fn apply(self, operator: Arithmetic, other: Self) -> Option<Self> {
        use Arithmetic::{Add, Divide, Multiply, Subtract};
        match (self.promote(other), operator) {
            ((Self::Integer(a), Self::Integer(b)), _) => {
                let whole = match operator {
                    Add => a.checked_add(b),
                    Subtract => a.checked_sub(b),
                    Multiply => a.checked_mul(b),
                    Divide => None,
                };
                whole.map(Self::Integer).or_else(|| decimal(a.into(), operator, b.into()))
            }
            ((Self::Decimal(a), Self::Decimal(b)), _) => decimal(a, operator, b),
            ((Self::Float(a), Self::Float(b)), _) => Some(Self::Float(real(a, operator, b))),
            ((Self::Double(a), Self::Double(b)), _) => Some(Self::Double(real(a, operator, b))),
            ((Self::Duration(span), other), Add) if !matches!(other, Self::Duration(_)) => {
                other.apply(Add, Self::Duration(span))
            }
            ((time, Self::Duration(span)), Subtract) => {
                time.apply(Add, Self::Duration(span.checked_neg()?))
            }
            ((Self::DateTime(time), Self::Duration(span)), Add) => {
                time.checked_add_duration(span).map(Self::DateTime)
            }
            ((Self::Date(date), Self::Duration(span)), Add) => {
                date.checked_add_duration(span).map(Self::Date)
            }
            ((Self::Time(time), Self::Duration(span)), Add) => {
                time.checked_add_duration(span).map(Self::Time)
            }
            ((Self::Duration(a), Self::Duration(b)), Add) => a.checked_add(b).map(Self::Duration),
            ((Self::DateTime(a), Self::DateTime(b)), Subtract) => {
                Some(Self::Duration(a.checked_sub(b)?.into()))
            }
            ((Self::Date(a), Self::Date(b)), Subtract) => {
                Some(Self::Duration(a.checked_sub(b)?.into()))
            }
            ((Self::Time(a), Self::Time(b)), Subtract) => {
                Some(Self::Duration(a.checked_sub(b)?.into()))
            }
            _ => None,
        }
    }

    pub(super) fn negate(self) -> Option<Self> {
        match self {
            Self::Integer(value) => value.checked_neg().map(Self::Integer),
            Self::Decimal(value) => value.checked_neg().map(Self::Decimal),
            Self::Float(value) => Some(Self::Float(-value)),
            Self::Double(value) => Some(Self::Double(-value)),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Arithmetic::*;
    use super::*;

    #[test]
    fn results_are_cut_off_and_not_lost() {
        let third = "0.333333333333333333 decimal";
        for (a, operator, b, expected) in [
            ("0 integer", Divide, "2.5 decimal", "0 decimal"),
            ("1 integer", Divide, "3 integer", third),
            (third, Multiply, "-0.5 decimal", "-0.166666666666666666 decimal"),
            ("1000 integer", Divide, third, "3000.000000000000003 decimal"),
            ("9223372036854775807 integer", Add, "1 integer", "9223372036854775808 decimal"),
            ("1 integer", Divide, "0.0 decimal", ""),
            ("100000000000.0 decimal", Multiply, "100000000000 integer", ""),
            ("2020-03-01 date", Subtract, "2020-02-01 date", "P29D dayTimeDuration"),
            ("2020-03-31 date", Subtract, "P1M duration", "2020-02-29 date"),
            (
                "PT1H duration",
                Add,
                "2020-12-31T23:30:00Z dateTime",
                "2021-01-01T00:30:00Z dateTime",
            ),
            ("PT1H duration", Add, "1 integer", ""),
        ] {
            let [a, b] = [a, b].map(|term| {
                term.split_once(' ').and_then(|(text, name)| Xsd::parse(text, name)).unwrap()
            });
            let result = a
                .apply(operator, b)
                .map(|value| format!("{} {}", value.lexical(), value.type_name()));
            assert_eq!(result.unwrap_or_default(), expected);
        }
    }
}
