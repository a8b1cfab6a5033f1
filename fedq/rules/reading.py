"""Rule files: a CONSTRUCT query is a rule, and an ASK query a constraint."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from fedq.algebra import query as q
from fedq.algebra.terms import BLANK, IRI, Node, Term, Triple, Var, is_literal_tag
from fedq.errors import MappingError
from fedq.mapping.standing import check_stable, read_query
from fedq.ontology.axioms import Ontology, Statement
from fedq.rules.bodies import rules_of
from fedq.rules.model import Rule, name_of
from fedq.sparql.building import filtered
from fedq.sparql.scope import in_scope, walk
from fedq.sparql.sources import source_named
from fedq.text import did_you_mean, shown


@dataclass(frozen=True, slots=True, eq=False)
class Constraint:
    """The data is inconsistent if the query is true."""

    file: str
    query: q.Query


def ontology_rules(ontology: Ontology) -> list[Rule]:
    return [Rule((horn.head,), filtered(q.Bgp(horn.body), horn.tests), by) for horn, by in ontology.rules.items()]


def read_rules(
    paths: Iterable[Path], prefixes: Mapping[str, str], base: str | None
) -> tuple[list[Rule], list[Constraint]]:
    rules, constraints = [], []
    for path in paths:
        file, query = shown(path), read_query(path, prefixes, base)
        if query.form == "ask":
            constraints.append(Constraint(file, query))
            continue
        _check_body(query, file)
        _check_template(query.template, in_scope(query.select.pattern), file)
        head = tuple(Triple(*map(_invented, triple.nodes)) for triple in query.template)
        rules += rules_of(head, query.select.pattern, Statement(file, ""))
    return rules, constraints


def _invented(node: Node) -> Node:
    return Var(f"_:{node.lexical}") if isinstance(node, Term) and node.tag == BLANK else node


def _check_body(query: q.Query, file: str) -> None:
    if query.form != "construct":
        raise MappingError(
            f"{file}: a rule is a CONSTRUCT query and a constraint an ASK; this is {query.form.upper()}."
        )
    if query.dataset:
        raise MappingError(f"{file}: a rule takes no FROM. It reads the default graph.")
    if query.select.limit is not None or query.select.offset:
        raise MappingError(f"{file}: a rule takes no LIMIT or OFFSET, since it applies to every match.")
    for part in walk(query.select):
        check_stable(part, "rule", file)
        if isinstance(part, q.Graph) and source_named(part.name) is not None:
            raise MappingError(f"{file}: a rule reads the global graph. To read one source, list the file in bridges.")


def _check_template(template: tuple[Triple, ...], bound: tuple[Var, ...], file: str) -> None:
    for triple in template:
        if isinstance(triple.subject, Term) and is_literal_tag(triple.subject.tag):
            raise MappingError(f"{file}: the literal {triple.subject} cannot be the subject of a triple.")
        if isinstance(name := name_of(triple), Var) or name.tag != IRI:
            raise MappingError(f"{file}: a rule must name each property and class of its template, and {name} is none.")
        for node in triple.nodes:
            if isinstance(node, Var) and node not in bound:
                hint = did_you_mean(str(node), list(map(str, bound)))
                raise MappingError(f"{file}: the template uses {node}, which the body does not bind.{hint}")
