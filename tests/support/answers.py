"""Answers as plain values that compare well and read well in a failure."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Context, Decimal
from typing import Any, TypeAlias

import pyoxigraph as ox

from tests.support.projects import NAMESPACES, PROLOGUE

Row: TypeAlias = tuple[str, ...]

_XSD = NAMESPACES["xsd"]
_UNDEF = "urn:undef"
_EXACT = Context(prec=200)


def rows_of(result: Any) -> list[Row]:
    """The rows of a SELECT's result, in order. Numbers of one datatype and value are equal, as are all blank nodes."""
    answer = json.loads(result.serialize("json"))
    names = answer["head"]["vars"]
    return [tuple(_from_json(row.get(name)) for name in names) for row in answer["results"]["bindings"]]


def rows(*texts: str) -> list[Row]:
    """Rows as `rows_of` gives them, from their terms in Turtle with UNDEF for an unbound one: `':ann 42 UNDEF'`."""
    return [_parse_row(text) for text in texts]


def assert_same_bag(got: Iterable[Any], expected: Iterable[Any]) -> None:
    __tracebackhide__ = True
    if fault := difference(got, expected):
        raise AssertionError(fault)


def difference(got: Iterable[Any], expected: Iterable[Any]) -> str | None:
    """How two bags differ, in a few lines; None if they do not."""
    have, want = Counter(got), Counter(expected)
    parts = [
        f"{bag.total()} {label}: {list(bag.elements())[:5]}"
        for label, bag in (("missing", want - have), ("extra", have - want))
        if bag
    ]
    return "\n".join(parts) or None


def _parse_row(text: str) -> Row:
    quads = ox.parse(f"{PROLOGUE} :s :p ( {text.replace('UNDEF', f'<{_UNDEF}>')} ) .", ox.RdfFormat.TURTLE)
    links = {(quad.subject, quad.predicate.value.removeprefix(NAMESPACES["rdf"])): quad.object for quad in quads}
    cell, row = links[ox.NamedNode(NAMESPACES[""] + "s"), NAMESPACES[""] + "p"], []
    while (cell, "first") in links:  # the parser does not give a list's members in their order
        row.append(_from_turtle(links[cell, "first"]))
        cell = links[cell, "rest"]
    return tuple(row)


def _from_turtle(term: Any) -> str:
    if isinstance(term, ox.Literal):
        return _literal(term.value, term.datatype.value, term.language)
    if isinstance(term, ox.BlankNode):
        return "[]"
    return "UNDEF" if term.value == _UNDEF else f"<{term.value}>"


def _from_json(term: Mapping[str, str] | None) -> str:
    if term is None:
        return "UNDEF"
    if term["type"] == "literal":
        return _literal(term["value"], term.get("datatype", _XSD + "string"), term.get("xml:lang"))
    return f"<{term['value']}>" if term["type"] == "uri" else "[]"


def _literal(text: str, datatype: str, language: str | None) -> str:
    if language:
        return f'"{text}"@{language.lower()}'
    datatype = datatype.replace(_XSD, "xsd:")
    with suppress(ArithmeticError, ValueError):  # an ill-typed number stays as it is
        if datatype in ("xsd:integer", "xsd:decimal"):
            text = format(Decimal(text).normalize(_EXACT), "f")
        elif datatype in ("xsd:double", "xsd:float"):
            text = repr(float(text))
    return f'"{text}"^^{datatype}'
