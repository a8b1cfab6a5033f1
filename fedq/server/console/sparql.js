// As much of SPARQL's syntax as highlighting, completion and short names need.

export const KEYWORDS = `SELECT CONSTRUCT DESCRIBE ASK WHERE PREFIX BASE DISTINCT REDUCED FROM NAMED OPTIONAL UNION
  MINUS GRAPH SERVICE SILENT FILTER BIND VALUES UNDEF AS GROUP BY HAVING ORDER ASC DESC LIMIT OFFSET NOT IN EXISTS
  COUNT SUM MIN MAX AVG SAMPLE GROUP_CONCAT SEPARATOR STR LANG LANGMATCHES DATATYPE BOUND IRI URI BNODE RAND ABS CEIL
  FLOOR ROUND CONCAT STRLEN UCASE LCASE ENCODE_FOR_URI CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER YEAR MONTH DAY
  HOURS MINUTES SECONDS TIMEZONE TZ NOW UUID STRUUID MD5 SHA1 SHA256 SHA384 SHA512 COALESCE IF STRLANG STRDT SAMETERM
  ISIRI ISURI ISBLANK ISLITERAL ISNUMERIC REGEX SUBSTR REPLACE`.split(/\s+/);

const PATTERNS = {
  comment: /#.*/,
  string: /"""[^]*?(?:"""|$)|'''[^]*?(?:'''|$)|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?/,
  iri: /<[^<>"{}|^`\\\s]*>/,
  variable: /[?$][\p{L}\p{N}_]*/u,
  name: /(?:[\p{L}_][\p{L}\p{N}_.-]{0,99})?:(?:\.*(?:[\p{L}\p{N}_:%-]|\\.))*/u,
  number: /\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/,
  word: /[\p{L}_][\p{L}\p{N}_]*/u,
  space: /\s+/,
  sign: /[^]/,
};
const TOKEN = new RegExp(Object.values(PATTERNS).map((pattern) => `(${pattern.source})`).join("|"), "gu");
const KINDS = Object.keys(PATTERNS);
const RESERVED = new Set([...KEYWORDS, "A", "TRUE", "FALSE"]);
const LOCAL_NAME = /^(?:[\p{L}\p{N}_](?:[\p{L}\p{N}_.-]*[\p{L}\p{N}_-])?)?$/u;

/** Together they spell the whole text, whatever it is. */
export function tokens(text) {
  return Array.from(text.matchAll(TOKEN), (match) => {
    const kind = KINDS[match.indexOf(match[0], 1) - 1];
    const isKeyword = kind === "word" && RESERVED.has(match[0].toUpperCase());
    return { kind: isKeyword ? "keyword" : kind, text: match[0], start: match.index };
  });
}

export const significant = (all) => all.filter(({ kind }) => kind !== "space" && kind !== "comment");

export const asksForGraph = (text) =>
  tokens(text).some(({ kind, text }) => kind === "keyword" && /^(CONSTRUCT|DESCRIBE)$/i.test(text));

/** The prefixes in force: the project's, and over them those that `query` declares. */
export class Names {
  constructor(prefixes, query = "") {
    this.prefixes = new Map(Object.entries(prefixes));
    const words = significant(tokens(query));
    words.forEach(({ text }, i) => {
      if (text.toUpperCase() === "PREFIX" && words[i + 2]?.kind === "iri") {
        this.prefixes.set(words[i + 1].text.slice(0, -1), words[i + 2].text.slice(1, -1));
      }
    });
  }

  /** The shortest name, or the one with the `preferred` prefix if there is one. */
  short(iri, preferred) {
    let best = null;
    for (const [prefix, namespace] of this.prefixes) {
      const local = iri.startsWith(namespace) ? iri.slice(namespace.length) : null;
      if (local === null || !LOCAL_NAME.test(local)) continue;
      if (prefix === preferred) return `${prefix}:${local}`;
      if (best === null || `${prefix}:${local}`.length < best.length) best = `${prefix}:${local}`;
    }
    return best ?? `<${iri}>`;
  }

  /** The IRI of a token, if it is one. */
  full({ kind, text }) {
    if (kind !== "name") return kind === "iri" ? text.slice(1, -1) : null;
    const colon = text.indexOf(":");
    return this.prefixes.get(text.slice(0, colon)) + text.slice(colon + 1);
  }
}
