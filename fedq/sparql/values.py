"""Reads the data of a VALUES clause."""

from fedq.algebra import query as q
from fedq.algebra.terms import Term, Var
from fedq.sparql.nodes import NodeReader


def read_values(nodes: NodeReader) -> q.Values:
    tokens = nodes.tokens
    bracketed = tokens.accept("(")
    variables = _variables(nodes) if bracketed else (nodes.variable(),)
    tokens.expect("{")
    rows = []
    while not tokens.accept("}"):
        rows.append(_row(nodes, len(variables)) if bracketed else (_cell(nodes),))
    return q.Values(variables, tuple(rows))


def _variables(nodes: NodeReader) -> tuple[Var, ...]:
    variables: dict[Var, None] = {}
    while not nodes.tokens.accept(")"):
        at, variable = nodes.tokens.start, nodes.variable()
        if variable in variables:
            raise nodes.tokens.error(f"VALUES lists {variable} twice", at)
        variables[variable] = None
    return tuple(variables)


def _row(nodes: NodeReader, width: int) -> tuple[Term | None, ...]:
    tokens = nodes.tokens
    at = tokens.start
    tokens.expect("(", 'a row in brackets, or "}"')
    row = []
    while not tokens.accept(")"):
        row.append(_cell(nodes))
    if len(row) != width:
        raise tokens.error(f"this row needs one value for each variable: {width}, not {len(row)}", at)
    return tuple(row)


def _cell(nodes: NodeReader) -> Term | None:
    return None if nodes.tokens.accept("UNDEF") else nodes.constant("an IRI, a literal or UNDEF")
