// One entity's facts, in both directions.

import { call, pending } from "./api.js";
import { empty, h, number, pageOf, pager, url } from "./dom.js";
import { RDF_TYPE, label, show } from "./terms.js";

const GLANCE = 8;
const PAGE = 50;

/** @param {URLSearchParams} params */
async function facts(params) {
  const [iri, predicate, inverse, page] = [
    params.get("iri") ?? "",
    params.get("predicate") ?? undefined,
    params.get("inverse") ?? undefined,
    pageOf(params),
  ];
  const { entity, relations, labels } = await call("facts", {
    entity: iri,
    predicate,
    inverse,
    ...(predicate ? { k: PAGE, offset: (page - 1) * PAGE } : { k: GLANCE }),
  });
  const title = label(entity, labels);
  document.title = `${title} · Asterism`;
  const row = (/** @type {any} */ relation) => {
    const address = (/** @type {number} */ to) =>
      url("entity", { iri, predicate: relation.predicate.value, inverse: relation.inverse, page: to });
    const more = predicate
      ? pager(page, Math.ceil(relation.count / PAGE), address)
      : relation.count > GLANCE && h("a", { class: "quiet", href: address(1) }, `All ${number(relation.count)} →`);
    const values = h(
      "ul",
      {},
      relation.values.map((/** @type {any} */ value) => h("li", {}, show(value, labels))),
    );
    return h(
      "tr",
      {},
      h("th", { scope: "row", title: relation.predicate.value }, label(relation.predicate, labels)),
      h("td", {}, values, more),
    );
  };
  const side = (/** @type {string} */ heading, /** @type {boolean} */ isInverse) => {
    const own = relations.filter((/** @type {any} */ relation) => relation.inverse === isInverse);
    own.sort((/** @type {any} */ a, /** @type {any} */ b) =>
      label(a.predicate, labels).localeCompare(label(b.predicate, labels)),
    );
    return (
      own.length > 0 &&
      h(
        "section",
        {},
        h("h2", {}, heading),
        h("div", { class: "card scroll" }, h("table", { class: "facts" }, h("tbody", {}, own.map(row)))),
      )
    );
  };
  const isClass = relations.some(
    (/** @type {any} */ relation) => relation.inverse && relation.predicate.value === RDF_TYPE,
  );
  const link = (/** @type {string} */ href, /** @type {string} */ text) =>
    h("a", { class: "button small", href }, text);
  const actions = [
    predicate && link(url("entity", { iri }), "All its facts"),
    link(url("search", { q: title }), "Search from here"),
    isClass && entity.type === "uri" && link(url("browse", { step: `class:${iri}` }), "Browse its members"),
    /^https?:\/\//i.test(iri) &&
      h("a", { class: "button small", href: iri, rel: "noreferrer noopener" }, "Open the IRI ↗"),
  ];
  return [
    h("div", {}, h("h1", { dir: "auto" }, title), h("p", { class: "quiet" }, iri), h("div", { class: "row" }, actions)),
    relations.length
      ? h("div", { class: "columns even" }, side("Its facts", false), side("What refers to it", true))
      : empty("No triple has this as its subject or its object."),
  ];
}

/** @param {URLSearchParams} params */
export function entity(params) {
  return pending(() => facts(params));
}
