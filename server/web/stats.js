// What the store holds, and what its indexes take.

import { call, pending } from "./api.js";
import { empty, h, notes, number, url } from "./dom.js";
import { label } from "./terms.js";

/** @param {number} bytes */
function size(bytes) {
  const unit = Math.floor(Math.log2(Math.max(bytes, 1)) / 10);
  return `${(bytes / 1024 ** unit).toFixed(unit ? 1 : 0)} ${["B", "KiB", "MiB", "GiB", "TiB"][unit]}`;
}

/** @param {string} title @param {{text: string, value: number, href?: string}[]} bars @param {(value: number) => string} format */
function chart(title, bars, format = number) {
  const most = Math.max(...bars.map((bar) => bar.value));
  const item = (/** @type {typeof bars[0]} */ { text, value, href }) => {
    const bar = h("div", { class: "bar" });
    bar.style.width = `${(100 * value) / most}%`;
    return h(
      "li",
      {},
      h(href ? "a" : "span", { href, title: text }, text),
      bar,
      h("span", { class: "count" }, format(value)),
    );
  };
  return (
    bars.length > 0 &&
    h(
      "section",
      { class: "card" },
      h("h2", {}, title),
      h("ul", { class: "bars" }, bars.toSorted((a, b) => b.value - a.value).map(item)),
    )
  );
}

async function report() {
  const stats = await call("stats", { k: 11 });
  const named = (/** @type {any} */ term) => label(term, stats.labels);
  const tiles = [
    ["quads", number(stats.quads)],
    ["inferred triples", number(stats.inferred)],
    ["terms", number(stats.terms)],
    ["predicates", number(stats.predicate_count)],
    ["indexed words", number(stats.words)],
    [`on disk, ${(stats.bytes / Math.max(stats.quads, 1)).toFixed(1)} B a quad`, size(stats.bytes)],
  ];
  const star = (/** @type {any} */ { predicate, inverse, edges, support }) => ({
    text: `${edges} × ${inverse ? "←" : "→"} ${named(predicate)}`,
    value: support,
  });
  const charts = [
    chart(
      "Size of each index",
      Object.entries(stats.indexes).map(([text, index]) => ({ text, value: index.bytes })),
      size,
    ),
    chart(
      "Largest classes",
      stats.classes.map((/** @type {any} */ one) => ({
        text: named(one.class),
        value: one.count,
        href: one.class.type === "uri" ? url("browse", { step: `class:${one.class.value}` }) : undefined,
      })),
    ),
    chart(
      "Commonest predicates",
      stats.predicates.map((/** @type {any} */ one) => ({ text: named(one.predicate), value: one.triples })),
    ),
    chart(
      "Their salience",
      stats.predicates.map((/** @type {any} */ one) => ({ text: named(one.predicate), value: one.salience })),
    ),
    chart("Stars of one edge", stats.stars.filter((/** @type {any} */ one) => one.edges === 1).map(star)),
    chart("Mined stars", stats.stars.filter((/** @type {any} */ one) => one.edges > 1).map(star)),
  ];
  return [
    notes(stats.warnings),
    h(
      "ul",
      { class: "tiles" },
      tiles.map(([what, value]) =>
        h("li", { class: "card" }, h("strong", {}, value), h("span", { class: "quiet" }, what)),
      ),
    ),
    stats.quads
      ? h("div", { class: "columns even" }, charts)
      : empty("The store is empty. Add data with “asterism load”."),
  ];
}

export function stats() {
  document.title = "Statistics · Asterism";
  return pending(report);
}
