//! The ontology, as tables that the rules look things up in.

use asterism_storage::{Edit, Id, NO_ID, Run, View, term};
use foldhash::{HashMap, HashSet};
use oxrdf::NamedNodeRef;
use oxrdf::vocab::{rdf, rdfs};

use crate::Result;
use crate::limits::{Budget, Reservation};

/// The ids of the words that ontologies are written in; `NO_ID` for one that the store lacks.
pub(super) struct Vocabulary {
    pub rdf_type: Id,
    pub sub_class: Id,
    pub sub_property: Id,
    pub equivalent_class: Id,
    pub equivalent_property: Id,
    pub intersection: Id,
    domain: Id,
    range: Id,
    inverse: Id,
    on_property: Id,
    some_values: Id,
    has_value: Id,
    first: Id,
    rest: Id,
    nil: Id,
    symmetric: Id,
    transitive: Id,
    thing: Id,
}

impl Vocabulary {
    /// Adds to the dictionary the three predicates that rules conclude with.
    pub fn new(edit: &mut Edit) -> Result<Self> {
        let [rdf_type, sub_class, sub_property] =
            [rdf::TYPE, rdfs::SUB_CLASS_OF, rdfs::SUB_PROPERTY_OF]
                .map(|iri| edit.intern(&term::key(iri)));
        edit.write_terms()?;
        let id = |iri: NamedNodeRef<'_>| {
            edit.view().id_of(&term::key(iri)).map(|id| id.unwrap_or(NO_ID))
        };
        let owl = |name: &str| {
            id(NamedNodeRef::new_unchecked(&format!("http://www.w3.org/2002/07/owl#{name}")))
        };
        Ok(Self {
            rdf_type: rdf_type?,
            sub_class: sub_class?,
            sub_property: sub_property?,
            equivalent_class: owl("equivalentClass")?,
            equivalent_property: owl("equivalentProperty")?,
            intersection: owl("intersectionOf")?,
            domain: id(rdfs::DOMAIN)?,
            range: id(rdfs::RANGE)?,
            inverse: owl("inverseOf")?,
            on_property: owl("onProperty")?,
            some_values: owl("someValuesFrom")?,
            has_value: owl("hasValue")?,
            first: id(rdf::FIRST)?,
            rest: id(rdf::REST)?,
            nil: id(rdf::NIL)?,
            symmetric: owl("SymmetricProperty")?,
            transitive: owl("TransitiveProperty")?,
            thing: owl("Thing")?,
        })
    }

    /// The predicates whose own triples lead to more of the ontology.
    pub fn hierarchy(&self) -> [Id; 5] {
        [
            self.sub_class,
            self.sub_property,
            self.equivalent_class,
            self.equivalent_property,
            self.intersection,
        ]
    }

    /// Whether a new triple with this predicate and object may change the [`Schema`].
    pub fn is_schema(&self, predicate: Id, object: Id) -> bool {
        let others = [
            self.domain,
            self.range,
            self.inverse,
            self.on_property,
            self.some_values,
            self.has_value,
            self.first,
            self.rest,
        ];
        match predicate == self.rdf_type {
            true => object == self.symmetric || object == self.transitive,
            false => self.hierarchy().contains(&predicate) || others.contains(&predicate),
        }
    }
}

#[derive(Default)]
pub(super) struct PropertyRules {
    pub supers: Vec<Id>,
    /// A symmetric property is its own inverse.
    pub inverses: Vec<Id>,
    pub domains: Vec<Id>,
    pub ranges: Vec<Id>,
    pub is_transitive: bool,
    /// Restrictions on it, each with the class that a value must be in; `None` for any value.
    pub some_values: Vec<(Id, Option<Id>)>,
    /// Restrictions on it, each with the value.
    pub has_values: Vec<(Id, Id)>,
}

#[derive(Default)]
pub(super) struct ClassRules {
    pub supers: Vec<Id>,
    /// The intersections that it is a part of.
    pub part_of: Vec<usize>,
    /// The restrictions that it is the filler of, each with its property.
    pub filler_of: Vec<(Id, Id)>,
    /// The properties and values that its members have.
    pub values: Vec<(Id, Id)>,
}

pub(super) struct Schema {
    pub properties: HashMap<Id, PropertyRules>,
    pub classes: HashMap<Id, ClassRules>,
    /// Each class with its parts, in order of class.
    pub intersections: Vec<(Id, Vec<Id>)>,
    memory: Reservation,
}

/// The distinct values of the column after `prefix`.
pub(super) fn ends(view: &View, run: Run, prefix: [Id; 2]) -> Result<Vec<Id>> {
    let (mut cursor, mut ends) = (view.select(run, &prefix)?, Vec::new());
    while let Some(rows) = cursor.next_rows(usize::MAX)? {
        ends.extend(rows.column(2));
    }
    ends.dedup();
    Ok(ends)
}

/// The items of a list; `None` unless it is a well-formed one of resources.
fn list(view: &View, words: &Vocabulary, mut node: Id) -> Result<Option<Vec<Id>>> {
    let (mut items, mut seen) = (Vec::new(), HashSet::default());
    while node != words.nil {
        match (
            &ends(view, Run::Pso, [words.first, node])?[..],
            &ends(view, Run::Pso, [words.rest, node])?[..],
        ) {
            (&[item], &[rest]) if seen.insert(node) && !view.is_literal(item) => {
                items.push(item);
                node = rest;
            }
            _ => return Ok(None),
        }
    }
    Ok(Some(items).filter(|items| !items.is_empty()))
}

impl Schema {
    pub fn read(view: &View, words: &Vocabulary, budget: &Budget) -> Result<Self> {
        let mut this = Self {
            properties: HashMap::default(),
            classes: HashMap::default(),
            intersections: Vec::new(),
            memory: budget.reserve(),
        };
        let mut terms = view.terms();
        // Only an IRI can be the predicate of a conclusion.
        let mut is_iri = |id: Id| terms.key(id).map(|key| term::split(key).0 == term::IRI);
        for (class, wider) in this.pairs(view, words.sub_class)? {
            this.class(class).supers.push(wider);
        }
        for (property, wider) in this.pairs(view, words.sub_property)? {
            this.property(property).supers.extend(is_iri(wider)?.then_some(wider));
        }
        for (property, class) in this.pairs(view, words.domain)? {
            this.property(property).domains.push(class);
        }
        for (property, class) in this.pairs(view, words.range)? {
            this.property(property).ranges.push(class);
        }
        let symmetric = ends(view, Run::Pos, [words.rdf_type, words.symmetric])?
            .into_iter()
            .map(|property| (property, property));
        for (one, other) in this
            .pairs(view, words.inverse)?
            .into_iter()
            .flat_map(|(a, b)| [(a, b), (b, a)])
            .chain(symmetric)
        {
            this.property(one).inverses.extend(is_iri(other)?.then_some(other));
        }
        for property in ends(view, Run::Pos, [words.rdf_type, words.transitive])?
            .into_iter()
            .chain([words.sub_class, words.sub_property])
        {
            this.property(property).is_transitive = true;
        }
        for (restriction, property) in this.pairs(view, words.on_property)? {
            for filler in ends(view, Run::Pso, [words.some_values, restriction])? {
                this.property(property)
                    .some_values
                    .push((restriction, (filler != words.thing).then_some(filler)));
                this.class(filler).filler_of.push((restriction, property));
            }
            for value in ends(view, Run::Pso, [words.has_value, restriction])? {
                this.property(property).has_values.push((restriction, value));
                this.class(restriction)
                    .values
                    .extend(is_iri(property)?.then_some((property, value)));
            }
        }
        for (class, head) in this.pairs(view, words.intersection)? {
            let (Some(parts), index) = (list(view, words, head)?, this.intersections.len()) else {
                continue;
            };
            parts.iter().for_each(|part| this.class(*part).part_of.push(index));
            this.intersections.push((class, parts));
        }
        this.memory.grow(200 * (this.classes.len() + this.properties.len()))?;
        Ok(this)
    }

    /// The subjects and objects of a predicate, where the object is no literal.
    fn pairs(&mut self, view: &View, predicate: Id) -> Result<Vec<(Id, Id)>> {
        let (mut cursor, mut pairs) = (view.select(Run::Pso, &[predicate])?, Vec::new());
        while let Some(rows) = cursor.next_rows(usize::MAX)? {
            self.memory.grow(24 * rows.count())?;
            pairs.extend(
                rows.tuples()
                    .filter(|tuple| !view.is_literal(tuple[2]))
                    .map(|[_, subject, object, _]| (subject, object)),
            );
        }
        pairs.dedup();
        Ok(pairs)
    }

    fn class(&mut self, class: Id) -> &mut ClassRules {
        self.classes.entry(class).or_default()
    }

    fn property(&mut self, property: Id) -> &mut PropertyRules {
        self.properties.entry(property).or_default()
    }
}
