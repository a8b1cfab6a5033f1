"""What is said of concepts and roles, as SPARQL."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Triple, Var, iri
from fedq.ontology.axioms import Concept, Role, Some
from fedq.ontology.tbox import concept_order

_numbers = itertools.count()
SOMETHING = Var("_:something")


def edge(subject: Node, role: Role, value: Node) -> Triple:
    return Triple(value, iri(role.iri), subject) if role.inverse else Triple(subject, iri(role.iri), value)


def membership(node: Node, concept: Concept, value: Var = SOMETHING) -> Triple:
    """`value` is for the value of a role, which need have no name."""
    return edge(node, concept.role, value) if isinstance(concept, Some) else Triple(node, RDF_TYPE, iri(concept))


def in_any(node: Node, concepts: Iterable[Concept]) -> q.Pattern:
    ordered = sorted(concepts, key=concept_order)
    return union([q.Bgp((membership(node, concept, Var(f"_:value{next(_numbers)}")),)) for concept in ordered])


def union(patterns: Sequence[q.Pattern]) -> q.Pattern:
    return patterns[0] if len(patterns) == 1 else q.Union(tuple(patterns))


def first(pattern: q.Pattern, variables: Iterable[Var], limit: int) -> q.Select:
    """The least distinct solutions, so that the same data always gives the same report."""
    shown = tuple(dict.fromkeys(variables))
    return q.Select(pattern, shown, distinct=True, order=tuple(map(q.OrderKey, shown)), limit=limit)


def value_in(solution: Mapping[Var, Node], node: Node) -> Node:
    return solution.get(node, node) if isinstance(node, Var) else node


def grounded(triple: Triple, solution: Mapping[Var, Node]) -> Triple:
    return Triple(*(value_in(solution, node) for node in triple.nodes))
