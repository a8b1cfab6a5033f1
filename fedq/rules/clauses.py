"""Many rules as the rows of a few tables.

Classes and properties become numbers, and bodies are cut down to two atoms where they can be. The thousands of rules of
a large ontology then have a dozen shapes between them, and each shape is one join with the table of its rows.

    ?x a A . ?x p ?y . ?y a B  =>  ?x a C       ->       p(x, y), B(y) => 7(x)       7(x), A(x) => C(x)
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.ontology.axioms import AUXILIARY, THING, Concept, Role, Some
from fedq.ontology.schema import SCHEMA_CLASSES, SCHEMA_PREDICATES
from fedq.ontology.tbox import TBox, concept_order
from fedq.rules.model import Rule, ends_of, is_auxiliary, memberships, name_of, takes_literals
from fedq.rules.program import role_of

Name: TypeAlias = tuple[bool, Node]  # whether it is a class, and the class or property
_Read: TypeAlias = Concept | Role
_X, _Y = Var("x"), Var("y")


class Atom(NamedTuple):
    number: int
    ends: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class Clause:
    body: tuple[Atom, ...]
    head: Atom
    needs_individual: bool  # as its subject
    rule: Rule | None = None  # if the head has what that invents


def name_in(triple: Triple) -> Name:
    return triple.predicate == RDF_TYPE, name_of(triple)


def is_plain(tbox: TBox, rule: Rule) -> bool:
    """Its body only joins classes and properties of the data."""

    def is_data(triple: Triple) -> bool:
        if not isinstance(name := name_of(triple), Term) or name.lexical in SCHEMA_PREDICATES | SCHEMA_CLASSES:
            return False
        return not any(isinstance(node, Term) and concept in tbox.universal for node, concept in memberships(triple))

    return isinstance(rule.body, q.Bgp) and bool(rule.triples) and all(map(is_data, rule.triples))


class Clauses:
    """`numbers` has the names of all heads. It gains those of `told`, whose facts in the data the bodies need."""

    def __init__(self, tbox: TBox, rules: Iterable[Rule], whole: Set[Rule], numbers: dict[Name, int]) -> None:
        """The bodies of the `whole` rules are not cut down."""
        self._tbox, self._numbers = tbox, numbers
        self._serials = itertools.count(max(numbers.values()) + 1)
        self._parts: dict[tuple[tuple[Atom, ...], tuple[Node, ...]], int] = {}
        self.all: list[Clause] = []
        self.told: list[Name] = []
        bodies = {rule: list(_reads(rule, rule in whole)) for rule in rules}
        views = self._views({read for body in bodies.values() for read, _ in body})
        for rule, reads in bodies.items():
            body = [Atom(views[read], ends) for read, ends in reads]
            body = body if rule in whole else self._cut_down(body, set(rule.frontier))
            for triple in rule.head:
                maker = rule if set(rule.invented).intersection(triple.nodes) else None
                is_own = takes_literals(triple)
                self.all.append(Clause(tuple(body), Atom(numbers[name_in(triple)], ends_of(triple)), not is_own, maker))

    def _views(self, reads: set[_Read]) -> Mapping[_Read, int]:
        """For each class and property that is read, the number that has all its facts, by the hierarchies too."""
        tbox = self._tbox
        loops = sorted(read for read in reads if isinstance(read, Role) and tbox.reflexive(read))
        reads |= {THING} if loops else set()
        sources: dict[_Read, list[tuple[Atom, tuple[Node, ...]]]] = {read: [] for read in sorted(reads, key=_order)}
        self.told = _below(tbox, reads)
        heads = set(self._numbers)
        for name in dict.fromkeys([*self._numbers, *self.told]):
            if name not in heads:
                self._numbers[name] = next(self._serials)
            triple = Triple(_X, RDF_TYPE, name[1]) if name[0] else Triple(_X, name[1], _Y)
            names_individuals = name == (True, iri(THING)) or (name in heads and not is_auxiliary(triple))
            for read, ends in _entailed(tbox, triple, reads):
                if names_individuals or read not in tbox.universal:
                    sources[read].append((Atom(self._numbers[name], ends_of(triple)), ends))
        views = {}
        for read, some in sources.items():
            is_alias = len(some) == 1 and some[0][0].ends == some[0][1] and read not in loops
            views[read] = some[0][0].number if is_alias else next(self._serials)
            if not is_alias:
                may_be_literal = isinstance(read, Some) and read.role.inverse
                self.all += (Clause((atom,), Atom(views[read], ends), not may_be_literal) for atom, ends in some)
        self.all += (Clause((Atom(views[THING], (_X,)),), Atom(views[role], (_X, _X)), False) for role in loops)
        return views

    def _cut_down(self, body: list[Atom], frontier: Set[Var]) -> list[Atom]:
        """Joins two atoms into one for as long as that needs no third end. Equal joins are made once."""
        while len(body) > 2:
            uses = Counter(node for atom in body for node in set(atom.ends))
            options = []
            for pair in itertools.combinations(body, 2):
                own = Counter(n for atom in pair for n in dict.fromkeys(atom.ends) if isinstance(n, Var))
                kept = tuple(node for node, count in own.items() if node in frontier or uses[node] > count)
                if 0 < len(kept) <= 2 and max(own.values()) > 1:
                    options.append((len(kept), -len(own), pair, own, kept))
            if not options:
                break
            *_, pair, own, kept = min(options, key=lambda option: option[:2])
            names: dict[Node, Node] = {variable: Var(str(place)) for place, variable in enumerate(own)}
            atoms = tuple(Atom(atom.number, tuple(names.get(n, n) for n in atom.ends)) for atom in pair)
            if (key := (atoms, tuple(map(names.__getitem__, kept)))) not in self._parts:
                self._parts[key] = next(self._serials)
                self.all.append(Clause(atoms, Atom(self._parts[key], key[1]), False))
            body = [*(atom for atom in body if atom not in pair), Atom(self._parts[key], kept)]
        return body


def _below(tbox: TBox, reads: Set[_Read]) -> list[Name]:
    """The classes and properties whose facts give those that are read. owl:Thing stands for all individuals."""
    found: set[_Read] = set()
    for read in reads:
        found |= (
            tbox.sub_roles(read)
            if isinstance(read, Role)
            else {THING}
            if read in tbox.universal
            else tbox.sub_concepts(read)
        )
    roles = {each.role.iri if isinstance(each, Some) else each.iri for each in found if not isinstance(each, str)}
    classes: list[Name] = [(True, iri(name)) for name in sorted(each for each in found if isinstance(each, str))]
    return [*classes, *((False, iri(name)) for name in sorted(roles) if not name.startswith(AUXILIARY))]


def _order(read: _Read) -> tuple[bool, bool, str]:
    return (True, True, f" {read.iri}") if isinstance(read, Role) else concept_order(read)


def _reads(rule: Rule, is_whole: bool) -> Iterator[tuple[_Read, tuple[Node, ...]]]:
    """A value that nothing else asks about need only exist."""
    triples = dict.fromkeys(rule.triples)
    uses = Counter([*rule.frontier, *(node for triple in triples for node in triple.nodes)])
    for triple in triples:
        pairs = memberships(triple)
        needed = [pair for pair in pairs if isinstance(pair[0], Term) or uses[pair[0]] > 1] or pairs[:1]
        if len(needed) == 1 and (len(pairs) == 1 or not is_whole):
            yield needed[0][1], (needed[0][0],)
        else:
            yield role_of(triple), ends_of(triple)


def _entailed(tbox: TBox, triple: Triple, reads: Set[_Read]) -> Iterator[tuple[_Read, tuple[Node, ...]]]:
    for node, concept in memberships(triple):
        above = filter(reads.__contains__, tbox.super_concepts(concept))
        yield from ((read, (node,)) for read in sorted(above, key=concept_order))
    for role in sorted(tbox.super_roles(role_of(triple))) if triple.predicate != RDF_TYPE else ():
        if Role(role.iri) in reads:
            yield Role(role.iri), (_Y, _X) if role.inverse else (_X, _Y)
