//! `rank` inside a query, as `SERVICE ast:rank`.

use std::sync::Arc;

use super::{RankOptions, run};
use crate::sparql::algebra::TableRows;
use crate::sparql::batch::Batch;
use crate::sparql::context::Context;
use crate::sparql::translate::RankCall;
use crate::sparql::{Value, Xsd};
use crate::{Error, Result};

pub(crate) fn rank_service(context: &Arc<Context>, call: RankCall) -> Result<TableRows> {
    // Without a limit every row that the keywords reach is given.
    let (mut options, mut keywords) =
        (RankOptions { k: usize::MAX, ..RankOptions::default() }, Vec::new());
    for (name, value) in &call.settings {
        let wrong =
            |wanted: &str| Error::Invalid(format!("ast:{name} takes {wanted}, not {value}"));
        match name.as_str() {
            "keyword" => keywords.push(value.value().to_owned()),
            "limit" => options.k = value.value().parse().map_err(|_| wrong("a whole number"))?,
            "weights" => options.weights = value.value().parse()?,
            "strategy" => options.strategy = value.value().parse()?,
            "contentWeight" => {
                options.content_weight = value.value().parse().map_err(|_| wrong("a number"))?
            }
            _ => {
                let known = "ast:keyword, ast:limit, ast:cost ?variable, ast:weights, ast:contentWeight and ast:strategy";
                return Err(Error::Invalid(format!(
                    "SERVICE ast:rank cannot take ast:{name} {value}; it takes {known}"
                )));
            }
        }
    }
    let (context, estimate) = (context.clone(), options.k.min(10_000) as f64);
    let make = move |_: &Batch| {
        let keywords: Vec<&str> = keywords.iter().map(String::as_str).collect();
        let outcome = run(
            &context,
            (call.pattern.clone(), call.variables.clone(), &call.selected),
            &keywords,
            &options,
        )?;
        let (mut rows, mut costs) = (Batch::default(), Vec::new());
        for found in outcome.found {
            rows.push(&call.selected, found.row);
            costs.push(context.intern(
                &Value::Xsd(Xsd::Double(outcome.graph.cost(found.cost).into())).key(),
                false,
            )?);
        }
        Ok(call.cost.into_iter().fold(rows, |rows, slot| rows.with(slot, costs.clone())))
    };
    Ok(TableRows::Deferred { estimate, make: Arc::new(make) })
}
