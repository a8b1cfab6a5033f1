"""Saturated mappings: hierarchies, inverses, domains and ranges, compiled into each class's and property's branches.

Each class and property is saturated when a query first needs it, and then kept.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from fedq.algebra.containment import by_table, maximal, minimised
from fedq.algebra.terms import IRI, RDF_TYPE, Term, iri
from fedq.mapping.extents import OBJECT, PREDICATE, SUBJECT, Asserted, Extent
from fedq.mapping.labelling import labelled
from fedq.ontology.axioms import AUXILIARY, NOTHING, THING, Concept, Role, Some
from fedq.ontology.tbox import TBox, concept_order

_MANY_CLASSES = 500
_MANY_BRANCHES = 200  # beyond so many, those over one table are merged before any are compared


class SaturatedGraph:
    def __init__(self, tbox: TBox, asserted: Asserted) -> None:
        self.tbox = tbox
        self.asserted = asserted
        self._pairs: dict[Role, Extent] = {}
        self._members: dict[frozenset[Concept], Extent] = {}
        self._told: dict[Concept, Extent] = {}

    def pairs(self, role: Role) -> Extent:
        """Over SUBJECT and OBJECT."""
        if role not in self._pairs:
            parts = [self._told_pairs(sub) for sub in sorted(self.tbox.sub_roles(role))]
            if self.tbox.reflexive(role):
                parts.append(_loops(self.individuals))
            self._pairs[role] = _reduced(parts)
        return self._pairs[role]

    def members(self, concepts: frozenset[Concept]) -> Extent:
        """What is in any of the concepts, over SUBJECT."""
        if not concepts.isdisjoint(self.tbox.universal):
            return self.individuals
        if concepts not in self._members:
            below = frozenset().union(*map(self.tbox.sub_concepts, concepts))
            self._members[concepts] = _reduced(map(self._told_members, sorted(below, key=concept_order)))
        return self._members[concepts]

    @cached_property
    def individuals(self) -> Extent:
        asserted = self.asserted
        ontology = self.tbox.ontology
        annotations = {fact.predicate for fact in ontology.facts} - set(map(iri, ontology.properties))
        told = [asserted.pairs(name) for name in sorted(asserted.properties - annotations)]
        told += [asserted.pairs(name, facts=False) for name in sorted(asserted.properties & annotations)]
        subjects = [*told, asserted.computed_properties, asserted.computed_classes]
        subjects += map(asserted.members, sorted(asserted.classes))
        objects = [*told, asserted.computed_properties.avoiding(PREDICATE, [RDF_TYPE])]
        return _reduced(
            [
                *(extent.renamed({SUBJECT: SUBJECT}) for extent in subjects),
                *(extent.renamed({OBJECT: SUBJECT}).of_individuals(SUBJECT) for extent in objects),
            ]
        )

    @cached_property
    def classes(self) -> list[Term]:
        """Those that a variable may stand for, short of the ones that rows compute."""
        names = self.asserted.classes | set(map(iri, self.tbox.ontology.classes - {THING, NOTHING}))
        return sorted(name for name in names if not name.lexical.startswith(AUXILIARY))

    @cached_property
    def properties(self) -> list[Term]:
        names = self.asserted.properties | set(map(iri, self.tbox.ontology.properties))
        return sorted(name for name in names if not name.lexical.startswith(AUXILIARY) and name != RDF_TYPE)

    @property
    def has_many_classes(self) -> bool:
        """Too many for a variable class to be a union with branches for each."""
        return len(self.classes) > _MANY_CLASSES

    def listed_members(self, class_: Term) -> Extent:
        """The members that `?x a ?class` shows: of owl:Thing only those that a source itself lists."""
        if class_.tag != IRI or class_.lexical == THING:
            return self.asserted.members(class_, facts=False)
        return self.members(frozenset([class_.lexical]))

    @cached_property
    def memberships(self) -> Extent:
        """Over SUBJECT and OBJECT, the class."""
        if self.has_many_classes:
            return Extent.union([self.memberships_of(self.classes), self.asserted.computed_classes])
        listed = (self.listed_members(class_).binding(OBJECT, class_) for class_ in self.classes)
        return Extent.union([*listed, self.asserted.computed_classes])

    def memberships_of(self, classes: Sequence[Term]) -> Extent:
        """Over SUBJECT and OBJECT, from a few branches that each serve many classes."""
        parts, above = [], dict[Concept, list[Term]]()
        for class_ in classes:
            if class_.tag != IRI or class_.lexical in self.tbox.universal:
                parts.append(self.listed_members(class_).binding(OBJECT, class_))
            else:
                for concept in self.tbox.sub_concepts(class_.lexical):
                    above.setdefault(concept, []).append(class_)
        told = {concept: self._told_members(concept) for concept in sorted(above, key=concept_order)}
        branches = ((branch, above[concept]) for concept, extent in told.items() for branch in extent.branches)
        return Extent.union([*parts, Extent.of(labelled(branches, OBJECT), *told.values())])

    @cached_property
    def triples(self) -> Extent:
        """Over SUBJECT, PREDICATE and OBJECT."""
        listed = (self.pairs(Role(name.lexical)).binding(PREDICATE, name) for name in self.properties)
        typed = self.memberships.binding(PREDICATE, RDF_TYPE)
        return Extent.union([*listed, typed, self.asserted.computed_properties])

    def parts(self) -> Iterator[Extent]:
        """`triples`, in parts of which no two have a triple in common."""
        for name in self.properties:
            yield self.pairs(Role(name.lexical)).binding(PREDICATE, name)
        if self.has_many_classes:
            yield self.memberships_of(self.classes).binding(PREDICATE, RDF_TYPE)
        else:
            for class_ in self.classes:
                yield self.listed_members(class_).binding(OBJECT, class_).binding(PREDICATE, RDF_TYPE)
        yield self.asserted.computed_classes.avoiding(OBJECT, self.classes).binding(PREDICATE, RDF_TYPE)
        yield self.asserted.computed_properties.avoiding(PREDICATE, [RDF_TYPE, *self.properties])

    def _told_pairs(self, role: Role) -> Extent:
        told = self.asserted.pairs(iri(role.iri))
        return told.renamed({OBJECT: SUBJECT, SUBJECT: OBJECT}).of_individuals(SUBJECT) if role.inverse else told

    def _told_members(self, concept: Concept) -> Extent:
        if concept not in self._told:
            if isinstance(concept, Some):
                self._told[concept] = self._told_pairs(concept.role).renamed({SUBJECT: SUBJECT})
            else:
                self._told[concept] = self.asserted.members(iri(concept))
        return self._told[concept]


def _loops(individuals: Extent) -> Extent:
    return Extent.of((branch.binding({OBJECT: branch[SUBJECT]}) for branch in individuals.branches), individuals)


def _reduced(parts: Iterable[Extent]) -> Extent:
    whole = Extent.union(parts)
    branches = list(map(minimised, whole.branches))
    return Extent.of(by_table(maximal(by_table(branches) if len(branches) > _MANY_BRANCHES else branches)), whole)
