"""Small ontologies and patterns, given or drawn at random, and a chase that gives their certain answers."""

import itertools
import random
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.ontology.axioms import (
    THING,
    Axiom,
    Concept,
    Ontology,
    Reflexive,
    Role,
    Some,
    SomeValues,
    Statement,
    SubConcept,
    SubRole,
)
from fedq.ontology.loader import load_ontology
from fedq.ontology.tbox import TBox
from fedq.sparql.parser import parse
from tests.support.projects import PROLOGUE

CLASSES, PROPERTIES, PEOPLE = ("A", "B", "C"), ("p", "q", "r"), tuple(map(iri, "abc"))
Fact = tuple[Term, Term, Term]


def tbox_of(axioms: str) -> TBox:
    """From OWL's functional syntax."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ontology.ofn")
        path.write_text(
            f"Prefix(:=<http://example.org/>) Prefix(owl:=<http://www.w3.org/2002/07/owl#>) Ontology({axioms})"
        )
        return TBox(load_ontology([path]))


def triples_of(pattern: str) -> tuple[Triple, ...]:
    return parse(f"{PROLOGUE} ASK {{ {pattern} }}").select.pattern.triples


def random_ontology(rng: random.Random, reflexive: bool = True) -> Ontology:
    def role() -> Role:
        return Role(rng.choice(PROPERTIES), rng.random() < 0.3)

    def concept() -> Concept:
        return rng.choice(CLASSES) if rng.random() < 0.6 else Some(role())

    axioms: list[Axiom] = [SomeValues(concept(), role(), rng.choice(CLASSES)) for _ in range(rng.randint(1, 2))]
    axioms += [SubConcept(concept(), concept()) for _ in range(rng.randint(0, 3))]
    axioms += [SubRole(role(), role()) for _ in range(rng.randint(0, 2))]
    if reflexive and rng.random() < 0.2:
        axioms.append(Reflexive(role()))
    if reflexive and rng.random() < 0.1:
        axioms.append(SubConcept(THING, concept()))
    return Ontology(dict.fromkeys(axioms, Statement("", "")), frozenset(CLASSES), frozenset(PROPERTIES))


def random_facts(rng: random.Random) -> set[Fact]:
    members = {(person, RDF_TYPE, iri(rng.choice(CLASSES))) for person in PEOPLE}
    edges = {(rng.choice(PEOPLE), iri(rng.choice(PROPERTIES)), rng.choice(PEOPLE)) for _ in range(rng.randint(0, 3))}
    return members | edges


def random_pattern(
    rng: random.Random, model: Iterable[Fact], plain: bool = False
) -> tuple[list[Triple], tuple[Var, ...], frozenset[Var]]:
    """Triples, answer variables and existential ones, after a walk in `model` with an occasional wrong turn.

    A `plain` pattern has three triples at most, no constant end, and no variable class or property.
    """
    facts = sorted(model)
    walk = [rng.choice([fact for fact in facts if len(fact[0].lexical) < 6] or facts)]
    for _ in range(rng.randint(0, 2 if plain else 4)):
        reached = {term for fact in walk for term in (fact[0], fact[2]) if term.lexical not in CLASSES}
        walk.append(rng.choice([fact for fact in facts if fact[0] in reached or fact[2] in reached]))
    names: dict[Term, list[Var]] = defaultdict(list)
    head = set()

    def end(term: Term) -> Node:
        if not plain and term in PEOPLE and rng.random() < 0.1:
            return term
        if names and rng.random() < 0.05:
            return rng.choice(rng.choice(list(names.values())))
        if term not in names or rng.random() < 0.2:
            names[term].append(Var(f"x{sum(map(len, names.values()))}"))
            if rng.random() < (0.6 if term in PEOPLE else 0.05):
                head.add(names[term][-1])
        return rng.choice(names[term])

    def name(term: Term, variables: str) -> Node:
        if plain or rng.random() > 0.12:
            return term
        variable = Var(rng.choice(variables))
        if variable.name != "d":
            head.add(variable)
        return variable

    triples = [Triple(end(s), name(p, "uv"), name(o, "cd") if p == RDF_TYPE else end(o)) for s, p, o in walk]
    variables = {node for triple in triples for node in triple.nodes if isinstance(node, Var)}
    return triples, tuple(sorted(head & variables)), frozenset(variables - head)


class Chase:
    """The canonical model, cut off `depth` levels below the first individual of each kind."""

    def __init__(self, axioms: Iterable[Axiom], facts: Iterable[Fact], depth: int, label: str = "") -> None:
        self.axioms = list(axioms)
        self.concepts: dict[Term, set[Concept]] = defaultdict(set)
        self.facts: set[Fact] = set()
        for subject, predicate, object_ in facts:
            if predicate == RDF_TYPE:
                self._add(subject, object_.lexical)
            else:
                self._link(subject, Role(predicate.lexical), object_)
        pending, kinds = [(individual, depth) for individual in self.concepts], set()
        for parent, levels in pending:
            for number, (sub, role, filler) in enumerate(self._existentials()):
                if sub in self.concepts[parent] and (levels > 0 or number not in kinds):
                    child = Term("?", f"{parent.lexical}/{label}{number}")
                    self._link(parent, role, child)
                    self._add(child, filler)
                    pending.append((child, levels - 1 if number in kinds else depth - 1))
                    kinds.add(number)

    def _existentials(self) -> Iterator[tuple[Concept, Role, str]]:
        for axiom in self.axioms:
            match axiom:
                case SomeValues(sub, role, filler):
                    yield sub, role, filler
                case SubConcept(sub, Some(role)):
                    yield sub, role, THING

    def _add(self, individual: Term, concept: Concept) -> None:
        if concept in self.concepts[individual]:
            return
        self.concepts[individual].add(concept)
        self._add(individual, THING)
        if isinstance(concept, str) and concept != THING:
            self.facts.add((individual, RDF_TYPE, iri(concept)))
        for axiom in self.axioms:
            match axiom:
                case SubConcept(sub, sup) if sub == concept:
                    self._add(individual, sup)
                case SomeValues(sub, role) if sub == concept:
                    self._add(individual, Some(role))
                case Reflexive(role) if concept == THING:
                    self._link(individual, role, individual)
                case SubRole(sub, sup) if concept in (Some(sub), Some(sub.inverted())):
                    self._add(individual, Some(sup if concept == Some(sub) else sup.inverted()))

    def _link(self, start: Term, role: Role, end: Term) -> None:
        if role.inverse:
            start, role, end = end, role.inverted(), start
        if (start, iri(role.iri), end) not in self.facts:
            self.facts.add((start, iri(role.iri), end))
            self._add(start, Some(role))
            self._add(end, Some(role.inverted()))
            for axiom in self.axioms:
                if isinstance(axiom, SubRole) and axiom.sub.iri == role.iri:
                    self._link(start, axiom.sup.inverted() if axiom.sub.inverse else axiom.sup, end)


def matches(triples: Sequence[Triple], facts: Iterable[Fact], wanted: Sequence[Node]) -> set[tuple[Term, ...]]:
    return joined([(triple, facts) for triple in triples], wanted)


def joined(relations: Iterable[tuple[Triple, Iterable[Fact]]], wanted: Sequence[Node]) -> set[tuple[Term, ...]]:
    """What `wanted` is wherever each triple matches one of its facts. A variable is forgotten as soon as it can be."""
    rows: set[tuple[Term, ...]] = {()}
    columns: list[Node] = []
    pending = list(relations)
    while pending:
        pending.sort(key=lambda relation: sum(node in columns for node in relation[0].nodes))
        triple, facts = pending.pop()
        shared, index = [node for node in columns if node in triple.nodes], defaultdict(list)
        for fact in facts:
            values = {node: node for node in triple.nodes if isinstance(node, Term)}
            if all(values.setdefault(node, term) == term for node, term in zip(triple.nodes, fact, strict=True)):
                index[tuple(values[node] for node in shared)].append(values)
        needed = {*wanted, *itertools.chain(*(other.nodes for other, _ in pending))}
        kept = [node for node in dict.fromkeys([*columns, *triple.nodes]) if node in needed]
        lefts = (dict(zip(columns, row, strict=True)) for row in rows)
        pairs = (left | right for left in lefts for right in index[tuple(left[node] for node in shared)])
        rows, columns = {tuple(values[node] for node in kept) for values in pairs}, kept
    return {tuple(row[columns.index(node)] if node in columns else node for node in wanted) for row in rows}


def named(rows: Iterable[tuple[Term, ...]]) -> set[tuple[Term, ...]]:
    return {row for row in rows if all(term.tag != "?" for term in row)}
