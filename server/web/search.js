// The search box, with subgraphs and translated queries for answers.

import { call, pending } from "./api.js";
import { combobox } from "./combobox.js";
import { counted, empty, go, h, notes, number, url } from "./dom.js";
import { drawing } from "./draw.js";
import { examples } from "./examples.js";
import { show } from "./terms.js";

/** @param {any} result @param {import("./terms.js").Labels} labels */
function reading(result, labels) {
  const segment = (/** @type {any} */ { text, kind, term }) =>
    h("span", { class: "chip", title: `“${text}”` }, h("small", {}, kind), show(term, labels));
  return [
    ...result.reading.map(segment),
    ...(result.ignored ?? []).map((/** @type {string} */ word) =>
      h("span", { class: "chip ignored", title: "Left out" }, word),
    ),
  ];
}

/** @param {string} text @param {number} k */
async function subgraphs(text, k) {
  const answer = await call("search", { text, k });
  const { results, labels } = answer;
  const card = (/** @type {any} */ result, /** @type {number} */ index) => {
    const head = h(
      "div",
      { class: "row" },
      h("span", { class: "place" }, `${index + 1}`),
      reading(result, labels),
      h("span", { class: "count" }, `cost ${number(result.cost)}`),
    );
    return h(
      "li",
      { class: "card" },
      head,
      drawing(
        result.triples,
        labels,
        result.reading.map((/** @type {any} */ segment) => segment.term),
      ),
    );
  };
  if (!results.length)
    return [
      notes(answer.warnings),
      h("div", { class: "row" }, reading(answer, labels)),
      empty("Nothing in the graph connects these words. Try fewer, or other names."),
    ];
  return [
    notes(answer.warnings),
    h("ol", { class: "stack" }, results.map(card)),
    h(
      "div",
      { class: "row quiet" },
      `${counted(results.length, "answer")} in ${number(Math.ceil(answer.stats.elapsed_ms))} ms`,
      results.length === k &&
        h("a", { class: "button small end", href: url("search", { q: text, k: k + 10 }) }, "More answers"),
    ),
  ];
}

/** @param {string} text */
async function queries(text) {
  const { results } = await call("translate", { text, k: 3 });
  const card = (/** @type {any} */ { sparql, cost }) => {
    const run = h(
      "a",
      { class: "button small primary", href: url("sparql", { query: sparql, union: true }) },
      "Run this query",
    );
    return h(
      "li",
      { class: "card stack" },
      h("pre", { tabindex: 0 }, sparql.replace(/^(PREFIX .*\n)+/, "")),
      h("div", { class: "row" }, run, h("span", { class: "count" }, `cost ${number(cost)}`)),
    );
  };
  return [
    results.length ? h("ol", { class: "stack" }, results.map(card)) : empty("No query has answers for these words."),
  ];
}

async function starters() {
  const { texts } = await examples();
  if (!texts.length) return [empty("There is nothing to suggest yet. Add data with “asterism load”.")];
  return [
    h(
      "div",
      { class: "row" },
      h("span", { class: "quiet" }, "Try"),
      texts.map((text) => h("a", { class: "chip", href: url("search", { q: text }) }, text)),
    ),
  ];
}

/** @param {URLSearchParams} params */
export function search(params) {
  const text = params.get("q") ?? "";
  const box = combobox(text, (q) => go(url("search", q ? { q } : {})));
  document.title = text ? `${text} · Asterism` : "Asterism";
  if (!text) {
    const lead = h("p", { class: "quiet" }, "Name a few things, and see how they are connected.");
    return h(
      "div",
      { class: "hero stack" },
      h("div", {}, h("h1", {}, "Search the graph"), lead),
      box,
      pending(starters),
    );
  }
  const answers = h(
    "section",
    {},
    h("h2", {}, "Answers"),
    pending(() => subgraphs(text, Number(params.get("k")) || 10)),
  );
  return h(
    "div",
    { class: "stack" },
    box,
    h(
      "div",
      { class: "columns" },
      answers,
      h(
        "section",
        {},
        h("h2", {}, "As SPARQL"),
        pending(() => queries(text)),
      ),
    ),
  );
}
