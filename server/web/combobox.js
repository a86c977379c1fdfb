// A search box that completes the name being typed.

import { call } from "./api.js";
import { h } from "./dom.js";

/** The completions of the longest ending of `text` that has any, and what stands before it. @param {string} text */
async function completions(text) {
  for (const word of [...text.matchAll(/\S+/g)].slice(-4)) {
    const { results } = await call("complete", { prefix: text.slice(word.index), k: 7 });
    if (results.length) return { before: text.slice(0, word.index), results };
  }
  return { before: text, results: [] };
}

/** @param {string} value @param {(text: string) => void} search */
export function combobox(value, search) {
  const list = h("ul", {
    class: "card options",
    id: "completions",
    role: "listbox",
    "aria-label": "Completions",
    hidden: true,
  });
  const roles = {
    role: "combobox",
    "aria-autocomplete": "list",
    "aria-controls": list.id,
    "aria-expanded": "false",
    "aria-label": "Search",
  };
  const input = h("input", {
    value,
    placeholder: "Names, classes, relations, or a question",
    autocomplete: "off",
    spellcheck: "false",
    autofocus: !value,
    ...roles,
  });
  let texts = /** @type {string[]} */ ([]);
  let [active, timer, round] = [-1, 0, 0];

  const select = (/** @type {number} */ index) => {
    active = index;
    [...list.children].forEach((option, own) => option.setAttribute("aria-selected", String(own === index)));
    input.setAttribute("aria-activedescendant", list.children[index]?.id ?? "");
  };
  const open = (/** @type {boolean} */ isOpen) => {
    round += 1;
    clearTimeout(timer);
    list.hidden = !isOpen;
    input.setAttribute("aria-expanded", String(isOpen));
    select(-1);
  };
  const choose = (/** @type {number} */ index) => {
    input.value = `${texts[index]} `;
    open(false);
  };
  const suggest = async () => {
    const own = round;
    // Completion is a help; a search says why if the server cannot answer.
    const { before, results } = await completions(input.value).catch(() => ({ before: "", results: [] }));
    if (own !== round) return;
    texts = results.map((/** @type {any} */ result) => before + result.label);
    const option = (/** @type {any} */ result, /** @type {number} */ index) =>
      h(
        "li",
        { id: `completion-${index}`, role: "option", onclick: () => choose(index) },
        result.label,
        h("span", { class: "count" }, result.kind),
      );
    list.replaceChildren(...results.map(option));
    open(results.length > 0);
  };

  list.addEventListener("mousedown", (event) => event.preventDefault());
  input.addEventListener("blur", () => open(false));
  input.addEventListener("input", () => {
    open(!list.hidden && input.value.trim() !== "");
    timer = setTimeout(suggest, 90);
  });
  input.addEventListener("keydown", (event) => {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (list.hidden || event.isComposing) return;
    if (move) select((Math.max(active, move < 0 ? 0 : -1) + move + texts.length) % texts.length);
    else if (event.key === "Enter" && active >= 0) choose(active);
    else if (event.key === "Escape") open(false);
    else return;
    event.preventDefault();
  });
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    open(false);
    search(input.value.trim());
  };
  return h(
    "form",
    { class: "box", role: "search", onsubmit },
    input,
    h("button", { class: "primary" }, "Search"),
    list,
  );
}
