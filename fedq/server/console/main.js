// The console: it wires the editor, the buttons and the views to the server.

import { byId, chip, counted, duration, h } from "./dom.js";
import { Editor } from "./editor.js";
import { planView } from "./plan.js";
import { resultsView } from "./results.js";
import { firstRows, json, request, save, warningsOf } from "./server.js";
import { asksForGraph, Names } from "./sparql.js";
import { templateForm } from "./templates.js";
import { vocabularyView } from "./vocabulary.js";

const MOST_ROWS = 1_000;
const HEALTH_MS = 15_000;
const TABLE_FORMATS = [
  ["CSV for spreadsheets", "text/vnd.fedq.spreadsheet+csv", "csv"],
  ["CSV, exact", "text/csv", "csv"],
  ["JSON", "application/sparql-results+json", "json"],
  ["XML", "application/sparql-results+xml", "xml"],
  ["Parquet", "application/vnd.apache.parquet", "parquet"],
  ["Arrow", "application/vnd.apache.arrow.stream", "arrows"],
];
const GRAPH_FORMATS = [
  ["Turtle", "text/turtle", "ttl"],
  ["N-Triples", "application/n-triples", "nt"],
  ["JSON-LD", "application/ld+json", "jsonld"],
  ["RDF/XML", "application/rdf+xml", "rdf"],
  TABLE_FORMATS[0],
];

const project = { prefixes: {}, sources: {}, classes: [], properties: [] };
const editor = new Editor(byId("editor"), project);
let formats = null;
let running = null;
let shown = null; // the query whose results are on the page

/** Runs one piece of work in place of any other. It is given the request's options, and returns the status line. */
async function perform(work) {
  running?.abort();
  const own = (running = new AbortController());
  const query = editor.text;
  const started = performance.now();
  const elapsed = () => duration((performance.now() - started) / 1000);
  history.replaceState(null, "", query.length < 8_000 ? `#${new URLSearchParams({ query })}` : "#");
  byId("messages").replaceChildren();
  setStatus("Running…", true);
  const status = await work({ fields: { query }, signal: own.signal }, elapsed).catch((error) => {
    if (own.signal.aborted) return "Cancelled";
    showError(error);
    return "Failed";
  });
  if (running === own) setStatus(status, false);
}

async function run(options, elapsed, path = "sparql") {
  byId("results").replaceChildren();
  byId("plan").replaceChildren();
  const response = await request(path, { ...options, accept: "application/sparql-results+json" });
  const answer = await firstRows(response, MOST_ROWS);
  const rows = answer.results ? counted(answer.results.bindings.length, "row") : "Answered";
  const status = answer.more ? `The first ${rows}; download for all` : `${rows} in ${elapsed()}`;
  showWarnings(warningsOf(response));
  byId("results").replaceChildren(resultsView(answer, new Names(project.prefixes, options.fields.query), describe));
  shown = options.fields.query;
  return status;
}

async function explain(analyze, { fields, signal }) {
  if (fields.query !== shown) byId("results").replaceChildren();
  byId("plan").replaceChildren();
  const plan = await json("explain", { fields: { ...fields, analyze }, signal });
  showWarnings(plan.warnings);
  byId("plan").replaceChildren(planView(plan, project, new Names(project.prefixes, fields.query)));
  byId("plan").scrollIntoView({ block: "nearest" });
  if (!plan.stats) return "Planned, and not run";
  const { planning_seconds: planning, execution_seconds: execution } = plan.stats;
  return `${planning ? `Planned in ${duration(planning)}` : "Plan from the cache"}, run in ${duration(execution)}`;
}

async function download(options) {
  const [, accept, suffix] = formats[byId("format").selectedIndex];
  const response = await request("sparql", { ...options, accept });
  showWarnings(warningsOf(response));
  return `Saved ${counted(await save(response, `answer.${suffix}`), "byte")}`;
}

function call(path, values) {
  perform(({ signal }, elapsed) => run({ fields: { ...values, query: "" }, signal }, elapsed, path));
}

function ask(query) {
  editor.insert(query, 0, editor.text.length);
  offerFormats();
  perform(run);
}

const describe = (iri) => ask(`SELECT ?property ?value WHERE {\n  <${iri}> ?property ?value\n}`);
const membersOf = (name) => `SELECT ?x WHERE {\n  ?x a ${name}\n} LIMIT 100`;
const pairsOf = (name) => `SELECT ?subject ?value WHERE {\n  ?subject ${name} ?value\n} LIMIT 100`;

function setStatus(text, isBusy) {
  byId("status").textContent = text;
  byId("cancel").hidden = !isBusy;
}

function showWarnings(warnings) {
  byId("messages").append(...warnings.map((warning) => h("p.warning", {}, warning)));
}

function showError({ message }) {
  byId("messages").append(h("pre.error", {}, message));
  const [, line, column] = message.match(/^query: line (\d+), column (\d+):/) ?? [];
  if (line) editor.goTo(Number(line), Number(column));
}

function offerFormats() {
  const fitting = asksForGraph(editor.text) ? GRAPH_FORMATS : TABLE_FORMATS;
  if (fitting !== formats) byId("format").replaceChildren(...fitting.map(([label]) => h("option", {}, label)));
  formats = fitting;
}

function showVocabulary() {
  const choose = { classes: (name) => ask(membersOf(name)), properties: (name) => ask(pairsOf(name)) };
  const sections = vocabularyView(project, new Names(project.prefixes), byId("filter").value, choose);
  byId("vocabulary").replaceChildren(...sections);
}

async function showSources() {
  const { sources = {} } = await json("health", { tolerated: 503 }).catch(() => ({}));
  const item = ([name, kind]) => {
    const { status = "unknown", error = "" } = sources[name] ?? {};
    return h("li", { title: error }, chip(name), h("small", {}, kind), status !== "up" && h("b.trouble", {}, status));
  };
  byId("sources").replaceChildren(...Object.entries(project.sources).map(item));
}

async function open() {
  Object.assign(project, await json("project"));
  await showSources();
  setInterval(showSources, HEALTH_MS);
  templateForm(byId("templates"), (await json("templates")).templates, call);
  Object.assign(project, await json("vocabulary"));
  showVocabulary();
  const first = project.classes.find((entry) => entry.sources.some((name) => Object.hasOwn(project.sources, name)));
  const example = first ? membersOf(new Names(project.prefixes).short(first.iri)) : "SELECT * { ?s ?p ?o } LIMIT 100";
  editor.text ||= example;
}

byId("run").onclick = () => perform(run);
byId("explain").onclick = () => perform((options) => explain(false, options));
byId("analyze").onclick = () => perform((options) => explain(true, options));
byId("download").onclick = () => perform(download);
byId("cancel").onclick = () => running.abort();
byId("filter").oninput = showVocabulary;
byId("editor").addEventListener("input", offerFormats);
addEventListener("keydown", ({ key, ctrlKey, metaKey }) => key === "Enter" && (ctrlKey || metaKey) && perform(run));

// A link may carry a query. It is shown and never run unasked.
editor.text = new URLSearchParams(location.hash.slice(1)).get("query") ?? "";
offerFormats();
open().catch(showError);
