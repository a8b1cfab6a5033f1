"""What the classified ontology answers to a pattern that names the vocabulary of RDFS or OWL.

As in the W3C entailment regime for OWL, the answers are names: no class expression shows as a blank node.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import TypeAlias

from fedq.algebra.terms import OWL, RDF, RDF_TYPE, RDFS, Term, iri
from fedq.ontology.axioms import AUXILIARY, NOTHING, THING, Concept, DataRange, Functional, Role, Some
from fedq.ontology.tbox import TBox
from fedq.ontology.vocabulary import DECLARATION_CLASSES

Pairs: TypeAlias = Iterator[tuple[str, str]]


def schema_triples(tbox: TBox, predicate: str) -> Iterable[tuple[Term, Term]]:
    """The subjects and objects of one of `SCHEMA_PREDICATES`, each pair once."""
    pairs = {(iri(subject), iri(value)) for subject, value in _ENTAILED[predicate](tbox)}
    return sorted(pairs.union(_told(tbox, iri(predicate))))


def declared(tbox: TBox, kind: str) -> Iterable[Term]:
    """The members of one of `SCHEMA_CLASSES`, each once. A name that is used as a class or a property is one."""
    told = {subject for subject, value in _told(tbox, RDF_TYPE) if value == iri(kind)}
    return sorted(told.union(map(iri, _members(tbox, kind))))


def _told(tbox: TBox, predicate: Term) -> Iterator[tuple[Term, Term]]:
    for triple in tbox.ontology.schema:
        if triple.predicate == predicate and isinstance(triple.subject, Term) and isinstance(triple.object, Term):
            yield triple.subject, triple.object


def _members(tbox: TBox, kind: str) -> Iterable[str]:
    ontology = tbox.ontology
    if kind in (OWL + "Class", RDFS + "Class"):
        return ontology.classes
    if kind == RDF + "Property":
        return ontology.properties
    if kind == OWL + "DatatypeProperty":
        return ontology.data_properties
    functional = {axiom.role for axiom in ontology.axioms if isinstance(axiom, Functional)}
    traits: dict[str, Callable[[Role], bool]] = {
        "ObjectProperty": lambda role: role.iri not in ontology.data_properties,
        "FunctionalProperty": lambda role: not functional.isdisjoint(tbox.super_roles(role)),
        "InverseFunctionalProperty": lambda role: not functional.isdisjoint(tbox.super_roles(role.inverted())),
        "SymmetricProperty": lambda role: role.inverted() in tbox.super_roles(role),
        "AsymmetricProperty": lambda role: tbox.disjoint_roles(role, role.inverted()),
        "ReflexiveProperty": tbox.reflexive,
        "IrreflexiveProperty": lambda role: tbox.irreflexive(role) or tbox.disjoint(Some(role), Some(role.inverted())),
    }
    holds = traits.get(kind.removeprefix(OWL))
    return [name for name in ontology.properties if holds(Role(name))] if holds else []


def _classes(tbox: TBox) -> frozenset[str]:
    return tbox.ontology.classes | {THING, NOTHING}


def _named(concepts: Iterable[Concept]) -> set[str]:
    return {concept for concept in concepts if isinstance(concept, str) and not concept.startswith(AUXILIARY)}


def _classes_above(tbox: TBox, concept: Concept) -> Iterable[str]:
    return _classes(tbox) if tbox.unsatisfiable(concept) else _named(tbox.super_concepts(concept))


def _subclasses(tbox: TBox) -> Pairs:
    return ((sub, sup) for sub in _classes(tbox) for sup in _classes_above(tbox, sub))


def _subproperties(tbox: TBox, inverse: bool = False) -> Pairs:
    for name in tbox.ontology.properties:
        yield from ((name, sup.iri) for sup in tbox.super_roles(Role(name)) if sup.inverse == inverse)


def _mutual(pairs: Pairs) -> Pairs:
    held = set(pairs)
    return ((left, right) for left, right in held if (right, left) in held)


def _domains(tbox: TBox) -> Pairs:
    return ((name, sup) for name in tbox.ontology.properties for sup in _classes_above(tbox, Some(Role(name))))


def _ranges(tbox: TBox) -> Pairs:
    for name in tbox.ontology.properties - tbox.ontology.data_properties:
        yield from ((name, sup) for sup in _classes_above(tbox, Some(Role(name, inverse=True))))
    for axiom in tbox.ontology.axioms:
        if isinstance(axiom, DataRange):
            yield from ((sub.iri, axiom.datatype) for sub in tbox.sub_roles(axiom.role) if not sub.inverse)


def _disjoint_classes(tbox: TBox) -> Pairs:
    classes = _classes(tbox)
    empty = set(filter(tbox.unsatisfiable, classes))
    yield from product(empty, classes)
    yield from product(classes, empty)
    for name in classes:
        for other in tbox.excluded(name):
            yield from product([name], _named(tbox.sub_concepts(other)))


def _disjoint_properties(tbox: TBox) -> Pairs:
    names = tbox.ontology.properties
    return ((left, right) for left, right in product(names, names) if tbox.disjoint_roles(Role(left), Role(right)))


_ENTAILED: dict[str, Callable[[TBox], Pairs]] = {
    RDFS + "subClassOf": _subclasses,
    RDFS + "subPropertyOf": _subproperties,
    RDFS + "domain": _domains,
    RDFS + "range": _ranges,
    OWL + "equivalentClass": lambda tbox: _mutual(_subclasses(tbox)),
    OWL + "equivalentProperty": lambda tbox: _mutual(_subproperties(tbox)),
    OWL + "inverseOf": lambda tbox: _mutual(_subproperties(tbox, inverse=True)),
    OWL + "disjointWith": _disjoint_classes,
    OWL + "propertyDisjointWith": _disjoint_properties,
    OWL + "imports": lambda _: iter(()),
    OWL + "versionIRI": lambda _: iter(()),
}
SCHEMA_PREDICATES = frozenset(_ENTAILED)
SCHEMA_CLASSES = DECLARATION_CLASSES
