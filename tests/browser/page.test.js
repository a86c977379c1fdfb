// Each view of the web page in headless Chromium, against a server that is started here on loopback.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import { chromium } from "playwright-core";

const ROOT = join(import.meta.dirname, "../..");
const PROGRAM = join(ROOT, "target/debug/asterism");
const HOSTILE = `<img src=x onerror="window.broken=1"><script>window.broken=1</script> Quux`;
const folder = mkdtempSync(join(tmpdir(), "asterism-"));
const servers = [];
let browser, films;

async function serve(name, ...options) {
  const server = spawn(PROGRAM, ["serve", join(folder, name), "--bind", "127.0.0.1:0", ...options]);
  servers.push(server);
  const [line] = await once(createInterface({ input: server.stderr }), "line");
  return JSON.parse(line).url;
}

before(async () => {
  const label = JSON.stringify(HOSTILE);
  const extras = Array.from({ length: 120 }, (_, number) => `:Extra${number} :setIn :Tokyo .`).join("\n");
  const hostile = `@prefix : <http://example.org/films/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    <javascript:window.broken=1> a :Film, :Odd ; rdfs:label ${label} ; :directedBy :WoodyAllen ; :odd [ :plot ${label} ] .
    :Odd rdfs:label "<b>odd class</b>" . :odd rdfs:label "<i>odd relation</i>" . ${extras}`;
  writeFileSync(join(folder, "hostile.ttl"), hostile);
  execFileSync(PROGRAM, ["load", join(folder, "db"), join(ROOT, "examples/films.ttl"), join(folder, "hostile.ttl")], {
    stdio: "ignore",
  });
  films = await serve("db");
  const executablePath =
    process.env.CHROMIUM ??
    execFileSync("sh", ["-c", "command -v chromium || command -v chromium-browser"], { encoding: "utf8" }).trim();
  browser = await chromium.launch({
    executablePath,
    args: ["--disable-background-networking", "--disable-component-update", "--disable-sync"],
  });
});

after(async () => {
  await browser?.close();
  await Promise.all(servers.map((server) => server.kill() && once(server, "exit")));
  rmSync(folder, { recursive: true });
});

async function settled(page) {
  await page.waitForFunction(
    () =>
      document.querySelector("main > div") &&
      !document.querySelector("[aria-busy=true], .drawing:empty:not([hidden] *)"),
  );
}

/** Runs `act` on a page. No script may fail, no data may have become markup, and nothing else may be fetched. */
async function visit(address, act, options = {}) {
  const page = await browser.newPage(options);
  const faults = [];
  page.setDefaultTimeout(15_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "console",
    (message) =>
      message.type() === "error" && !message.text().includes("Failed to load") && faults.push(message.text()),
  );
  page.on("request", (request) => !request.url().includes(new URL(address).origin) && faults.push(request.url()));
  await page.goto(address);
  await settled(page);
  await act(page);
  await settled(page);
  assert.equal(await page.evaluate(() => window.broken), undefined);
  assert.equal(await page.locator("main :is(img, script, b, i, [href^='javascript' i])").count(), 0);
  assert.deepEqual(faults, []);
  await page.close();
}

async function press(page, role, name) {
  await page.getByRole(role, { name }).first().click();
  await settled(page);
}

const text = (page) => page.locator("main").innerText();

test("search completes, draws, and leads to SPARQL, by keyboard", () =>
  visit(films, async (page) => {
    assert.ok((await page.locator("a.chip").count()) >= 3);
    await page.keyboard.type("woody al");
    await page.getByRole("option", { name: "Woody Allen" }).waitFor();
    for (const key of ["ArrowDown", "Enter"]) await page.keyboard.press(key);
    await page.keyboard.type("quux");
    await page.keyboard.press("Enter");
    await page.waitForURL(/q=Woody\+Allen\+quux/);
    await settled(page);
    assert.match(
      await page.locator(".drawing svg").first().getAttribute("aria-label"),
      /^<img src=x.* directed by Woody Allen$/,
    );
    assert.ok((await text(page)).includes(HOSTILE));
    await press(page, "link", "Run this query");
    assert.ok((await page.locator("tbody").innerText()).includes(HOSTILE));
    await page.goBack();
    await page.locator(".drawing a").first().click();
    await page.getByRole("heading", { name: "Its facts" }).waitFor();
  }));

test("the editor runs, ranks, explains and downloads", () =>
  visit(`${films}/?view=sparql`, async (page) => {
    const run = async (query) => {
      await page.getByLabel("SPARQL query").fill(query);
      await page.keyboard.press("Control+Enter");
      await settled(page);
      return text(page);
    };
    await press(page, "link", /ranked by/);
    assert.ok((await page.locator(".drawing svg").count()) > 0);
    await page.getByLabel("Keyword").fill("");
    assert.match(await run("SELECT * { ?a ?p ?b . ?c ?q ?d }"), /The first 500 rows/);
    assert.match(await run("ASK { ?s ?p ?o }"), /The answer is true/);
    assert.ok((await run("DESCRIBE <javascript:window.broken=1>")).includes(HOSTILE));
    assert.match(await run("SELECT * { ?s :nothing ?o }"), /no results/);
    assert.match(await run("SELECT nothing"), /line 1, column 8/);
    await run("SELECT ?film { ?film :directedBy ?d }");
    const [download] = await Promise.all([page.waitForEvent("download"), press(page, "button", "CSV")]);
    assert.match(readFileSync(await download.path(), "utf8"), /^film\r\n.*Casablanca/s);
    await press(page, "button", "Show the plan");
    assert.match(await page.getByLabel("The plan").innerText(), /directedBy/);
    await page.getByLabel("Keyword").fill("Scarlett Johansson");
    await press(page, "button", "Add a keyword");
    await page.keyboard.type("London");
    await press(page, "button", "Run");
    assert.match(await page.locator("tbody tr").first().innerText(), /Match Point/);
    assert.equal(await page.locator(".drawing svg").count(), 2);
  }));

test("browsing narrows, follows and undoes", () =>
  visit(`${films}/?view=browse`, async (page) => {
    const count = () => page.locator("section strong").innerText();
    await page.getByLabel("Words").fill("war");
    await press(page, "button", "Narrow");
    await press(page, "link", /^(film|movie)$/);
    assert.equal(await count(), "5 results");
    await press(page, "link", "starring →");
    await page.reload();
    await settled(page);
    assert.match(await text(page), /6 results.*Humphrey Bogart/s);
    await press(page, "link", "Undo");
    assert.equal(await count(), "5 results");
    await page.getByLabel("Words").fill('" zzyzx \\');
    await press(page, "button", "Narrow");
    assert.match(await text(page), /Nothing matches/);
    await page.goto(`${films}/?view=browse&step=words:quux`);
    await press(page, "link", "<b>odd class</b>");
    await press(page, "link", "<i>odd relation</i> →");
    await page.locator("section .list a").first().click();
    await page.getByText(HOSTILE).first().waitFor();
  }));

test("an entity's facts go both ways, and are paged", () =>
  visit(`${films}/?view=entity&iri=http://example.org/films/Tokyo`, async (page) => {
    assert.match(await text(page), /located in\s+Japan.*birth place\s+Akira Kurosawa/s);
    await press(page, "link", "All 121");
    for (let turn = 0; turn < 2; turn += 1) await press(page, "link", "Next");
    assert.equal(await page.locator("td li").count(), 21);
    await page.goto(`${films}/?view=entity&iri=javascript:window.broken=1`);
    assert.equal(await page.getByRole("heading", { level: 1 }).innerText(), HOSTILE);
  }));

test("every view fits a phone, in dark mode", async () => {
  for (const view of [
    "search",
    "search&q=quux+tokyo",
    "browse",
    "sparql&query=SELECT*{?s?p?o}&w=quux",
    "entity&iri=javascript:window.broken=1",
    "stats",
  ]) {
    const check = async (page) => {
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, view);
      assert.equal(await page.evaluate(() => getComputedStyle(document.body).backgroundColor), "rgb(15, 18, 34)");
      assert.equal(await page.getByRole("alert").count(), 0, view);
      assert.equal((await page.locator(".bar").count()) > 30, view === "stats");
    };
    await visit(`${films}/?view=${view}`, check, { viewport: { width: 360, height: 700 }, colorScheme: "dark" });
  }
});

test("an empty store, a token and a lost server each have their state", async () => {
  writeFileSync(join(folder, "token"), "s3cret");
  await visit(
    `${await serve("empty", "--allow-updates", "--private", "--token-file", join(folder, "token"))}/?view=stats`,
    async (page) => {
      await page.getByLabel("Token").fill("s3cret");
      await press(page, "button", "Sign in");
      for (const view of ["Statistics", "Browse", "Search"]) {
        await press(page, "link", view);
        assert.match(await text(page), /Add data with/);
      }
      const stalled = [];
      await page.route("**/api/stats", (route) => stalled.push(route));
      await Promise.all([page.waitForRequest("**/api/stats"), page.getByRole("link", { name: "Statistics" }).click()]);
      assert.equal(await page.getByRole("status").innerText(), "Loading…");
      await stalled[0].abort();
      assert.match(await page.getByRole("alert").innerText(), /cannot be reached/);
    },
  );
});
