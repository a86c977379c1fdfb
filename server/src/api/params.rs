//! Named parameters, whether from a URL, a form, a JSON object or the command line.

use std::fmt::Display;
use std::str::FromStr;

use asterism::oxrdf::NamedNode;
use asterism::{Dataset, Error, Limits, Result};
use serde_json::Value;

/// Each parameter is taken once, and [`Params::finish`] refuses those that nothing took.
#[derive(Clone, Debug, Default)]
pub struct Params(pub Vec<(String, String)>);

/// A size such as `512M` or `4G`. The units are powers of 1,024.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let number = text.trim().trim_end_matches(['b', 'B']).trim_end_matches('i');
    let binary = if number.ends_with(|c: char| c.is_ascii_alphabetic()) {
        format!("{number}iB")
    } else {
        number.to_owned()
    };
    let bytes = binary
        .parse::<bytesize::ByteSize>()
        .ok()
        .and_then(|size| usize::try_from(size.as_u64()).ok());
    bytes.filter(|&bytes| bytes > 0).ok_or_else(|| "give a size such as 512M or 4G".to_owned())
}

/// A time such as `30s` or `500ms`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<std::time::Duration, String> {
    let seconds =
        text.parse().ok().and_then(|seconds| std::time::Duration::try_from_secs_f64(seconds).ok());
    seconds
        .or_else(|| humantime::parse_duration(text).ok())
        .ok_or_else(|| "give a time such as 30s or 500ms".to_owned())
}

impl Params {
    /// The fields of a JSON object. An array is a repeated parameter, and `null` is none.
    pub fn of_json(object: &Value) -> Result<Self> {
        let fields = object
            .as_object()
            .ok_or_else(|| Error::Invalid("the body must be a JSON object".into()))?;
        let mut params = Self::default();
        for (name, value) in fields {
            for value in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
                match value {
                    Value::Null => {}
                    Value::String(text) => params.push(name, text),
                    other => params.push(name, other),
                }
            }
        }
        Ok(params)
    }

    pub fn push(&mut self, name: &str, value: impl Display) {
        self.0.push((name.to_owned(), value.to_string()));
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(other, _)| other.replace('-', "_") == name)
    }

    /// Adds a parameter unless it is given.
    pub fn or(&mut self, name: &str, value: impl Display) {
        if !self.has(name) {
            self.push(name, value);
        }
    }

    /// Every value of a parameter. Dashes and underscores in its name are alike.
    pub fn all(&mut self, name: &str) -> Vec<String> {
        let named =
            |(other, _): &mut (String, String)| other.replace('-', "_") == name.replace('-', "_");
        self.0.extract_if(.., named).map(|(_, value)| value).collect()
    }

    pub fn with<T, E: Display>(
        &mut self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>> {
        match &self.all(name)[..] {
            [] => Ok(None),
            [value] => parse(value).map(Some).map_err(|why| {
                Error::Invalid(format!("the parameter {name} cannot be {value:?}: {why}"))
            }),
            _ => Err(Error::Invalid(format!("the parameter {name} is given more than once"))),
        }
    }

    pub fn optional<T: FromStr<Err: Display>>(&mut self, name: &str) -> Result<Option<T>> {
        self.with(name, str::parse)
    }

    /// Replaces `value` if the parameter is given.
    pub fn set<T: FromStr<Err: Display>>(&mut self, name: &str, value: &mut T) -> Result<()> {
        self.optional(name).map(|given| given.into_iter().for_each(|given| *value = given))
    }

    /// A parameter that must be given, under its own name or as `q`.
    pub fn required(&mut self, name: &str) -> Result<String> {
        let value = self.optional(name)?.or(self.optional("q")?);
        value.ok_or_else(|| Error::Invalid(format!("the parameter {name} is missing")))
    }

    pub fn flag(&mut self, name: &str) -> Result<Option<bool>> {
        let parse = |value: &str| match value {
            "" | "1" | "true" => Ok(true),
            "0" | "false" => Ok(false),
            _ => Err("give true or false"),
        };
        // As on the command line, `no-inferred` is `inferred=false`.
        let negated = self.with(&format!("no_{name}"), parse)?.map(|value| !value);
        Ok(self.with(name, parse)?.or(negated))
    }

    pub fn iri(&mut self, name: &str) -> Result<Option<NamedNode>> {
        self.with(name, |iri| NamedNode::new(iri))
    }

    pub fn iris(&mut self, name: &str) -> Result<Option<Vec<NamedNode>>> {
        let iri = |text: String| {
            NamedNode::new(&text).map_err(|why| {
                Error::Invalid(format!("the parameter {name} cannot be {text:?}: {why}"))
            })
        };
        let iris = self.all(name).into_iter().map(iri).collect::<Result<Vec<_>>>()?;
        Ok((!iris.is_empty()).then_some(iris))
    }

    /// `ceiling`, lowered by the `timeout` and `memory` parameters.
    pub fn limits(&mut self, ceiling: &Limits) -> Result<Limits> {
        let mut limits = ceiling.clone();
        limits.timeout =
            self.with("timeout", parse_duration)?.into_iter().chain(ceiling.timeout).min();
        limits.memory = self
            .with("memory", parse_size)?
            .map_or(ceiling.memory, |memory| memory.min(ceiling.memory));
        Ok(limits)
    }

    /// The dataset, from the parameters that list its default and its named graphs.
    pub fn dataset(&mut self, [default, named]: [&str; 2]) -> Result<Dataset> {
        let mut dataset = Dataset::default();
        dataset.union_default_graph = self.flag("union_default_graph")?.unwrap_or(false);
        dataset.inferred = self.flag("inferred")?.unwrap_or(true);
        (dataset.default_graphs, dataset.named_graphs) = (self.iris(default)?, self.iris(named)?);
        Ok(dataset)
    }

    pub fn finish(self) -> Result<()> {
        self.0.first().map_or(Ok(()), |(name, _)| {
            Err(Error::Invalid(format!("the parameter {name} is not known")))
        })
    }
}
