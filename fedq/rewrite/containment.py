"""Containment of conjunctive queries, by homomorphism into what the contained one entails."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property

from fedq.algebra.terms import Node, Term, Triple, Var
from fedq.ontology.axioms import THING, Concept, Role, Some
from fedq.ontology.tbox import TBox
from fedq.rewrite.conjunctive import (
    Budget,
    Conjunction,
    as_triple,
    nodes_of,
    occurrences,
    replace,
    role_of,
    variables_of,
)
from fedq.rewrite.entailment import Facts
from fedq.rewrite.ucq import Atom, Member


def minimal(tbox: TBox, queries: Iterable[Conjunction], budget: Budget) -> list[Conjunction]:
    """Drop each query that another contains. Of equivalent ones, the first stays."""
    entries = [_Entry(tbox, query) for query in queries]
    if len(entries) < 2:
        return [entry.query for entry in entries]
    index = _Index(tbox, entries)
    dropped: set[_Entry] = set()
    for entry in reversed(entries):
        others = (other for other in index.may_contain(entry) if other is not entry and other not in dropped)
        if any(_contains(other, entry, budget) for other in others):
            dropped.add(entry)
        entry.release()
    return [entry.query for entry in entries if entry not in dropped]


def core(tbox: TBox, query: Conjunction, budget: Budget) -> Conjunction:
    """Drop the atoms that the query has no need of. Looks only at those that may map to one of their own kind."""
    kinds = Counter(map(_feature, query.atoms))
    for atom in reversed(query.atoms):
        kind = _feature(atom)
        if kinds[kind] > 1 or kind is None or (isinstance(atom, Member) and THING in atom.concepts):
            smaller = Conjunction(query.head, tuple(other for other in query.atoms if other is not atom))
            budget.spend(len(query.atoms))
            if _contains(_Entry(tbox, query), _Entry(tbox, smaller), budget):
                query = smaller
                kinds[kind] -= 1
    return query


class _Entry:
    """A query, with what it takes to map it into another, and another into it."""

    def __init__(self, tbox: TBox, query: Conjunction) -> None:
        self._tbox = tbox
        self.query = query

    @cached_property
    def needs(self) -> set[Hashable]:
        return {*map(_feature, self.query.atoms), *_constants(self.query)} - {None}

    @cached_property
    def order(self) -> list[Atom]:
        """The atoms outwards from the head, so that most have a node that is mapped before them."""
        uses = occurrences(self.query.atoms)
        ordered: dict[Atom, None] = {}
        for start in [[node for node in self.query.head if isinstance(node, Var)], *([var] for var in uses)]:
            for variable in start:
                for atom in uses.pop(variable, ()):
                    ordered[atom] = None
                    start += variables_of((atom,))
        return list(ordered | dict.fromkeys(self.query.atoms))

    @cached_property
    def facts(self) -> Facts:
        return Facts(self._tbox, self.query.atoms)

    @cached_property
    def triples(self) -> dict[Node | None, list[Triple]]:
        """Under each of their nodes, and all of them under None."""
        classes = (as_triple(a) for a in self.query.atoms if isinstance(a, Member) and THING not in a.concepts)
        index: dict[Node | None, list[Triple]] = {}
        for triple in (*self.facts.triples, *classes):
            if isinstance(triple, Triple):
                for node in {None, *triple.nodes}:
                    index.setdefault(node, []).append(triple)
        return index

    def release(self) -> None:
        self.__dict__.pop("facts", None)
        self.__dict__.pop("triples", None)


class _Index:
    """Each query is filed under its rarest feature, since one that it contains must offer them all."""

    def __init__(self, tbox: TBox, entries: Sequence[_Entry]) -> None:
        self._tbox = tbox
        counts = Counter(feature for entry in entries for feature in entry.needs)
        self._filed: dict[Hashable, list[_Entry]] = {}
        for entry in entries:
            self._filed.setdefault(min(entry.needs, key=counts.__getitem__, default=None), []).append(entry)
        self._unions_with: dict[Concept, list[Hashable]] = {}
        for feature in counts:
            for concept in feature if isinstance(feature, frozenset) else ():
                self._unions_with.setdefault(concept, []).append(feature)
        self._offers: dict[Hashable, set[Hashable]] = {None: set()}

    def may_contain(self, entry: _Entry) -> Iterator[_Entry]:
        offered: set[Hashable] = {None, *_constants(entry.query)}
        offered.update(*map(self._offered_by, entry.query.atoms))
        return (other for feature in offered for other in self._filed.get(feature, ()) if other.needs <= offered)

    def _offered_by(self, atom: Atom) -> set[Hashable]:
        feature = _feature(atom)
        if feature not in self._offers:
            offered: set[Hashable] = {feature}
            concepts: list[Concept] = []
            if isinstance(atom, Member):
                concepts = [next(iter(atom.concepts))]  # what follows from the union follows from each concept
            elif role := role_of(atom):
                concepts = [Some(role), Some(role.inverted())]
                offered.update(Role(sup.iri) for sup in self._tbox.super_roles(role))
            for concept in concepts:
                offered.update(*(self._unions_with.get(sup, ()) for sup in self._tbox.super_concepts(concept)))
            self._offers[feature] = offered
        return self._offers[feature]


def _feature(atom: Atom) -> Hashable:
    return atom.concepts if isinstance(atom, Member) else role_of(atom)


def _constants(query: Conjunction) -> list[Hashable]:
    return [(position, node) for position, node in enumerate(query.head) if isinstance(node, Term)]


def _contains(general: _Entry, specific: _Entry, budget: Budget) -> bool:
    image = _extension({}, general.query.head, specific.query.head)
    if image is None:
        return False
    trail: list[Iterator[bool]] = []
    while len(trail) < len(general.order):
        trail.append(_placements(general.order[len(trail)], specific, image))
        while not next(trail[-1], False):
            trail.pop()
            if not trail:
                return False
        budget.spend(1)
    return True


def _placements(atom: Atom, target: _Entry, image: dict[Var, Node]) -> Iterator[bool]:
    """Extends `image` in each way that maps the atom, and takes the extension back before the next."""
    nodes = nodes_of(atom)
    mapped = [replace(node, image) for node in nodes if isinstance(node, Term) or node in image]
    options: Iterable[tuple[Node, ...]]
    if isinstance(atom, Member):
        facts = target.facts
        options = ((node,) for node in mapped or facts.concepts if facts.entail(Member(node, atom.concepts)))
    else:
        lists = [target.triples.get(node, []) for node in (*mapped, None)]
        options = (triple.nodes for triple in min(lists, key=len))
    for option in options:
        if (added := _extension(image, nodes, option)) is not None:
            image.update(added)
            yield True
            for variable in added:
                del image[variable]


def _extension(image: dict[Var, Node], nodes: Sequence[Node], targets: Sequence[Node]) -> dict[Var, Node] | None:
    added: dict[Var, Node] = {}
    for node, target in zip(nodes, targets, strict=True):
        if isinstance(node, Var):
            node = image.get(node) or added.setdefault(node, target)
        if node != target:
            return None
    return added
