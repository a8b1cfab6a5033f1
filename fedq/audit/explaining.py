"""`fedq why`: the facts and axioms behind one answer of a basic graph pattern."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra.terms import Node, Term, Triple, Var
from fedq.audit.bridging import Bridging
from fedq.audit.derivation import derive, open_names
from fedq.audit.findings import Justification, presented
from fedq.audit.patterns import first, grounded
from fedq.audit.ruling import Ruling
from fedq.audit.scope import Scope, Solution
from fedq.engine import Engine
from fedq.errors import QueryError
from fedq.results.values import as_term
from fedq.rewrite.conjunctive import variables_of
from fedq.sparql.parameters import bind
from fedq.sparql.parser import parse

_PROLOGUE = re.compile(r"(?:\s+|#[^\n]*|(?:PREFIX\s+[^\s:]*:|BASE)\s*<[^>]*>)*+", re.IGNORECASE)
_FORM = re.compile(r"(SELECT|ASK|CONSTRUCT|DESCRIBE)\b(?![\w.-]*:)", re.IGNORECASE)


async def why(engine: Engine, text: str, params: Mapping[str, object], name: str = "query") -> Justification:
    """`text` is triple patterns, or a query of nothing else. Of several answers, the first is explained."""
    terms = {str(key): as_term(key, value) for key, value in params.items()}
    triples, shown = _basic_pattern(text, engine.prefixes, terms, name)
    scope = Scope(
        engine, engine.model.tbox, engine.model.assertions, tolerant=engine.model.tolerant, rules=engine.model.rules
    )
    answer = await _first_answer(scope, triples, shown)
    if answer is None:
        return Justification(False, {}, (), engine.prefixes)
    triples = [grounded(triple, answer) for triple in triples]
    ruling = Ruling(scope, engine.model.rules) if engine.model.rules else None
    claims = await (ruling.claims(triples) if ruling and ruling.bears_on(triples) else derive(scope, triples)) or ()
    if engine.model.bridges:
        bridging = Bridging(engine, engine.model.bridges)
        claims = await bridging.followed(claims) or tuple(filter(None, [await bridging.joined(triples)]))
    values = {variable.name: term for variable, term in answer.items() if not variable.name.startswith(".")}
    return Justification(True, values, presented(claims), engine.prefixes)


def as_query(text: str) -> str:
    """Triple patterns, which may follow some prefixes, as a query. A query stays as it is."""
    prologue = _PROLOGUE.match(text)
    start = prologue.end() if prologue else 0
    return text if _FORM.match(text, start) else f"{text[:start]}SELECT * {{ {text[start:]}\n}}"


def _basic_pattern(
    text: str, prefixes: Mapping[str, str], params: Mapping[str, Term], name: str
) -> tuple[list[Triple], list[Var]]:
    """The triples, and the variables that must have names."""
    query = parse(as_query(text), prefixes, name=name)
    pattern = bind(replace(query, form="ask"), params).select.pattern
    if not isinstance(pattern, q.Bgp) or pattern.paths or not pattern.triples or query.dataset:
        raise QueryError(f"{name}: only triple patterns can be explained, with no FILTER, OPTIONAL, path or the like.")
    # A blank node is a variable that is not shown, but it may have to be read.
    triples = [Triple(*(_readable(node) for node in triple.nodes)) for triple in pattern.triples]
    return triples, [variable for variable in query.select.variables if variable in variables_of(triples)]


def _readable(node: Node) -> Node:
    return Var(f".{node.name}") if isinstance(node, Var) and node.is_blank else node


async def _first_answer(scope: Scope, triples: Sequence[Triple], shown: Sequence[Var]) -> Solution | None:
    """With the user's own semantics. It also fixes each property and class, which may show more of them."""
    answer: Solution = {}
    wanted = [*shown, *open_names(triples)] if scope.engine.model.existential else variables_of(triples)
    while True:
        found = await scope.select(first(q.Bgp(tuple(triples)), wanted, 1), scope.engine.planner)
        if not found:
            return None
        answer |= found[0]
        triples = [grounded(triple, answer) for triple in triples]
        if not (wanted := open_names(triples)):
            return answer
