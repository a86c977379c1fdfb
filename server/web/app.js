// Showing the view that the address names. A view's whole state is in its address.

import { abandon } from "./api.js";
import { browse } from "./browse.js";
import { empty, go } from "./dom.js";
import { entity } from "./entity.js";
import { search } from "./search.js";
import { sparql } from "./sparql.js";
import { stats } from "./stats.js";

const views = new Map(Object.entries({ search, browse, sparql, entity, stats }));
const main = /** @type {HTMLElement} */ (document.querySelector("main"));
let shown = "";

function render() {
  const params = new URLSearchParams(location.search);
  const name = params.get("view") ?? "search";
  // Someone who ran a query from the editor goes on typing there.
  const typing =
    document.activeElement instanceof HTMLTextAreaElement ? document.activeElement.selectionStart : undefined;
  abandon();
  shown = location.search;
  main.replaceChildren(views.get(name)?.(params) ?? empty("There is no such view."));
  for (const link of document.querySelectorAll("header nav a"))
    link.ariaCurrent = link.getAttribute("href") === `?view=${name}` ? "page" : null;
  const editor = main.querySelector("textarea");
  if (editor && typing !== undefined) {
    editor.focus();
    editor.setSelectionRange(typing, typing);
  } else {
    /** @type {HTMLElement} */ (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  }
}

document.addEventListener("click", (event) => {
  const address = event.target instanceof Element ? event.target.closest("a")?.getAttribute("href") : undefined;
  if (address?.startsWith("?") && !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey)) {
    event.preventDefault();
    go(address);
    scrollTo(0, 0);
  }
});
// A jump within the page changes only the fragment.
addEventListener("popstate", (event) => (!event.isTrusted || location.search !== shown) && render());
render();
