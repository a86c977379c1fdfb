// Starting examples, made from the store's own data.

import { call } from "./api.js";
import { RDF_TYPE, label, name } from "./terms.js";

/** @typedef {import("./terms.js").Term} Term */
/** @typedef {{texts: string[], query: string, keywords: string[]}} Examples */

/** @param {Term} term */
function isOwn(term) {
  return term.type === "uri" && !term.value.startsWith("http://www.w3.org/");
}

/** A well-known thing that matches an expression, with its relations to other things. @param {string} expression */
async function sample(expression) {
  const { results } = await call("find", { expression, k: 8 });
  for (const { entity, label: text } of results) {
    const { relations, labels } = await call("facts", { entity: name(entity), k: 1 });
    const links = relations.filter(
      (/** @type {any} */ relation) => isOwn(relation.predicate) && isOwn(relation.values[0]),
    );
    links.sort((/** @type {any} */ a, /** @type {any} */ b) => b.count - a.count);
    if (links.length)
      return [{ text, predicate: links[0].predicate, other: label(links.at(-1).values[0], labels), labels }];
  }
  return [];
}

/** @returns {Promise<Examples>} */
export async function examples() {
  const { results } = await call("find", { expression: "ast:Class", k: 8 });
  const classes = results.map((/** @type {any} */ result) => result.entity).filter(isOwn);
  const expressions = classes.slice(0, 3).map((/** @type {Term} */ term) => `<${RDF_TYPE}> value <${term.value}>`);
  const samples = (await Promise.all((expressions.length ? expressions : ["Thing"]).map(sample))).flat();
  if (!samples.length) return { texts: [], query: "SELECT * { ?s ?p ?o } LIMIT 100", keywords: [] };
  const texts = samples.flatMap(({ text, predicate, other, labels }) => [
    `${text} ${label(predicate, labels)}`,
    `${text} ${other}`,
  ]);
  const query = `SELECT ?subject ?object WHERE {\n  ?subject <${samples[0].predicate.value}> ?object .\n}`;
  return { texts: [...new Set([samples[0].text, ...texts])].slice(0, 5), query, keywords: [samples[0].text] };
}
