//! Entities: those of a class expression, and what is known of one.

use asterism::oxrdf::{BlankNode, NamedNode, NamedOrBlankNode};
use asterism::{Error, FactsOptions, FindOptions, Result};
use serde_json::{Value, json};

use super::Call;
use super::json::{STALE_INFERENCE, Terms, milliseconds, number};

pub fn find(Call { store, mut params, limits, .. }: Call) -> Result<Value> {
    let (expression, mut options) = (params.required("expression")?, FindOptions::default());
    params.set("k", &mut options.k)?;
    params.set("offset", &mut options.offset)?;
    options.facets = params.flag("facets")?.unwrap_or(false);
    options.sparql = params.flag("sparql")?.unwrap_or(false);
    options.inferred = params.flag("inferred")?.unwrap_or(true);
    options.limits = params.limits(&limits)?;
    params.finish()?;
    let (snapshot, mut terms) = (store.snapshot(), Terms::default());
    let found = snapshot.find(&expression, &options)?;
    let results = found.results.iter().map(|result| json!({"entity": terms.term(&result.entity), "label": result.label, "score": number(result.score)}));
    let mut answer = json!({
        "count": found.count,
        "offset": options.offset,
        "results": results.collect::<Value>(),
        "stats": {"elapsed_ms": milliseconds(found.elapsed)},
        "warnings": Vec::from_iter(found.stale_inference.then_some(STALE_INFERENCE)),
    });
    if let Some(facets) = &found.facets {
        let classes: Value = facets
            .classes
            .iter()
            .map(|(class, count)| json!({"class": terms.term(class), "count": count}))
            .collect();
        let relations = facets.relations.iter().map(|facet| json!({"predicate": terms.term(&facet.predicate), "inverse": facet.inverse, "count": facet.count, "to_literals": facet.to_literals}));
        answer["facets"] = json!({"classes": classes, "relations": relations.collect::<Value>()});
    }
    if let Some(sparql) = found.sparql {
        answer["sparql"] = sparql.into();
    }
    terms.label(&snapshot, answer)
}

/// An IRI, or a blank node as `_:label`.
fn resource(name: &str) -> Result<NamedOrBlankNode> {
    let resource = match name.strip_prefix("_:") {
        Some(label) => BlankNode::new(label).map(Into::into).map_err(|why| why.to_string()),
        None => NamedNode::new(name).map(Into::into).map_err(|why| why.to_string()),
    };
    resource.map_err(|why| Error::Invalid(format!("{name:?} is no IRI or blank node: {why}")))
}

pub fn facts(Call { store, mut params, limits, .. }: Call) -> Result<Value> {
    let (entity, mut options) = (resource(&params.required("entity")?)?, FactsOptions::default());
    params.set("k", &mut options.k)?;
    params.set("offset", &mut options.offset)?;
    (options.predicate, options.inverse) = (params.iri("predicate")?, params.flag("inverse")?);
    options.limits = params.limits(&limits)?;
    params.finish()?;
    let (snapshot, mut terms) = (store.snapshot(), Terms::default());
    let relations = snapshot.facts(&entity, &options)?.into_iter().map(|facts| {
        let values: Value = facts.values.iter().map(|value| terms.term(value)).collect();
        json!({"predicate": terms.term(&facts.predicate), "inverse": facts.inverse, "count": facts.count, "values": values})
    });
    let answer = json!({"relations": relations.collect::<Value>(), "entity": terms.term(&entity)});
    terms.label(&snapshot, answer)
}

pub fn labels(Call { store, mut params, .. }: Call) -> Result<Value> {
    let mut terms = Terms::default();
    for name in params.all("entity") {
        terms.term(&resource(&name)?);
    }
    params.finish()?;
    terms.label(&store.snapshot(), json!({}))
}
