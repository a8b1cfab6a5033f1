"""A property path as a finite automaton, with the moves that an ontology's unnamed individuals add."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Term
from fedq.ontology.axioms import AUXILIARY, Concept, Role
from fedq.ontology.tbox import Generator, TBox

START = 0


@dataclass(frozen=True, slots=True)
class Edge:
    label: Term | q.Negated
    inverse: bool

    @property
    def admits_type(self) -> bool:
        return self.label == RDF_TYPE if isinstance(self.label, Term) else RDF_TYPE not in self.label.properties

    def admits(self, tbox: TBox, role: Role) -> bool:
        """A pair in `role` is such an edge."""
        names = {sup.iri for sup in tbox.super_roles(role) if sup.inverse == self.inverse}
        if isinstance(self.label, Term):
            return self.label.lexical in names
        excluded = {term.lexical for term in self.label.properties}
        return any(not name.startswith(AUXILIARY) for name in names - excluded)


Move: TypeAlias = tuple[int, Edge, int]


@dataclass(frozen=True, slots=True)
class Automaton:
    moves: tuple[Move, ...]
    accepting: tuple[int, ...]


def automaton(path: q.Path) -> Automaton:
    """Glushkov's construction. Positions with the same future are one state, so `(:p|:q)*` has just one."""
    edges: list[Edge] = []
    follow: list[set[int]] = []

    def visit(node: q.Path, inverse: bool) -> tuple[bool, set[int], set[int]]:
        """Whether it matches the empty path, and the positions that may come first, and last."""
        match node:
            case q.Inverse(inner):
                return visit(inner, not inverse)
            case q.Alternative(choices):
                empties, firsts, lasts = zip(*[visit(choice, inverse) for choice in choices], strict=True)
                return any(empties), set().union(*firsts), set().union(*lasts)
            case q.Repeat(inner, operator):
                empty, first, last = visit(inner, inverse)
                for position in last if operator != "?" else ():
                    follow[position] |= first
                return empty or operator != "+", first, last
            case q.Sequence(steps):
                empty, first, last = True, set(), set()
                for step in reversed(steps) if inverse else steps:
                    skips, begins, ends = visit(step, inverse)
                    for position in last:
                        follow[position] |= begins
                    first, last = first | begins if empty else first, last | ends if skips else ends
                    empty &= skips
                return empty, first, last
        edges.append(Edge(node, inverse))
        follow.append(set())
        return False, {len(edges) - 1}, {len(edges) - 1}

    empty, first, last = visit(path, False)
    futures = [(frozenset(after), position in last) for position, after in enumerate(follow)]
    states = {future: number for number, future in enumerate(dict.fromkeys([(frozenset(first), empty), *futures]))}
    moves = ((state, edges[p], states[futures[p]]) for (after, _), state in states.items() for p in sorted(after))
    return Automaton(tuple(dict.fromkeys(moves)), tuple(state for (_, ends), state in states.items() if ends))


def detours(tbox: TBox, machine: Automaton) -> dict[tuple[int, int], frozenset[Concept]]:
    """For two states, the concepts whose members have a walk from the one to the other among their unnamed values.

    Below a named individual the canonical model is a tree, so a walk that enters it comes back the way it went. These
    are the loops of Bienvenu, Ortiz and Simkus, "Regular Path Queries in Lightweight Description Logics" (2015).
    """
    entered = [g for g in tbox.generators if any(edge.admits(tbox, g.role) for _, edge, _ in machine.moves)]
    below = {g: [child for child in entered if child.parent in _concepts(tbox, g)] for g in entered}
    trips: dict[Generator, set[tuple[int, int]]] = {generator: set() for generator in entered}
    grown = True
    while grown:
        grown = False
        for generator in entered:
            found = set(_trips(tbox, machine, generator, set().union(*(trips[child] for child in below[generator]))))
            grown |= not found <= trips[generator]
            trips[generator] |= found
    parents: dict[tuple[int, int], set[Concept]] = {}
    for generator, pairs in trips.items():
        for pair in pairs:
            parents.setdefault(pair, set()).add(generator.parent)
    return {pair: frozenset(parents[pair]) for pair in sorted(parents)}


def may_jump(tbox: TBox, machine: Automaton) -> bool:
    """A walk may go by `rdf:type` between an unnamed individual and its class, which is no detour within one tree."""
    edges = [edge for _, edge, _ in machine.moves]
    enters = any(edge.admits(tbox, generator.role) for edge in edges for generator in tbox.generators)
    return bool(tbox.generators) and any(edge.admits_type and (edge.inverse or enters) for edge in edges)


def _concepts(tbox: TBox, generator: Generator) -> frozenset[Concept]:
    return frozenset().union(*map(tbox.super_concepts, tbox.concepts_of(generator)))


def _trips(
    tbox: TBox, machine: Automaton, generator: Generator, loops: set[tuple[int, int]]
) -> Iterator[tuple[int, int]]:
    """Down to the generator's value, round any of `loops` there, and up again."""
    if not tbox.holds_literals(tbox.concepts_of(generator)[0]):
        loops |= {(a, b) for a, edge, b in machine.moves if any(edge.admits(tbox, r) for r in tbox.reflexive_roles)}
    ups = [(a, b) for a, edge, b in machine.moves if edge.admits(tbox, generator.role.inverted())]
    for start, edge, inside in machine.moves:
        if edge.admits(tbox, generator.role):
            reached = [inside]
            for state in reached:
                reached += {b for a, b in loops if a == state and b not in reached}
            yield from ((start, end) for state, end in ups if state in reached)
