// Building the page. Text only ever becomes a text node or an attribute's value.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => void)>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? "" : String(value));
  }
  for (const child of children.flat()) if (child) element.append(child);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} attributes
 * @param {...(Child | Child[])} children
 */
export function h(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {...(Child | Child[])} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @typedef {Record<string, string | number | boolean | string[] | undefined>} Params */

/** @param {Params} params */
export function encode(params) {
  const pairs = Object.entries(params).flatMap(([name, value]) =>
    [value ?? []].flat().map((one) => [name, String(one)]),
  );
  return new URLSearchParams(pairs);
}

/** The address of a view. @param {string} view @param {Params} params */
export function url(view, params = {}) {
  return `?${encode({ view, ...params })}`;
}

/** Shows the view at an address. @param {string} address */
export function go(address) {
  if (address !== location.search) history.pushState(null, "", address);
  dispatchEvent(new PopStateEvent("popstate"));
}

/** @param {number} value */
export function number(value) {
  return value.toLocaleString("en", { maximumFractionDigits: 3 });
}

/** @param {number} value @param {string} noun */
export function counted(value, noun) {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** @param {string} message */
export function empty(message) {
  return h("p", { class: "card empty" }, message);
}

/** @param {string[] | undefined} warnings */
export function notes(warnings) {
  return (warnings ?? []).map((warning) => h("p", { class: "note" }, warning[0].toUpperCase() + warning.slice(1)));
}

/** Links to the pages around this one. @param {number} page @param {number} pages @param {(page: number) => string} address */
export function pager(page, pages, address) {
  const link = (/** @type {number} */ to, /** @type {string} */ text) =>
    to >= 1 && to <= pages && h("a", { class: "button small", href: address(to) }, text);
  const place = h("span", { class: "quiet" }, `Page ${number(page)} of ${number(pages)}`);
  return (
    pages > 1 &&
    h("nav", { class: "row", "aria-label": "Pages" }, link(page - 1, "Previous"), place, link(page + 1, "Next"))
  );
}

/** The page that an address asks for, from 1. @param {URLSearchParams} params */
export function pageOf(params) {
  return Math.max(1, Math.floor(Number(params.get("page"))) || 1);
}
