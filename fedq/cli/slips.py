"""What is valid in a query, but most likely a slip of the keys. It is told to someone who reads a table."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Term, Triple, Var
from fedq.ontology.manchester import Writer
from fedq.planner.model import ActiveGraph
from fedq.planner.planner import Planner
from fedq.sparql.scope import in_scope, walk
from fedq.text import did_you_mean, nearest

_SUBJECT, _OBJECT = Var("s"), Var("o")


def slips(query: q.Query, planner: Planner) -> Iterator[str]:
    bound = in_scope(query.select.pattern)
    for variable in query.select.variables if query.form == "select" else ():
        if variable not in bound:
            yield f"{variable} is selected, and no pattern binds it.{did_you_mean(str(variable), map(str, bound))}"
    graphs = planner.model.default_graph, planner.model.named_graphs
    known = {
        "class": {term for graph in graphs for term in graph.classes},
        "property": {term for graph in graphs for term in graph.properties},
    }
    writer = Writer(dict(query.prefixes))
    for kind, name in dict.fromkeys(_names(query)):
        if name not in known[kind] and _matches_nothing(kind, name, planner):
            by_end = {_last_part(term): term for term in sorted(known[kind])}
            near = nearest(_last_part(name), by_end)
            hint = f" Did you mean {writer.term(by_end[near])}?" if near else ""
            yield f"nothing in the project has the {kind} {writer.term(name)}.{hint}"


def _names(query: q.Query) -> Iterator[tuple[str, Term]]:
    for part in walk(query.select, opaque=(q.Service,)):
        for triple in part.triples if isinstance(part, q.Bgp) else ():
            kind, name = ("class", triple.object) if triple.predicate == RDF_TYPE else ("property", triple.predicate)
            if isinstance(name, Term):
                yield kind, name


def _matches_nothing(kind: str, name: Term, planner: Planner) -> bool:
    """A rule may derive it, a column may hold it, and the ontology may answer for it."""
    pattern = q.Bgp((Triple(_SUBJECT, RDF_TYPE, name) if kind == "class" else Triple(_SUBJECT, name, _OBJECT),))
    scope = replace(planner.scope(), existential={_SUBJECT, _OBJECT}, distinct=True)
    return all(scope.of(pattern, active=ActiveGraph(named)).is_empty for named in (False, True))


def _last_part(term: Term) -> str:
    return re.split("[/#:]", term.lexical)[-1]
