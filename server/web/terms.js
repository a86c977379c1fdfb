// RDF terms on the page. An IRI from the data is never an address: it leads to its own page here.

import { h, url } from "./dom.js";

/** @typedef {{type: string, value: string, datatype?: string, "xml:lang"?: string}} Term */
/** @typedef {Record<string, string>} Labels */

export const RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";

/** @param {string} iri */
export function localName(iri) {
  return iri.split(/[/#:]/).findLast(Boolean) ?? iri;
}

/** What the API calls a resource. @param {Term} term */
export function name(term) {
  return term.type === "bnode" ? `_:${term.value}` : term.value;
}

/** @param {Term} term */
export function key(term) {
  return JSON.stringify([term.type, term.value, term.datatype, term["xml:lang"]]);
}

/** @param {Term} term @param {Labels} labels */
export function label(term, labels) {
  if (term.type === "literal") return term.value;
  return (Object.hasOwn(labels, term.value) && labels[term.value]) || localName(term.value);
}

/** @param {Term} term */
export function address(term) {
  return url("entity", { iri: name(term) });
}

/** @param {Term | undefined} term @param {Labels} labels */
export function show(term, labels) {
  if (!term) return h("span");
  if (term.type !== "literal") return h("a", { href: address(term), title: name(term) }, label(term, labels));
  const tag = term["xml:lang"] ?? (term.datatype && localName(term.datatype));
  const [start, rest] = [term.value.slice(0, 600), term.value.slice(600)];
  return h(
    "span",
    { class: "literal", dir: "auto" },
    start,
    rest && h("details", {}, h("summary", {}, "The rest"), rest),
    tag && h("small", {}, tag),
  );
}

/** A term as TSV results and N-Triples write it. @param {string} text @returns {Term | undefined} */
export function parse(text) {
  if (text.startsWith("<")) return { type: "uri", value: text.slice(1, -1) };
  if (text.startsWith("_:")) return { type: "bnode", value: text.slice(2) };
  if (!text.startsWith('"')) return text ? { type: "literal", value: text } : undefined;
  const end = text.lastIndexOf('"');
  const escapes = /** @type {Labels} */ ({ t: "\t", n: "\n", r: "\r", b: "\b", f: "\f" });
  const unescape = (/** @type {string} */ _, /** @type {string} */ code) =>
    code.length > 1 ? String.fromCodePoint(parseInt(code.slice(1), 16)) : (escapes[code] ?? code);
  const [value, suffix] = [
    text.slice(1, end).replace(/\\(u[\dA-F]{4}|U[\dA-F]{8}|.)/gs, unescape),
    text.slice(end + 1),
  ];
  return {
    type: "literal",
    value,
    ...(suffix.startsWith("@") ? { "xml:lang": suffix.slice(1) } : { datatype: suffix.slice(3, -1) }),
  };
}
