// What could stand where the caret is.

import { KEYWORDS, Names, significant, tokens } from "./sparql.js";

const MOST = 12;

/** The range to replace, and the choices. Unless `insisting`, it offers nothing before a word is begun. */
export function suggest(text, caret, project, insisting) {
  const all = tokens(text);
  const here = all.find((token) => token.start < caret && caret <= token.start + token.text.length);
  const inWord = ["variable", "name", "word", "keyword"].includes(here?.kind);
  const start = inWord ? here.start : caret;
  const typed = text.slice(start, caret).toLowerCase();
  const inText = ["comment", "string", "iri", "number"].includes(here?.kind);
  const begun = typed.length > 1 || typed === ":" || typed === "?";
  if (inText || !(insisting || begun)) return { choices: [] };

  const before = significant(all).findLast((token) => token.start < start);
  const prefix = here?.kind === "name" ? here.text.split(":")[0] : undefined;
  const candidates = here?.kind === "variable" ? variables(all, here) : names(text, project, before, prefix);
  const ranked = candidates.map((choice) => ({ ...choice, rank: rank(choice, typed) })).filter(({ rank }) => rank);
  // After a whole word, Enter must start a new line.
  const isWhole = (choice) => (choice.isTerm ? choice.text === here?.text : choice.text.toLowerCase() === typed);
  const isFinished = !insisting && ranked.some(isWhole);
  const choices = isFinished ? [] : ranked.sort((a, b) => a.rank - b.rank).slice(0, MOST);
  return { start, end: inWord ? here.start + here.text.length : caret, choices };
}

function variables(all, here) {
  const used = all.filter((token) => token.kind === "variable" && token !== here && token.text.length > 1);
  return [...new Set(used.map(({ text }) => text))].map((text) => ({ text, detail: "variable" }));
}

function names(text, project, before, prefix) {
  const known = new Names(project.prefixes, text);
  const terms = (entries, kind) =>
    entries.map(({ iri, label }) => ({ text: known.short(iri, prefix), label, detail: label ?? kind, isTerm: true }));
  const classes = terms(project.classes, "class");
  if (before?.text === "a" || before?.text === "rdf:type") return classes;
  if (before?.text.toUpperCase() === "PREFIX") return [];
  return [
    ...KEYWORDS.map((text) => ({ text, detail: "keyword" })),
    ...terms(project.properties, "property"),
    ...classes,
    ...[...known.prefixes].map(([name, detail]) => ({ text: `${name}:`, detail })),
  ];
}

/** Lower is better, and 0 is no match. A term is also found by its label, or by any part of its name. */
function rank({ text, label, isTerm }, typed) {
  const name = text.toLowerCase();
  if (name.startsWith(typed)) return name === typed && name.endsWith(":") ? 0 : 1;
  if (!isTerm) return 0;
  const prefix = typed.slice(0, typed.indexOf(":") + 1);
  const part = typed.slice(prefix.length);
  if (!name.startsWith(prefix)) return 0;
  return name.includes(`:${part}`) ? 2 : name.includes(part) || label?.toLowerCase().includes(part) ? 3 : 0;
}
