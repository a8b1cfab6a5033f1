"""What a rule adds to, what a pattern reads, and so which rules depend on which.

A rule *feeds* only what its body does not entail already. `Person and (takes some Course) SubClassOf Student` feeds
Student, but not Person, nor Student's own existential axiom. So most definitions are not recursive after all.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import TypeAlias, TypeVar

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var
from fedq.errors import MappingError
from fedq.ontology.axioms import AUXILIARY, THING, Concept, Role
from fedq.ontology.tbox import Generator, TBox
from fedq.rewrite.automata import START, automaton
from fedq.rewrite.conjunctive import as_member
from fedq.rewrite.entailment import Facts
from fedq.rules.model import Rule, edge, ends_of, is_auxiliary, member, memberships, name_of, origins

T = TypeVar("T")


class Every(Enum):
    """What a variable reads, in the place of a class or of a property."""

    CLASS = "class"
    PROPERTY = "property"


Key: TypeAlias = Concept | Role | Generator | Every


@dataclass(frozen=True, slots=True)
class Feed:
    """The facts of one head triple. They give a concept their subjects, or if `flipped` their objects."""

    rule: Rule
    triple: Triple
    flipped: bool


class Program:
    def __init__(self, tbox: TBox, rules: Iterable[Rule], thrifty: bool = True) -> None:
        """If not `thrifty`, a rule feeds all that its head entails."""
        self.tbox = tbox
        self.rules = tuple(rules)
        self._positions = {rule: position for position, rule in enumerate(self.rules)}
        self._feeds: dict[Key, list[Feed]] = {}
        for rule in self.rules:
            for key, feed in _feeds(tbox, rule, thrifty):
                self._feeds.setdefault(key, []).append(feed)

    def feeds(self, key: Key) -> Sequence[Feed]:
        return self._feeds.get(key, ())

    def feeders(self, keys: Iterable[Key]) -> list[Rule]:
        return sorted({feed.rule for key in keys for feed in self.feeds(key)}, key=self._positions.__getitem__)

    def needs(self, rule: Rule) -> frozenset[Key]:
        return reads(self.tbox, rule.triples, rule.may_be_unnamed)

    def bears_on(self, pattern: q.Bgp, existential: Set[Var]) -> bool:
        return any(map(self.feeds, pattern_reads(self.tbox, pattern, existential)))

    def relevant(self, keys: Set[Key]) -> tuple[tuple[Rule, ...], frozenset[Generator]]:
        """The rules and the existential axioms that these depend on, however indirectly, but for closed parts."""
        needed, rules, newest = set(keys), set[Rule](), keys
        while found := set(self.feeders(newest)) - rules:
            rules |= found
            newest = frozenset[Key]().union(*map(self.needs, found)) - needed
            needed |= newest
        generators = frozenset(key for key in needed if isinstance(key, Generator))
        return tuple(sorted(rules, key=self._positions.__getitem__)), generators

    def components(self) -> list[tuple[Rule, ...]]:
        """The sets of mutually recursive rules, each after those that it depends on."""
        return strong_components({rule: self.feeders(self.needs(rule)) for rule in self.rules})

    def is_recursive(self, component: Sequence[Rule]) -> bool:
        return len(component) > 1 or component[0] in self.feeders(self.needs(component[0]))

    def check_strata(self) -> None:
        """Raises `MappingError` if a rule's closed part depends on the rule."""
        closed = {
            rule: self.feeders(key for pair in rule.closed_patterns() for key in pattern_reads(self.tbox, *pair))
            for rule in self.rules
            if rule.closed
        }
        if not closed:
            return
        edges = {rule: [*closed.get(rule, ()), *self.feeders(self.needs(rule))] for rule in self.rules}
        for component in map(set, strong_components(edges)):
            for rule in filter(component.__contains__, closed):
                if inside := [other for other in closed[rule] if other in component]:
                    cycle = " -> ".join(origins([each]) for each in [rule, *_way(edges, inside[0], rule)])
                    raise MappingError(
                        f"{rule.origin.file}: the rules are not stratified: what this one negates, counts or makes "
                        f"optional depends on what it concludes. Each of these reads the next: {cycle}."
                    )


@lru_cache(maxsize=1 << 16)
def _feeds(tbox: TBox, rule: Rule, thrifty: bool) -> list[tuple[Key, Feed]]:
    given = Facts(tbox, map(as_member, rule.triples if thrifty else ()))
    found: list[tuple[Key, Feed]] = []
    for triple in rule.head:
        for flipped, (node, concept) in zip((False, True), memberships(triple), strict=False):
            new = (tbox.super_concepts(concept) | {THING}) - given.concepts.get(node, set())
            if is_auxiliary(triple) or (thrifty and node in rule.found):
                new -= tbox.universal
            keys: list[Key] = [*new]
            keys += (g for each in new for g in _by_parent(tbox).get(each, ()) if not _is_satisfied(g, node, given))
            keys += [Every.CLASS] * any(isinstance(c, str) and c != THING and not c.startswith(AUXILIARY) for c in new)
            found += ((key, Feed(rule, triple, flipped)) for key in keys)
        for role in tbox.super_roles(role_of(triple)) if triple.predicate != RDF_TYPE else ():
            if edge(triple.subject, role, triple.object) not in given.triples:
                keys = [Role(role.iri), *[Every.PROPERTY] * (not is_auxiliary(triple))]
                found += ((key, Feed(rule, triple, role.inverse)) for key in keys)
    return list(dict.fromkeys(found))


def role_of(triple: Triple) -> Role:
    assert isinstance(triple.predicate, Term)
    return Role(triple.predicate.lexical)


def _is_satisfied(generator: Generator, node: Node, given: Facts) -> bool:
    """The body has shown such a value already, so a chase need not make one."""
    values = (value for value, concepts in given.concepts.items() if generator.filler in {*concepts, THING})
    return any(edge(node, generator.role, value) in given.triples for value in values)


@lru_cache(maxsize=16)
def _by_parent(tbox: TBox) -> Mapping[Concept, list[Generator]]:
    index: dict[Concept, list[Generator]] = {}
    for generator in tbox.generators:
        index.setdefault(generator.parent, []).append(generator)
    return index


def own_keys(tbox: TBox, triple: Triple) -> list[Key]:
    """What the triple reads among named terms."""
    if isinstance(name := name_of(triple), Var):
        return [Every.CLASS] if triple.predicate == RDF_TYPE else [Every.CLASS, Every.PROPERTY, THING]
    if triple.predicate == RDF_TYPE:
        return [name.lexical]
    return [Role(name.lexical), *[THING] * tbox.reflexive(Role(name.lexical))]


@lru_cache(maxsize=1 << 16)
def reads(tbox: TBox, triples: tuple[Triple, ...], unnamed: frozenset[Var]) -> frozenset[Key]:
    """With the existential axioms whose values, or their descendants, may match one of the `unnamed` variables.

    A value that matches only with the help of a rule is left out, since that rule reads it.
    """
    generators: set[Generator] = set()
    for variable in unnamed.intersection(end for triple in triples for end in ends_of(triple)):
        concepts = (concept for triple in triples for node, concept in memberships(triple) if node == variable)
        generators |= tbox.generators.intersection(*map(tbox.generators_in, concepts))
    newest = set(generators)
    while newest := {parent for each in newest for parent in tbox.generators_in(each.parent)} - generators:
        generators |= newest
    return frozenset([*generators, *(key for triple in triples for key in own_keys(tbox, triple))])


def path_steps(pattern: q.Bgp) -> list[Triple]:
    """A triple for each edge of the pattern's paths, in the direction in which it is written, over new variables."""
    labels = [step.label for path in pattern.paths for _, step, _ in automaton(path.path).moves]
    return [
        Triple(Var(f".tail{n}"), label if isinstance(label, Term) else Var(f".label{n}"), Var(f".head{n}"))
        for n, label in enumerate(labels)
    ]


def pattern_reads(tbox: TBox, pattern: q.Bgp, existential: Set[Var]) -> frozenset[Key]:
    steps = path_steps(pattern)
    unnamed = frozenset(node for step in steps for node in (step.subject, step.object) if isinstance(node, Var))
    if any(_reads_all_nodes(path, pattern.triples) for path in pattern.paths):
        steps.append(member(Var(".node"), THING))
    return reads(tbox, (*pattern.triples, *steps), unnamed | existential)


def _reads_all_nodes(pattern: q.PathPattern, triples: Sequence[Triple]) -> bool:
    """A path of no edges holds of them all, unless it starts from a constant, or from what the triples have found."""
    found = {end for triple in triples for end in ends_of(triple)}
    has_start = any(isinstance(end, Term) or end in found for end in (pattern.subject, pattern.object))
    return START in automaton(pattern.path).accepting and not (has_start and isinstance(pattern.path, q.Repeat))


def strong_components(edges: Mapping[T, Collection[T]]) -> list[tuple[T, ...]]:
    """Each after all that it leads to (Kosaraju), with its members in the order of `edges`."""
    backwards: dict[T, list[T]] = {node: [] for node in edges}
    for node, targets in edges.items():
        for target in targets:
            backwards[target].append(node)
    positions, seen = {node: position for position, node in enumerate(edges)}, set[T]()
    order = [node for start in edges for node in _finished(backwards, start, seen)]
    seen.clear()
    found = (sorted(_finished(edges, start, seen), key=positions.__getitem__) for start in reversed(order))
    return [tuple(component) for component in found if component]


def _finished(edges: Mapping[T, Collection[T]], start: T, seen: set[T]) -> Iterator[T]:
    """The nodes that are newly reached, in depth-first postorder."""
    stack = [] if start in seen else [(start, iter(edges[start]))]
    seen.add(start)
    while stack:
        following = next((node for node in stack[-1][1] if node not in seen), None)
        if following is None:
            yield stack.pop()[0]
        else:
            seen.add(following)
            stack.append((following, iter(edges[following])))


def _way(edges: Mapping[T, Collection[T]], start: T, end: T) -> list[T]:
    ways = {start: [start]}
    while end not in ways:
        ways = {target: [*way, target] for node, way in ways.items() for target in edges[node]} | ways
    return ways[end]
