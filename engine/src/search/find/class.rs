//! A class expression in ids.

use asterism_index::Direction;
use asterism_index::text::{self, Field, Matches, Searcher, TextQuery};
use asterism_storage::{Id, term};
use oxrdf::Literal;
use oxrdf::vocab::rdf;
use roaring::RoaringBitmap;

use super::syntax::{Syntax, Token, Value, error, typed};
use crate::search::names::{Names, Role};
use crate::{Error, Result};

const OWL_THING: &str = "http://www.w3.org/2002/07/owl#Thing";
const OWL_NOTHING: &str = "http://www.w3.org/2002/07/owl#Nothing";

pub(super) enum Class {
    Thing,
    /// Everything that has a member.
    Classes,
    /// Everything that is a predicate, and a subject or an object too.
    Predicates,
    OneOf(RoaringBitmap),
    Keywords(TextQuery, Matches),
    And(Vec<Self>),
    Or(Vec<Self>),
    Not(Box<Self>),
    Some(Id, Direction, Box<Self>),
    /// Those with a triple to one term. A named class is this, with `rdf:type`.
    Value(Id, Direction, Id),
}

impl Class {
    pub fn has_keywords(&self) -> bool {
        match self {
            Self::Keywords(..) => true,
            Self::And(parts) | Self::Or(parts) => parts.iter().any(Self::has_keywords),
            Self::Some(.., filler) => filler.has_keywords(),
            _ => false,
        }
    }
}

pub(super) struct Binder<'a> {
    pub text: &'a str,
    pub names: Names<'a>,
}

impl Binder<'_> {
    fn resolve(&self, name: Token<'_>, role: Role) -> Result<Id> {
        self.names.resolve(name.text, role)?.map_err(|why| error(self.text, name.at, why))
    }

    fn class(&self, name: Token<'_>) -> Result<Class> {
        let iri = self.names.iri(name.text)?;
        let class = match iri.as_deref().unwrap_or(name.text) {
            "Thing" | OWL_THING => return Ok(Class::Thing),
            "Nothing" | OWL_NOTHING => return Ok(Class::OneOf(RoaringBitmap::new())),
            "urn:asterism:Class" => return Ok(Class::Classes),
            "urn:asterism:Property" => return Ok(Class::Predicates),
            _ => self.resolve(name, Role::Class),
        };
        match (class, name.text, self.names.id(rdf::TYPE)?) {
            (Ok(class), _, Some(predicate)) => Ok(Class::Value(predicate, Direction::Out, class)),
            (Ok(_), _, None) => Ok(Class::OneOf(RoaringBitmap::new())),
            (Err(_), "Class", _) => Ok(Class::Classes),
            (Err(_), "Property", _) => Ok(Class::Predicates),
            (Err(_), ..)
                if self.resolve(name, Role::Individual).is_ok()
                    && self.resolve(name, Role::Predicate).is_err()
                    && iri.is_some() =>
            {
                Err(error(
                    self.text,
                    name.at,
                    format!("{0} is no class; for the individual, write {{{0}}}", name.text),
                ))
            }
            (Err(Error::Syntax(mut unknown)), word, _)
                if iri.is_none() && word.starts_with(char::is_lowercase) =>
            {
                unknown.message += &format!(" (a keyword is written in quotes: \"{word}\")");
                Err(Error::Syntax(unknown))
            }
            (Err(unknown), ..) => Err(unknown),
        }
    }

    fn literal(&self, literal: &Literal) -> Result<Option<Id>> {
        Ok(self.names.view.id_of(&term::key(literal))?)
    }

    pub fn bind(&self, syntax: &Syntax<'_>) -> Result<Class> {
        let all = |parts: &[Syntax<'_>]| {
            parts.iter().map(|part| self.bind(part)).collect::<Result<Vec<_>>>()
        };
        let direction = |inverse: bool| if inverse { Direction::In } else { Direction::Out };
        let predicate = |name: Token<'_>| match self.names.id(rdf::TYPE)? {
            Some(id) if name.text == "a" => Ok(id),
            _ => self.resolve(name, Role::Predicate),
        };
        Ok(match syntax {
            Syntax::Name(name) => self.class(*name)?,
            Syntax::Keywords(words, at) => {
                let wrong =
                    |why| error(self.text, *at, format!("these keywords cannot be used: {why}"));
                let query = TextQuery::parse(words, text::Syntax::Keyword).map_err(wrong)?;
                let matches = Searcher {
                    view: self.names.view,
                    field: Field::Literals,
                    pulse: &self.names.budget.pulse(),
                }
                .search(&query)?;
                Class::Keywords(query, matches)
            }
            Syntax::OneOf(names) => Class::OneOf(
                names
                    .iter()
                    .map(|name| self.resolve(*name, Role::Individual))
                    .collect::<Result<_>>()?,
            ),
            Syntax::And(parts) => Class::And(all(parts)?),
            Syntax::Or(parts) => Class::Or(all(parts)?),
            Syntax::Not(inner) => Class::Not(Box::new(self.bind(inner)?)),
            Syntax::Some { predicate: name, inverse, filler } => {
                Class::Some(predicate(*name)?, direction(*inverse), Box::new(self.bind(filler)?))
            }
            Syntax::Value { predicate: name, inverse, value } => {
                let predicate = predicate(*name)?;
                let value = match value {
                    Value::Name(name) => Some(self.resolve(*name, Role::Individual)?),
                    Value::Literal(literal) => self.literal(literal)?,
                    Value::Typed(text, datatype) => {
                        let iri = self.names.iri(datatype.text)?.unwrap_or_default();
                        self.literal(
                            &typed(text, iri).map_err(|why| error(self.text, datatype.at, why))?,
                        )?
                    }
                };
                value.map_or(Class::OneOf(RoaringBitmap::new()), |value| {
                    Class::Value(predicate, direction(*inverse), value)
                })
            }
        })
    }
}
