// The SPARQL editor. With keywords, the query's rows are ranked by them.

import { call, failure, pending, post } from "./api.js";
import { counted, empty, go, h, notes, number, url } from "./dom.js";
import { drawing } from "./draw.js";
import { examples } from "./examples.js";
import { name, parse, show } from "./terms.js";

/** @typedef {{query: string, union_default_graph?: boolean}} Query */

const MOST_ROWS = 500;

/** The first lines of an answer. The rest is not fetched, so the server stops computing it. @param {Response} response */
async function firstLines(response) {
  const reader = /** @type {ReadableStream} */ (response.body).pipeThrough(new TextDecoderStream()).getReader();
  const lines = [""];
  while (lines.length < MOST_ROWS + 3) {
    const { done, value } = await reader.read();
    if (done) return lines.at(-1) ? lines : lines.slice(0, -1);
    lines.push(...(lines.pop() + value).split("\n"));
  }
  await reader.cancel();
  return lines.slice(0, -1);
}

/** @param {string} format @param {() => Promise<Blob>} fetchFile */
function download(format, fetchFile) {
  const onclick = async () => {
    try {
      const href = URL.createObjectURL(await fetchFile());
      h("a", { href, download: `results.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      button.parentElement?.after(failure(error));
    }
  };
  const button = h("button", { class: "small", onclick }, format.toUpperCase());
  return button;
}

/** @param {string[]} header @param {HTMLElement[]} rows */
function table(header, rows) {
  return h(
    "div",
    { class: "card scroll", tabindex: 0 },
    h(
      "table",
      {},
      h(
        "thead",
        {},
        h(
          "tr",
          {},
          header.map((title) => h("th", { scope: "col" }, title)),
        ),
      ),
      h("tbody", {}, rows),
    ),
  );
}

/** @param {Query} query */
async function rows(query) {
  const response = await post("sparql", query, "text/tab-separated-values, application/n-triples");
  const isGraph = !response.headers.get("content-type")?.startsWith("text/tab");
  const [lines, warning] = [await firstLines(response), response.headers.get("asterism-warning")];
  if (!isGraph && /^(true|false)$/.test(lines[0]))
    return [h("p", { class: "card" }, "The answer is ", h("strong", {}, lines[0]), ".")];
  const header = isGraph ? ["subject", "predicate", "object"] : (lines.shift() ?? "").split("\t");
  const cells = lines
    .slice(0, MOST_ROWS)
    .map((line) => (isGraph ? (/^(\S+) (\S+) (.*) \.$/s.exec(line)?.slice(1) ?? []) : line.split("\t")).map(parse));
  const { labels } = await call("labels", {
    entity: [...new Set(cells.flat().flatMap((term) => (term?.type === "uri" ? [name(term)] : [])))],
  });
  const formats = isGraph ? ["ttl", "nt", "rdf", "jsonld"] : ["csv", "tsv", "json", "xml"];
  const downloads = formats.map((format) =>
    download(format, async () => (await post("sparql", { ...query, format })).blob()),
  );
  const size =
    lines.length > MOST_ROWS ? `The first ${MOST_ROWS} rows; a download has them all` : counted(cells.length, "row");
  return [
    notes(warning ? [warning] : []),
    h("div", { class: "row quiet" }, size, h("span", { class: "end" }, "Download"), downloads),
    cells.length
      ? table(
          header,
          cells.map((row) =>
            h(
              "tr",
              {},
              row.map((term) => h("td", {}, show(term, labels))),
            ),
          ),
        )
      : empty("The query has no results."),
  ];
}

/** @param {Query} query @param {string[]} keyword @param {string} weights @param {number} k */
async function ranked(query, keyword, weights, k) {
  const answer = await call("rank", { ...query, keyword, weights, k });
  const { results, variables, labels } = answer;
  const path = (/** @type {any} */ way) => {
    const title = h(
      "div",
      { class: "quiet" },
      `“${way.keyword}”: distance ${number(way.distance)}, match ${number(way.content_cost)}`,
    );
    return h(
      "div",
      {},
      title,
      way.path.length ? drawing(way.path, labels, [way.reached, way.match]) : show(way.match, labels),
    );
  };
  const row = (/** @type {any} */ result, /** @type {number} */ index) => {
    const paths = h(
      "tr",
      { hidden: index > 0 },
      h("td", { colspan: variables.length + 3 }, h("div", { class: "stack" }, result.keywords.map(path))),
    );
    const onclick = () => why.setAttribute("aria-expanded", String(!paths.toggleAttribute("hidden")));
    const why = h("button", { class: "small", "aria-expanded": String(index === 0), onclick }, "Paths");
    const terms = variables.map((/** @type {string} */ variable) =>
      h("td", {}, show(result.bindings[variable], labels)),
    );
    return [h("tr", {}, h("td", {}, `${index + 1}`), terms, h("td", {}, number(result.cost)), h("td", {}, why)), paths];
  };
  const save = download("json", async () => new Blob([JSON.stringify(answer)], { type: "application/json" }));
  return [
    notes(answer.warnings),
    h(
      "div",
      { class: "row quiet" },
      `${counted(results.length, "row")} in ${number(Math.ceil(answer.stats.elapsed_ms))} ms`,
      h("span", { class: "end" }, "Download"),
      save,
    ),
    results.length
      ? table(
          ["#", ...variables.map((/** @type {string} */ variable) => `?${variable}`), "cost", "why"],
          results.flatMap(row),
        )
      : empty("No row is connected to all the keywords."),
  ];
}

/** @param {Query} query */
async function plan(query) {
  const { text, warnings } = await call("explain", query);
  return [notes(warnings), h("pre", { class: "card", tabindex: 0, "aria-label": "The plan" }, text)];
}

/** @param {URLSearchParams} params */
export function sparql(params) {
  document.title = "SPARQL · Asterism";
  const [text, keywords, weights, k] = [
    params.get("query") ?? "",
    params.getAll("w"),
    params.get("weights") ?? "specificity",
    Number(params.get("k")) || 10,
  ];
  const editor = h(
    "textarea",
    {
      "aria-label": "SPARQL query",
      spellcheck: "false",
      required: true,
      placeholder: "SELECT …",
      rows: Math.min(20, text.split("\n").length + 1),
    },
    text,
  );
  const field = (/** @type {string} */ value) =>
    h("input", { name: "w", value, placeholder: "Keyword", "aria-label": "Keyword", size: 18 });
  const fields = h("span", { class: "row" }, (keywords.length ? keywords : [""]).map(field));
  const add = h("button", { type: "button", onclick: () => fields.appendChild(field("")).focus() }, "Add a keyword");
  const weighting = h(
    "select",
    { "aria-label": "Weights" },
    ["specificity", "salience", "hops"].map((value) => h("option", { selected: value === weights }, value)),
  );
  const most = h("input", { type: "number", min: 1, max: 1000, value: k, "aria-label": "Rows to rank" });
  const union = h("input", { type: "checkbox", checked: params.has("union") });
  const onsubmit = (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    const w = [...fields.querySelectorAll("input")].map((input) => input.value.trim()).filter(Boolean);
    const ranking = w.length ? { w, weights: weighting.value, k: most.value } : {};
    go(
      url("sparql", {
        query: editor.value,
        ...ranking,
        union: union.checked || undefined,
        plan: event.submitter?.id === "plan" || undefined,
      }),
    );
  };
  const onkeydown = (/** @type {KeyboardEvent} */ event) =>
    event.key === "Enter" && (event.ctrlKey || event.metaKey) && form.requestSubmit();
  const actions = [
    h("button", { class: "primary", title: "Ctrl+Enter" }, "Run"),
    h("button", { id: "plan" }, "Show the plan"),
    h("label", { class: "row quiet" }, union, "All graphs"),
  ];
  const ranking = h("div", { class: "row" }, h("span", { class: "quiet" }, "Rank by"), fields, add, weighting, most);
  const form = h("form", { class: "stack", onsubmit, onkeydown }, editor, ranking, h("div", { class: "row" }, actions));
  const query = { query: text, union_default_graph: params.has("union") || undefined };
  const starters = async () => {
    const example = await examples();
    const link = (/** @type {string} */ title, /** @type {string[]} */ w) =>
      h("a", { class: "chip", href: url("sparql", { query: example.query, w, union: true }) }, title);
    return [
      h(
        "div",
        { class: "row" },
        h("span", { class: "quiet" }, "Try"),
        link("A query on this data", []),
        example.keywords.map((word) => link(`The same, ranked by “${word}”`, [word])),
      ),
    ];
  };
  return h(
    "div",
    { class: "stack" },
    form,
    pending(() =>
      !text
        ? starters()
        : params.has("plan")
          ? plan(query)
          : keywords.length
            ? ranked(query, keywords, weights, k)
            : rows(query),
    ),
  );
}
