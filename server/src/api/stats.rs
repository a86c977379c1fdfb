//! What a store holds.

use asterism::{Result, StatsOptions};
use serde_json::{Map, Value, json};

use super::Call;
use super::json::{STALE_INFERENCE, Terms};

pub fn stats(Call { store, mut params, limits, .. }: Call) -> Result<Value> {
    let mut options = StatsOptions::default();
    params.set("k", &mut options.k)?;
    options.limits = params.limits(&limits)?;
    params.finish()?;
    let (snapshot, mut terms) = (store.snapshot(), Terms::default());
    let stats = snapshot.stats(&options)?;
    let indexes = stats.indexes.iter().map(|index| {
        (
            index.name.to_owned(),
            json!({"bytes": index.bytes, "blocks": index.blocks, "entries": index.entries}),
        )
    });
    let predicates = stats.top_predicates.iter().map(|used| {
        let predicate = terms.term(&used.predicate);
        json!({"predicate": predicate, "triples": used.triples, "subjects": used.subjects, "objects": used.objects, "salience": used.salience})
    });
    let predicates: Value = predicates.collect();
    let classes: Value = stats
        .top_classes
        .iter()
        .map(|(class, count)| json!({"class": terms.term(class), "count": count}))
        .collect();
    let stars = stats.top_stars.iter().map(|star| json!({"predicate": terms.term(&star.predicate), "inverse": star.inverse, "edges": star.edges, "support": star.support}));
    let settings = &stats.settings;
    let labelling = Vec::from_iter(
        settings.label_properties.iter().flatten().map(|property| property.as_str()),
    );
    let answer = json!({
        "quads": stats.quads,
        "triples": stats.triples,
        "inferred": stats.inferred,
        "stale_inference": stats.stale_inference,
        "graphs": stats.graphs,
        "terms": stats.terms,
        "vertices": stats.vertices,
        "literals": stats.literals,
        "words": stats.words,
        "name_words": stats.name_words,
        "predicate_count": stats.predicates,
        "star_count": stats.stars,
        "mined_star_count": stats.mined_stars,
        "settings": {
            "star_support": settings.star_support,
            "star_gamma": settings.star_gamma,
            "star_size": settings.star_size,
            "label_properties": labelling,
        },
        "witnessed": stats.witnessed,
        "bytes": stats.bytes,
        "format_version": stats.format_version,
        "indexes": indexes.collect::<Map<_, _>>(),
        "predicates": predicates,
        "classes": classes,
        "stars": stars.collect::<Value>(),
        "warnings": Vec::from_iter(stats.stale_inference.then_some(STALE_INFERENCE)),
    });
    terms.label(&snapshot, answer)
}

pub fn prefixes(call: Call) -> Result<Value> {
    call.params.finish()?;
    let prefixes = call.store.snapshot().prefixes()?;
    Ok(
        json!({"prefixes": prefixes.iter().map(|(name, iri)| (name.to_owned(), iri.into())).collect::<Map<_, _>>()}),
    )
}
