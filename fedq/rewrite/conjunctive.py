"""Conjunctive queries as rewriting works on them: an atom with a fixed class is always a `Member`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from fedq.abandon import checkpoint
from fedq.algebra.terms import IRI, RDF_TYPE, Node, Term, Triple, Var, iri, variables_among
from fedq.errors import LimitError
from fedq.ontology.axioms import AUXILIARY, Role
from fedq.rewrite.ucq import Atom, Disjunct, Member


@dataclass(frozen=True, slots=True)
class Conjunction:
    """`head` says what each answer variable of the original query has become."""

    head: tuple[Node, ...]
    atoms: tuple[Atom, ...]

    def substitute(self, replacements: Mapping[Var, Node]) -> Conjunction:
        if not replacements:
            return self
        head = tuple(replace(node, replacements) for node in self.head)
        return Conjunction(head, tuple(dict.fromkeys(substitute(atom, replacements) for atom in self.atoms)))

    def as_disjunct(self, variables: Iterable[Var]) -> Disjunct:
        bindings = tuple((var, node) for var, node in zip(variables, self.head, strict=True) if var != node)
        return Disjunct(tuple(map(as_triple, self.atoms)), bindings)


class Budget:
    """A bound on work, since a rewriting can be exponentially larger than its query."""

    def __init__(self, limit: int, unit: str) -> None:
        self._left = limit
        self._limit = f"{limit:,} {unit}"

    def spend(self, amount: int) -> None:
        checkpoint()
        self._left -= amount
        if self._left < 0:
            raise LimitError(
                f"Rewriting the query takes more than {self._limit}. Project the variables that should match named "
                "individuals only, or set existential = false under [reasoning]."
            )


def as_member(atom: Atom) -> Atom:
    match atom:
        case Triple(subject, predicate, Term(tag, name)) if predicate == RDF_TYPE and tag == IRI:
            return Member(subject, frozenset({name}))
    return atom


def as_triple(atom: Atom) -> Atom:
    if isinstance(atom, Member) and len(atom.concepts) == 1:
        (concept,) = atom.concepts
        if isinstance(concept, str) and not concept.startswith(AUXILIARY):
            return Triple(atom.node, RDF_TYPE, iri(concept))
    return atom


def role_of(atom: Atom) -> Role | None:
    """The role from the atom's subject to its object, if it has a fixed one."""
    match atom:
        case Triple(predicate=Term(tag, name) as predicate) if tag == IRI and predicate != RDF_TYPE:
            return Role(name)
    return None


def edge(start: Node, role: Role, end: Node) -> Triple:
    return Triple(end, iri(role.iri), start) if role.inverse else Triple(start, iri(role.iri), end)


def nodes_of(atom: Atom) -> tuple[Node, ...]:
    return (atom.node,) if isinstance(atom, Member) else atom.nodes


def variables_of(atoms: Iterable[Atom]) -> list[Var]:
    return list(variables_among(node for atom in atoms for node in nodes_of(atom)))


def occurrences(atoms: Iterable[Atom]) -> dict[Var, list[Atom]]:
    index: dict[Var, list[Atom]] = {}
    for atom in atoms:
        for variable in variables_of((atom,)):
            index.setdefault(variable, []).append(atom)
    return index


def replace(node: Node, replacements: Mapping[Var, Node]) -> Node:
    return replacements.get(node, node) if isinstance(node, Var) else node


def substitute(atom: Atom, replacements: Mapping[Var, Node]) -> Atom:
    if isinstance(atom, Member):
        return Member(replace(atom.node, replacements), atom.concepts)
    return as_member(Triple(*(replace(node, replacements) for node in atom.nodes)))


def unify(equalities: Iterable[tuple[Node, Node]], rank: Callable[[Var], int]) -> dict[Var, Node] | None:
    """The most general unifier, or None if two constants differ. Of equal variables, one of the least rank stays."""
    parents: dict[Var, Node] = {}

    def find(node: Node) -> Node:
        while isinstance(node, Var) and node in parents:
            node = parents[node]
        return node

    for pair in equalities:
        kept, merged = sorted(map(find, pair), key=lambda n: (rank(n), n.name) if isinstance(n, Var) else (-1, ""))
        if kept != merged:
            if isinstance(merged, Term):
                return None
            parents[merged] = kept
    return {variable: find(variable) for variable in parents}


def connected(groups: Iterable[Iterable[Var]], links: Callable[[Var], bool]) -> list[list[int]]:
    """The positions of the groups, gathered wherever two share a variable that `links`."""
    linking = [[variable for variable in group if links(variable)] for group in groups]
    users: dict[Var, list[int]] = {}
    for position, group in enumerate(linking):
        for variable in group:
            users.setdefault(variable, []).append(position)
    components, seen = [], set()
    for start in range(len(linking)):
        if start not in seen:
            seen.add(start)
            component = [start]
            for position in component:
                reached = {other for variable in linking[position] for other in users.pop(variable, ())} - seen
                seen |= reached
                component += reached
            components.append(sorted(component))
    return components
