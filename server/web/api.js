// Calling the server, and showing a call while it runs and when it fails.

import { encode, go, h } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */

let leaving = new AbortController();

/** Stops the calls of the view that is being left; the server then stops their work. */
export function abandon() {
  leaving.abort();
  leaving = new AbortController();
}

class Refusal extends Error {
  /** @param {string} message @param {number} status */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** @param {string} path @param {import("./dom.js").Params} params @param {string} accept */
export async function post(path, params, accept = "application/json") {
  const token = sessionStorage.getItem("token");
  const headers = { accept, ...(token ? { authorization: `Bearer ${token}` } : {}) };
  const response = await fetch(path, { method: "POST", body: encode(params), headers, signal: leaving.signal });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Refusal(answer.error ?? `The server answered with status ${response.status}.`, response.status);
}

/** @param {string} verb @param {import("./dom.js").Params} params @returns {Promise<any>} */
export async function call(verb, params = {}) {
  return (await post(`api/${verb}`, params)).json();
}

function tokenForm() {
  const input = h("input", { type: "password", "aria-label": "Token", required: true, pattern: "[!-~]+" });
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    sessionStorage.setItem("token", input.value);
    go(location.search);
  };
  return h(
    "form",
    { class: "card row", onsubmit },
    "This server needs its token.",
    input,
    h("button", { class: "primary" }, "Sign in"),
  );
}

/** @param {unknown} error */
export function failure(error) {
  if (error instanceof Refusal && error.status === 401) return tokenForm();
  const message = error instanceof Refusal ? error.message : "The server cannot be reached, or broke off its answer.";
  const retry = h("button", { class: "small end", onclick: () => go(location.search) }, "Try again");
  return h("div", { class: "card error row", role: "alert" }, message[0].toUpperCase() + message.slice(1), retry);
}

/** A part of the page that says it is loading until `make` is done. @param {() => Promise<(Child | Child[])[]>} make */
export function pending(make) {
  const part = h(
    "div",
    { class: "stack", "aria-busy": "true", "aria-live": "polite" },
    h("p", { class: "loading", role: "status" }, "Loading…"),
  );
  make()
    .catch((error) => [failure(error)])
    .then((children) => {
      part.replaceChildren(...h("div", {}, ...children).childNodes);
      part.setAttribute("aria-busy", "false");
    });
  return part;
}
