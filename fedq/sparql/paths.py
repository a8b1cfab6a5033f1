"""Reads property paths (SPARQL 1.1, 9.1)."""

from typing import Literal

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Term
from fedq.sparql.nodes import IRIS, NodeReader

PATH_STARTS = IRIS | {"A", "^", "!", "("}
_REPEATS: dict[str, Literal["?", "*", "+"]] = {"?": "?", "*": "*", "+": "+"}


def read_property(nodes: NodeReader) -> Term:
    if nodes.tokens.text == "a":
        nodes.tokens.take()
        return RDF_TYPE
    return nodes.iri("a property")


def read_path(nodes: NodeReader) -> q.Path:
    choices = [_sequence(nodes)]
    while nodes.tokens.accept("|"):
        choices.append(_sequence(nodes))
    return q.Alternative(tuple(choices)) if len(choices) > 1 else choices[0]


def _sequence(nodes: NodeReader) -> q.Path:
    steps = [_step(nodes)]
    while nodes.tokens.accept("/"):
        steps.append(_step(nodes))
    return q.Sequence(tuple(steps)) if len(steps) > 1 else steps[0]


def _step(nodes: NodeReader) -> q.Path:
    tokens = nodes.tokens
    inverse = tokens.accept("^")
    if tokens.accept("("):
        path = read_path(nodes)
        tokens.expect(")")
    else:
        path = _negated(nodes) if tokens.accept("!") else read_property(nodes)
    if tokens.kind in _REPEATS:
        path = q.Repeat(path, _REPEATS[tokens.take()])
    return q.Inverse(path) if inverse else path


def _negated(nodes: NodeReader) -> q.Path:
    tokens = nodes.tokens
    forward: list[Term] = []
    backward: list[Term] = []
    bracketed = tokens.accept("(")
    more = not (bracketed and tokens.kind == ")")
    while more:
        (backward if tokens.accept("^") else forward).append(read_property(nodes))
        more = bracketed and tokens.accept("|")
    if bracketed:
        tokens.expect(")")
    ahead, back = q.Negated(tuple(forward)), q.Inverse(q.Negated(tuple(backward)))
    return ahead if not backward else q.Alternative((ahead, back)) if forward else back
