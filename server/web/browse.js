// Faceted browsing. The steps taken are in the address, and together make one class expression.

import { call, pending } from "./api.js";
import { counted, empty, go, h, notes, number, pageOf, pager, url } from "./dom.js";
import { RDF_TYPE, label, name, show } from "./terms.js";

const PAGE = 20;
const FACETS = 12;

/** A step is its kind, a colon, and words or an IRI. @param {string} step */
function parts(step) {
  return [step.slice(0, step.indexOf(":")), step.slice(step.indexOf(":") + 1)];
}

/** @param {string[]} steps */
function expressionOf(steps) {
  const all = steps.map(parts).reduce((before, [kind, value]) => {
    if (kind === "to" || kind === "from")
      return `(${kind === "to" ? "inverse " : ""}<${value}> some (${before || "Thing"}))`;
    const own = kind === "class" ? `(<${RDF_TYPE}> value <${value}>)` : `"${value.replace(/["\\]/g, "\\$&")}"`;
    return before ? `${before} and ${own}` : own;
  }, "");
  return all || "Thing";
}

/** @param {string[]} steps @param {import("./terms.js").Labels} labels */
function trail(steps, labels) {
  const chip = (/** @type {string} */ step, /** @type {number} */ index) => {
    const [kind, value] = parts(step);
    const text = kind === "words" ? `“${value}”` : label({ type: "uri", value }, labels);
    const remove = h(
      "a",
      { href: url("browse", { step: steps.toSpliced(index, 1) }), "aria-label": `Remove ${text}` },
      " ✕",
    );
    return h(
      "li",
      { class: "chip" },
      h("small", {}, { to: "their", from: "what has them as" }[kind] ?? kind),
      text,
      remove,
    );
  };
  const undo = h(
    "li",
    {},
    h("a", { class: "button small", href: url("browse", { step: steps.slice(0, -1) }) }, "Undo"),
  );
  return steps.length > 0 && h("ol", { class: "row", "aria-label": "Steps" }, steps.map(chip), undo);
}

/** @param {string} title @param {{text: string, step: string, count: number}[]} facets @param {string[]} steps */
function facetList(title, facets, steps) {
  const item = (/** @type {typeof facets[0]} */ { text, step, count }) =>
    h(
      "li",
      {},
      h("a", { href: url("browse", { step: [...steps, step] }), title: parts(step)[1] }, text),
      h("span", { class: "count" }, number(count)),
    );
  const more = h("details", {}, h("summary", {}, `${number(facets.length - FACETS)} more`));
  more.addEventListener("toggle", () => more.append(h("ul", { class: "list" }, facets.slice(FACETS).map(item))), {
    once: true,
  });
  return (
    facets.length > 0 &&
    h(
      "section",
      { class: "card" },
      h("h2", {}, title),
      h("ul", { class: "list" }, facets.slice(0, FACETS).map(item)),
      facets.length > FACETS && more,
    )
  );
}

/** @param {string[]} steps @param {number} page */
async function results(steps, page) {
  const expression = expressionOf(steps);
  const answer = await call("find", { expression, k: PAGE, offset: (page - 1) * PAGE, facets: true, sparql: true });
  const { labels, facets } = answer;
  const classes = facets.classes
    .filter((/** @type {any} */ facet) => facet.class.type === "uri")
    .map((/** @type {any} */ facet) => ({
      text: label(facet.class, labels),
      step: `class:${facet.class.value}`,
      count: facet.count,
    }))
    .filter((/** @type {any} */ facet) => facet.count < answer.count || !steps.includes(facet.step));
  const relations = facets.relations
    .filter((/** @type {any} */ facet) => !facet.to_literals && facet.predicate.value !== RDF_TYPE)
    .map((/** @type {any} */ { predicate, inverse, count }) => ({
      text: inverse ? `← ${label(predicate, labels)}` : `${label(predicate, labels)} →`,
      step: `${inverse ? "from" : "to"}:${predicate.value}`,
      count,
    }));
  const item = (/** @type {any} */ { entity }) =>
    h("li", {}, h("div", {}, show(entity, labels), h("div", { class: "quiet" }, name(entity))));
  const head = h(
    "div",
    { class: "row" },
    h("strong", {}, counted(answer.count, "result")),
    h("a", { class: "button small end", href: url("sparql", { query: answer.sparql, union: true }) }, "As SPARQL"),
  );
  const list = h(
    "section",
    { class: "card stack" },
    head,
    h("ol", { class: "list" }, answer.results.map(item)),
    pager(page, Math.ceil(answer.count / PAGE), (to) => url("browse", { step: steps, page: to })),
  );
  const sides = h(
    "div",
    { class: "stack" },
    facetList("Narrow by class", classes, steps),
    facetList("Follow a relation", relations, steps),
  );
  if (!answer.count)
    return [
      notes(answer.warnings),
      empty(
        steps.length
          ? "Nothing matches. Undo a step, or try other words."
          : "The store is empty. Add data with “asterism load”.",
      ),
    ];
  return [notes(answer.warnings), h("div", { class: "columns" }, list, sides)];
}

/** @param {URLSearchParams} params */
export function browse(params) {
  document.title = "Browse · Asterism";
  const steps = params.getAll("step");
  const input = h("input", {
    placeholder: steps.length ? "Narrow by words" : "Start with words, or pick a class",
    "aria-label": "Words",
    required: true,
  });
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    go(url("browse", { step: [...steps, `words:${input.value.trim()}`] }));
  };
  const entity = steps.map(parts).flatMap(([kind, value]) => (kind === "words" ? [] : [value]));
  // The trail stands apart from the results, so that a step that fails can be undone.
  const path = async () => [trail(steps, (await call("labels", { entity }).catch(() => ({ labels: {} }))).labels)];
  const form = h("form", { class: "box", onsubmit }, input, h("button", { class: "primary" }, "Narrow"));
  return h(
    "div",
    { class: "stack" },
    form,
    steps.length > 0 && pending(path),
    pending(() => results(steps, pageOf(params))),
  );
}
