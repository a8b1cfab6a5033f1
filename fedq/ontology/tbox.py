"""The classified ontology: what is below what, what is disjoint, and which unnamed individuals it calls for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from fedq.algebra.terms import OWL, Term, iri
from fedq.ontology.axioms import (
    AUXILIARY,
    NOTHING,
    THING,
    Concept,
    DisjointConcepts,
    DisjointRoles,
    Irreflexive,
    Ontology,
    Reflexive,
    Role,
    Some,
    SomeValues,
    SubConcept,
    SubRole,
)
from fedq.ontology.hierarchy import Hierarchy

A = TypeVar("A")
_OBJECT_PROPERTY_CLASSES = frozenset({iri(OWL + "ObjectProperty"), iri(OWL + "ReflexiveProperty")})


@dataclass(frozen=True, slots=True, eq=False)
class Generator:
    """An existential axiom: each member of `parent` has a value of `role` in `filler`, which may have no name."""

    parent: Concept
    role: Role
    filler: str


def concept_order(concept: Concept) -> tuple[bool, bool, str]:
    """Sorts the ontology's own classes first, then auxiliary ones, then `Some`."""
    if isinstance(concept, Some):
        return True, concept.role.inverse, concept.role.iri
    return False, concept.startswith(AUXILIARY), concept


class TBox:
    """Every concept is below owl:Thing, but for the values of a data property. Unknown names are welcome."""

    def __init__(self, ontology: Ontology) -> None:
        self.ontology = ontology
        role_inclusions = [
            pair for a in self._axioms(SubRole) for pair in ((a.sub, a.sup), (a.sub.inverted(), a.sup.inverted()))
        ]
        self._roles = Hierarchy(role_inclusions)
        self.reflexive_roles = frozenset(
            sup for a in self._axioms(Reflexive) for r in (a.role, a.role.inverted()) for sup in self.super_roles(r)
        )
        self._concepts: Hierarchy[Concept] = Hierarchy(
            [
                *((a.sub, a.sup) for a in self._axioms(SubConcept)),
                *((a.sub, Some(a.role)) for a in self._axioms(SomeValues)),
                *((Some(sub), Some(sup)) for sub, sup in role_inclusions),
                *((THING, Some(role)) for role in self.reflexive_roles),
            ]
        )
        self.universal = self._concepts.above(THING)  # the concepts that hold of every individual
        self._supers: dict[Concept, frozenset[Concept]] = {}
        self._excluded: dict[Concept, frozenset[Concept]] = {}
        self._generators_in: dict[Concept, frozenset[Generator]] = {}

    def sub_roles(self, role: Role) -> frozenset[Role]:
        return self._roles.below(role)

    def super_roles(self, role: Role) -> frozenset[Role]:
        return self._roles.above(role)

    def sub_concepts(self, concept: Concept) -> frozenset[Concept]:
        """With owl:Thing among them come all concepts that the ontology knows, but data may use yet others."""
        return self._everything if concept in self.universal else self._concepts.below(concept)

    def super_concepts(self, concept: Concept) -> frozenset[Concept]:
        if concept not in self._supers:
            above = self._concepts.above(concept)
            self._supers[concept] = above if self.holds_literals(concept) else above | self.universal
        return self._supers[concept]

    def most_general(self, concepts: Iterable[Concept]) -> frozenset[Concept]:
        """The fewest of `concepts` whose union is that of all."""
        kept = set(concepts)
        for concept in sorted(kept, key=concept_order, reverse=True):
            kept.remove(concept)
            if kept.isdisjoint(self.super_concepts(concept)):
                kept.add(concept)
        return frozenset(kept)

    def holds_literals(self, concept: Concept) -> bool:
        return isinstance(concept, Some) and concept.role.inverse and concept.role.iri in self.ontology.data_properties

    def holds_individuals(self, concept: Concept) -> bool:
        """Its members are surely in owl:Thing. An unknown name may apply to classes, a bare property to literals."""
        if not isinstance(concept, Some):
            return concept in self.ontology.classes
        return concept.role.iri in (self._object_properties if concept.role.inverse else self.ontology.properties)

    def reflexive(self, role: Role) -> bool:
        return role in self.reflexive_roles

    def irreflexive(self, role: Role) -> bool:
        """Nothing can be its own value of `role`."""
        loop = self.super_roles(role) | self.super_roles(role.inverted()) | self.reflexive_roles
        return any(sup in self._irreflexive or not loop.isdisjoint(self._role_negations.get(sup, ())) for sup in loop)

    def excluded(self, concept: Concept) -> frozenset[Concept]:
        """What the axioms name as disjoint with `concept`, or with a concept above it."""
        if concept not in self._excluded:
            negations = self._concept_negations
            self._excluded[concept] = frozenset(
                c for sup in self.super_concepts(concept) for c in negations.get(sup, ())
            )
        return self._excluded[concept]

    def excluded_roles(self, role: Role) -> frozenset[Role]:
        return frozenset(r for sup in self.super_roles(role) for r in self._role_negations.get(sup, ()))

    def disjoint(self, left: Concept, right: Concept) -> bool:
        if self.unsatisfiable(left) or self.unsatisfiable(right):
            return True
        return not self.excluded(left).isdisjoint(self.super_concepts(right))

    def disjoint_roles(self, left: Role, right: Role) -> bool:
        return (
            not self.excluded_roles(left).isdisjoint(self.super_roles(right))
            or self.disjoint(Some(left), Some(right))
            or self.disjoint(Some(left.inverted()), Some(right.inverted()))
        )

    def unsatisfiable(self, concept: Concept) -> bool:
        return concept in self._empty or THING in self._empty

    @cached_property
    def generators(self) -> frozenset[Generator]:
        unqualified = (Generator(a.sub, a.sup.role, THING) for a in self._axioms(SubConcept) if isinstance(a.sup, Some))
        return frozenset([*unqualified, *(Generator(a.sub, a.role, a.filler) for a in self._axioms(SomeValues))])

    def generators_in(self, concept: Concept) -> frozenset[Generator]:
        """The generators whose value is a member of `concept`."""
        if concept not in self._generators_in:
            told = self._generators_by_concept
            self._generators_in[concept] = frozenset(g for sub in self.sub_concepts(concept) for g in told.get(sub, ()))
        return self._generators_in[concept]

    def generators_along(self, role: Role) -> frozenset[Generator]:
        """The generators whose value is its parent's value of `role`."""
        told = self._generators_by_concept
        return frozenset(g for sub in self.sub_roles(role) for g in told.get(Some(sub.inverted()), ()))

    def concepts_of(self, generator: Generator) -> tuple[Concept, ...]:
        """The concepts of the generator's value are those above these."""
        values = Some(generator.role.inverted())
        return (values,) if self.holds_literals(values) else (values, generator.filler)

    def _axioms(self, kind: type[A]) -> Iterator[A]:
        return (axiom for axiom in self.ontology.axioms if isinstance(axiom, kind))

    @cached_property
    def _generators_by_concept(self) -> dict[Concept, list[Generator]]:
        index: dict[Concept, list[Generator]] = {}
        for generator in self.generators:
            for concept in self.concepts_of(generator):
                index.setdefault(concept, []).append(generator)
        return index

    @cached_property
    def _everything(self) -> frozenset[Concept]:
        known = self._concepts.members | self._generators_by_concept.keys() | self.ontology.classes | {THING}
        known |= self._concept_negations.keys()
        properties = {c.role.iri for c in known if isinstance(c, Some)} | self.ontology.properties
        known |= {Some(Role(name, inverse)) for name in properties for inverse in (False, True)}
        return frozenset(concept for concept in known if not self.holds_literals(concept))

    @cached_property
    def _object_properties(self) -> frozenset[str]:
        declared = (triple.subject for triple in self.ontology.schema if triple.object in _OBJECT_PROPERTY_CLASSES)
        return frozenset(name.lexical for name in declared if isinstance(name, Term))

    @cached_property
    def _irreflexive(self) -> frozenset[Role]:
        return frozenset(axiom.role for axiom in self._axioms(Irreflexive))

    @cached_property
    def _concept_negations(self) -> dict[Concept, set[Concept]]:
        return _symmetric((axiom.left, axiom.right) for axiom in self._axioms(DisjointConcepts))

    @cached_property
    def _role_negations(self) -> dict[Role, set[Role]]:
        pairs = [(axiom.left, axiom.right) for axiom in self._axioms(DisjointRoles)]
        return _symmetric(pairs + [(left.inverted(), right.inverted()) for left, right in pairs])

    @cached_property
    def _empty(self) -> frozenset[Concept]:
        """Emptiness spreads down the hierarchy, to the other end of a role, and from a value to its parent."""
        empty: set[Concept] = set()
        pending = list(self._contradictory())
        while pending:
            if (concept := pending.pop()) not in empty:
                for sub in self.sub_concepts(concept) - empty:
                    empty.add(sub)
                    pending += [generator.parent for generator in self._generators_by_concept.get(sub, ())]
                    if isinstance(sub, Some):
                        pending.append(Some(sub.role.inverted()))
        return frozenset(empty)

    def _contradictory(self) -> Iterator[Concept]:
        yield NOTHING
        for axiom in self._axioms(DisjointConcepts):
            yield from self.sub_concepts(axiom.left) & self.sub_concepts(axiom.right)
            yield from (g.parent for g in self.generators_in(axiom.left) & self.generators_in(axiom.right))
        for roles in self._axioms(DisjointRoles):
            yield from map(Some, self.sub_roles(roles.left) & self.sub_roles(roles.right))
        if any(map(self.irreflexive, self.reflexive_roles)):
            yield THING


def _symmetric(pairs: Iterable[tuple[A, A]]) -> dict[A, set[A]]:
    partners: dict[A, set[A]] = {}
    for left, right in pairs:
        partners.setdefault(left, set()).add(right)
        partners.setdefault(right, set()).add(left)
    return partners
