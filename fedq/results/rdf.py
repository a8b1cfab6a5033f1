"""Graphs as N-Triples, N-Quads and Turtle."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.arrays import Solutions, concat, text
from fedq.algebra.terms import BLANK, IRI, RDF_TYPE, XSD
from fedq.results.head import Head
from fedq.results.strings import Escaper, Spelling, joined, safe_labels, spelt
from fedq.results.writer import TextWriter

_CONTROLS = {chr(code): f"\\u{code:04X}" for code in [*range(32), 127]}
_STRING = Escaper({"\\": "\\\\", '"': '\\"'} | _CONTROLS | {"\n": "\\n", "\r": "\\r", "\t": "\\t"})
# Only an invalid IRI, under on_invalid = "keep", holds one of these. Escaped, it cannot break the line it is on.
_IRI = Escaper({c: f"\\u{ord(c):04X}" for c in '\\<>"{}|^` '} | _CONTROLS)

_BARE = {
    XSD + "integer": r"^[+-]?[0-9]+$",
    XSD + "decimal": r"^[+-]?[0-9]*\.[0-9]+$",
    XSD + "double": r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]+$",
    XSD + "boolean": r"^(true|false)$",
}
_SPLIT = r"^(?P<namespace>.*[#/:])(?P<local>(?:\w(?:[\w.-]*[\w-])?)?)$"


def ntriples_style(tag: str) -> Spelling:
    if tag == IRI:
        return Spelling("<", _IRI, ">")
    if tag == BLANK:
        return Spelling("_:", safe_labels, "")
    kind = "" if tag == XSD + "string" else tag if tag.startswith("@") else f"^^<{_IRI.one(tag)}>"
    return Spelling('"', _STRING, '"' + kind)


def turtle_literal_style(tag: str) -> Spelling:
    """As N-Triples, but numbers and booleans go bare wherever Turtle reads that back as the same term."""
    return _bare(tag) if tag in _BARE else ntriples_style(tag)


@cache
def _bare(datatype: str) -> Spelling:
    def write(lexical: pa.Array) -> pa.Array:
        bare = pc.match_substring_regex(lexical, _BARE[datatype])
        if not bare.false_count:
            return lexical
        return pc.if_else(bare, lexical, concat('"', _STRING(lexical), f'"^^<{datatype}>'))

    return Spelling("", write, "")


class Abbreviator:
    """Writes IRIs as prefixed names, where the local part needs no escape, and else in angle brackets."""

    def __init__(self, prefixes: Iterable[tuple[str, str]]) -> None:
        longest_first = sorted(prefixes, key=lambda prefix: -len(prefix[0]))
        self._prefixes = {namespace: name for name, namespace in longest_first}
        self._namespaces = pa.array(self._prefixes, pa.string())
        self._names = pa.array(self._prefixes.values(), pa.string())
        self.used: dict[str, str] = {}

    def __call__(self, iris: pa.Array) -> pa.Array:
        distinct = iris.dictionary_encode()
        namespace, local = pc.extract_regex(distinct.dictionary, _SPLIT).flatten()
        which = pc.index_in(namespace, self._namespaces)
        for used in self._namespaces.take(which.unique().drop_null()).to_pylist():
            self.used[self._prefixes[used]] = used
        names = pc.coalesce(concat(self._names.take(which), ":", local), concat("<", _IRI(distinct.dictionary), ">"))
        return names.take(distinct.indices)


class NQuadsWriter(TextWriter):
    """Of triples, N-Quads is N-Triples."""

    def rows(self, solutions: Solutions) -> bytes:
        terms = [spelt(column, ntriples_style, after=" ") for column in solutions.columns]
        return joined(concat(*terms[:3], *(graph.fill_null(text("")) for graph in terms[3:]), ".\n"))


class TurtleWriter(TextWriter):
    """Within a batch, the triples of a subject stand together. A prefix is declared before its first use."""

    def __init__(self, head: Head) -> None:
        super().__init__(head)
        self._abbreviate = Abbreviator(head.prefixes)
        self._declared: set[str] = set()

    def rows(self, solutions: Solutions) -> bytes:
        subject, predicate, object_ = solutions.columns[:3]
        subjects = spelt(subject, self._style)
        iris = predicate.lexical()
        is_type = pc.equal(iris, text(RDF_TYPE.lexical))
        verbs = self._abbreviate(pc.if_else(is_type, text(None), iris)).fill_null(text("a"))
        order = pc.sort_indices(subjects)
        subjects, rest = subjects.take(order), concat(verbs, " ", spelt(object_, self._style)).take(order)
        same = pc.equal(subjects[1:], subjects[:-1])
        no = pa.array([False], pa.bool_())
        starts = pc.if_else(pa.concat_arrays([no, same]), text("    "), concat(subjects, " "))
        ends = pc.if_else(pa.concat_arrays([same, no]), text(" ;\n"), text(" .\n"))
        return self._declarations() + joined(concat(starts, rest, ends))

    def _style(self, tag: str) -> Spelling:
        return Spelling("", self._abbreviate, "") if tag == IRI else turtle_literal_style(tag)

    def _declarations(self) -> bytes:
        new = {name: iri for name, iri in sorted(self._abbreviate.used.items()) if name not in self._declared}
        self._declared.update(new)
        return (
            "".join(f"@prefix {name}: <{_IRI.one(iri)}> .\n" for name, iri in new.items()) + "\n" * bool(new)
        ).encode()
