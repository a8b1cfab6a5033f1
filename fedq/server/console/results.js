// An answer as a table.

import { h } from "./dom.js";

const XSD = "http://www.w3.org/2001/XMLSchema#";
const NUMERIC = /#(decimal|double|float|\w*(integer|int|long|short|byte))$/i;
const LONGEST = 2_000; // characters of a cell

/** `describe(iri)` is called when an IRI is clicked. None is a link: the data must not steer the browser. */
export function resultsView(answer, names, describe) {
  if ("boolean" in answer) return h("p.boolean", {}, String(answer.boolean));
  const variables = answer.head.vars;
  const cellOf = (binding, name) => (Object.hasOwn(binding, name) ? cell(binding[name], names, describe) : h("td"));
  const row = (binding) => h("tr", {}, variables.map((name) => cellOf(binding, name)));
  return h("table", {},
    h("thead", {}, h("tr", {}, variables.map((name) => h("th", { scope: "col" }, name)))),
    h("tbody", {}, answer.results.bindings.map(row)));
}

function cell({ type, value, datatype, "xml:lang": language }, names, describe) {
  if (type === "bnode") return h("td", {}, h("span.comment", {}, `_:${value}`));
  if (type === "uri") {
    return h("td", {}, h("button.term", { title: value, onclick: () => describe(value) }, names.short(value)));
  }
  const isStandard = datatype?.startsWith(XSD);
  const note = language ? `@${language}` : datatype && !isStandard && names.short(datatype);
  const shown = value.length > LONGEST ? `${value.slice(0, LONGEST)}…` : value;
  return h(isStandard && NUMERIC.test(datatype) ? "td.numeric" : "td", { title: datatype ? names.short(datatype) : "" },
    h("bdi", {}, shown), note && h("small", {}, note));
}
