// The classes as a tree and the properties as a list, each with the sources that feed it.

import { chip, h } from "./dom.js";

const MOST = 1_500; // rows of a section; the filter finds the others

/** `choose` has a function for each of "classes" and "properties", called with a term's short name. */
export function vocabularyView(project, names, filter, choose) {
  const wanted = filter.trim().toLowerCase();
  const matches = ({ iri, label }) => `${names.short(iri)} ${label ?? ""}`.toLowerCase().includes(wanted);
  const flat = (entries) => entries.filter(matches).map((entry) => [entry, 0]);

  function section(title, rows, pick) {
    const items = rows.slice(0, MOST).map(([entry, depth]) => item(entry, depth, names.short(entry.iri), pick));
    const rest = rows.length > MOST && h("li.comment", {}, `and ${rows.length - MOST} more`);
    return [h("h2", {}, title), h("ul", {}, items, rest, !rows.length && h("li.comment", {}, "none"))];
  }

  return [
    ...section("Classes", wanted ? flat(project.classes) : tree(project), choose.classes),
    ...section("Properties", flat(project.properties), choose.properties),
  ];
}

const isFed = (entry) => entry.sources.length + entry.inferred.length > 0;

/** Pairs of a class and its depth, those with data first. A class with several parents stands under the first. */
function tree({ classes, sources }) {
  const hasData = (entry) => [...entry.sources, ...entry.inferred].some((name) => Object.hasOwn(sources, name));
  const children = Map.groupBy(classes.toSorted((a, b) => hasData(b) - hasData(a)), (entry) => entry.parents[0]);
  const below = (iri, depth) => (children.get(iri) ?? []).flatMap((c) => [[c, depth], ...below(c.iri, depth + 1)]);
  return below(undefined, 0);
}

function item(entry, depth, name, pick) {
  const title = [entry.label, entry.comment, entry.iri, !isFed(entry) && "No source feeds it."].filter(Boolean);
  const element = h(isFed(entry) ? "li" : "li.unfed", {},
    h("button.term", { title: title.join("\n"), onclick: () => pick(name) }, name),
    entry.sources.map((source) => chip(source)),
    entry.inferred.map((source) => chip(source, ".inferred")));
  element.style.setProperty("--depth", Math.min(depth, 8));
  return element;
}
