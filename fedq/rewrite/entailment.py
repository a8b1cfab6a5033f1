"""What a set of atoms entails about its own nodes, and whether it can hold at all."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from fedq.algebra.terms import Node, Triple
from fedq.ontology.axioms import Concept, Role, Some
from fedq.ontology.tbox import TBox
from fedq.rewrite.conjunctive import edge, role_of
from fedq.rewrite.ucq import Atom, Member

_Claim: TypeAlias = Triple | tuple[Node, Concept]


class Facts:
    """The closure of some atoms under hierarchies, domains and ranges."""

    def __init__(self, tbox: TBox, atoms: Iterable[Atom]) -> None:
        self._tbox = tbox
        self.triples: set[Triple] = set()
        self.concepts: dict[Node, set[Concept]] = {}
        self._choices: dict[Node, list[frozenset[Concept]]] = {}
        for atom in atoms:
            for node, concepts in _memberships(tbox, atom):
                self.concepts.setdefault(node, set()).update(concepts)
            if isinstance(atom, Triple):
                self.triples.update(_triples(tbox, atom))
            elif len(atom.concepts) > 1:
                self._choices.setdefault(atom.node, []).append(atom.concepts)

    def entail(self, atom: Atom) -> bool:
        if isinstance(atom, Triple):
            return atom in self.triples
        return not atom.concepts.isdisjoint(self.concepts.get(atom.node, ())) or any(
            all(not atom.concepts.isdisjoint(_above(self._tbox, concept)) for concept in choice)
            for choice in self._choices.get(atom.node, ())
        )

    def admit(self, node: Node, concept: Concept) -> bool:
        """False if `node` cannot be a member of `concept` as well."""
        tbox = self._tbox
        return not tbox.unsatisfiable(concept) and tbox.excluded(concept).isdisjoint(self.concepts.get(node, ()))

    def admit_edge(self, start: Node, role: Role, end: Node) -> bool:
        return (
            self.admit(start, Some(role))
            and self.admit(end, Some(role.inverted()))
            and not (start == end and self._tbox.irreflexive(role))
            and all(edge(start, other, end) not in self.triples for other in self._tbox.excluded_roles(role))
        )


def satisfiable(tbox: TBox, atoms: Sequence[Atom], *context: Facts) -> tuple[Atom, ...] | None:
    """The atoms, without the concepts that disjointness rules out for their node. None if they cannot all hold."""
    known = (Facts(tbox, atoms), *context)
    kept: list[Atom] = []
    for atom in atoms:
        if isinstance(atom, Member):
            node = atom.node
            atom = Member(node, frozenset(c for c in atom.concepts if all(facts.admit(node, c) for facts in known)))
            if not atom.concepts:
                return None
        elif (role := role_of(atom)) and not all(facts.admit_edge(atom.subject, role, atom.object) for facts in known):
            return None
        kept.append(atom)
    return tuple(kept)


def without_entailed(tbox: TBox, atoms: Iterable[Atom]) -> tuple[Atom, ...]:
    """Drop each atom that another entails. That one has the same nodes, so no variable is lost."""
    claims = {atom: set(_claims(tbox, atom)) for atom in atoms}
    support = Counter(claim for made in claims.values() for claim in made)
    for atom, made in reversed(list(claims.items())):
        goals = [atom] if isinstance(atom, Triple) else [(atom.node, concept) for concept in atom.concepts]
        if any(support[goal] > (goal in made) for goal in goals):
            support.subtract(claims.pop(atom))
    return tuple(claims)


def _claims(tbox: TBox, atom: Atom) -> Iterator[_Claim]:
    for node, concepts in _memberships(tbox, atom):
        yield from ((node, concept) for concept in concepts)
    if isinstance(atom, Triple):
        yield from _triples(tbox, atom)


def _triples(tbox: TBox, triple: Triple) -> list[Triple]:
    role = role_of(triple)
    return [edge(triple.subject, sup, triple.object) for sup in tbox.super_roles(role)] if role else [triple]


def _memberships(tbox: TBox, atom: Atom) -> list[tuple[Node, frozenset[Concept]]]:
    if isinstance(atom, Member):
        return [(atom.node, frozenset.intersection(*(_above(tbox, concept) for concept in atom.concepts)))]
    if role := role_of(atom):
        return [(atom.subject, _above(tbox, Some(role))), (atom.object, _above(tbox, Some(role.inverted())))]
    return []


def _above(tbox: TBox, concept: Concept) -> frozenset[Concept]:
    known = concept in tbox.universal or tbox.holds_individuals(concept)
    return tbox.super_concepts(concept) if known else tbox.super_concepts(concept) - tbox.universal
