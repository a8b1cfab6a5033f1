// The plan as a picture: disjuncts, the subqueries that answer them, and the central join.

import { chip, counted, duration, h, svg, tinted } from "./dom.js";
import { coloured } from "./editor.js";
import { significant, tokens } from "./sparql.js";

const MOST_DISJUNCTS = 8; // of one union

/** `plan` is what /explain gives. A line joins a disjunct to each asked source that feeds one of its terms. */
export function planView(plan, project, names) {
  const feeders = feedersOf(project, names);
  const slowest = Math.max(...[...plan.steps, plan.central].map((part) => part.seconds ?? 0));
  const disjuncts = [];
  const patterns = plan.rewritings.map((rewriting) => patternGroup(rewriting, feeders, disjuncts));
  const sources = [...Map.groupBy(plan.steps, (step) => step.source)].map(([name, steps]) => ({
    name,
    card: sourceCard(name, steps, slowest),
  }));
  const central = centralCard(plan, slowest);
  const edges = sources.flatMap(({ name, card }) => [
    ...disjuncts.filter(({ fedBy }) => name?.split(", ").some(fedBy)).map((from) => [from.card, card, name]),
    [card, central, name],
  ]);

  const lines = svg("svg", { "aria-hidden": true });
  const picture = h("div.picture", {}, lines,
    column("Disjuncts", plan.views.map(viewCard), patterns, plan.bridges.map(bridgeCard)),
    column("Sources", sources.map(({ card }) => card)),
    column("Central join", central));
  new ResizeObserver(() => draw(lines, edges)).observe(picture);
  picture.addEventListener("toggle", () => draw(lines, edges), true);
  return picture;
}

const column = (title, ...cards) => h("div.column", {}, h("h2", {}, title), h("div.cards", {}, cards));

const viewCard = ({ name, age_seconds: age }) => h("div.card", {}, `View ${name}, ${counted(Math.round(age), "second")} old`);

const atomList = (atoms) => h("pre", {}, coloured(atoms.join("\n") || "{ }"));

const folded = (title, text) => h("details", {}, h("summary", {}, title), h("pre", {}, text));

/** The UCQ is the product of the unions, and is shown unmultiplied. The cards are added to `disjuncts` too. */
function patternGroup({ unions }, feeders, disjuncts) {
  function card(atoms) {
    disjuncts.push({ card: h("div.card.disjunct", {}, atomList(atoms)), fedBy: feeders(atoms) });
    return disjuncts.at(-1).card;
  }
  const between = (word, parts) => parts.flatMap((part, i) => [i > 0 && h("div.joint", {}, word), part]);
  const union = (alternatives) => {
    const rest = alternatives.length - MOST_DISJUNCTS;
    const cards = between("or", alternatives.slice(0, MOST_DISJUNCTS).map(card));
    const others = rest > 0 && h("div.joint", {}, `or ${rest} more`);
    return h(alternatives.length > 1 ? "div.union" : "div", {}, cards, others);
  };
  const size = unions.reduce((product, alternatives) => product * alternatives.length, 1);
  const title = size ? counted(size, "disjunct") : "No disjunct: the pattern can have no answer";
  return h("div.pattern", {}, h("small", {}, title), between("and", unions.map(union)));
}

function bridgeCard({ files, head, bindings, rewritings }) {
  const sources = [...new Set(rewritings.map(({ source }) => source))];
  const names = files.map((file) => file.split(/[/\\]/).at(-1));
  return h("details.bridge", {},
    h("summary", { title: files.join("\n") }, `Bridge ${names.join(" + ")} `, sources.map((source) => chip(source))),
    atomList(head.length ? head : bindings));
}

function sourceCard(source, steps, slowest) {
  const step = (each) =>
    h("div.step", {},
      h("div", {}, h("b", {}, each.name), ` ${each.tag}`),
      each.keys_from?.length > 0 && h("small", {}, keysNote(each)),
      cost(each, slowest),
      each.sql && folded("Subquery", each.sql));
  const card = h("div.card.source", {}, h("h3", {}, source ?? "Constants"), steps.map(step));
  return source ? tinted(card, source) : card;
}

function keysNote({ keys, keys_from: from, seconds }) {
  if (keys) return `narrowed to ${counted(keys, "key")}`;
  return seconds === undefined ? `may be narrowed to keys from ${from.join(", ")}` : "";
}

function centralCard({ central, stats }, slowest) {
  const operators = central.plan.split("\n").map((line) => line.match(/^ *(?:Input \S+|\d+ constant rows|\S*)/)[0]);
  return h("div.card.central", {},
    central.sql
      ? [h("pre", {}, operators.join("\n")), cost(central, slowest), folded("In full", central.plan)]
      : h("small", {}, "Nothing to join: that table is the answer."),
    stats && h("h3", {}, `Answer: ${counted(stats.rows, "row")}`),
    stats && h("small", {}, `from ${counted(stats.rows_fetched, "row")} fetched`));
}

function cost({ rows, seconds, estimated_rows: estimate }, slowest) {
  if (seconds === undefined) return estimate !== undefined && h("div.cost", {}, `about ${counted(estimate, "row")}`);
  const bar = h("div.bar");
  bar.style.width = `${(100 * seconds) / (slowest || 1)}%`;
  return [h("div.cost", {}, h("span", {}, counted(rows, "row")), h("span", {}, duration(seconds))), bar];
}

/** For some atoms, a test of whether a source feeds one. Any may feed a variable property or class. */
function feedersOf(project, names) {
  const entries = new Map([...project.classes, ...project.properties].map((entry) => [entry.iri, entry]));
  return (atoms) => {
    const words = atoms.map((atom) => significant(tokens(atom)));
    const isOpen = words.some(([, verb, object]) => (verb?.text === "a" ? object : verb)?.kind === "variable");
    const terms = words.flat().flatMap((word) => entries.get(names.full(word)) ?? []);
    return (source) => isOpen || terms.some((term) => [...term.sources, ...term.inferred].includes(source));
  };
}

function draw(lines, edges) {
  const frame = lines.getBoundingClientRect();
  const middle = (box) => box.top + box.height / 2 - frame.top;
  const curve = ([from, to, source]) => {
    const [a, b] = [from.getBoundingClientRect(), to.getBoundingClientRect()];
    const [x1, y1, x2, y2] = [a.right - frame.left, middle(a), b.left - frame.left, middle(b)];
    const path = svg("path", { d: `M${x1} ${y1} C${(x1 + x2) / 2} ${y1} ${(x1 + x2) / 2} ${y2} ${x2} ${y2}` });
    return source ? tinted(path, source) : path;
  };
  lines.replaceChildren(...edges.map(curve));
}
