"""The asserted triples from which one atom of the saturated graph can follow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from fedq.algebra.terms import RDF_TYPE, Node, Triple, Var, iri
from fedq.ontology.axioms import AUXILIARY, THING, Concept, Role, Some
from fedq.ontology.tbox import TBox, concept_order
from fedq.rewrite.conjunctive import as_member, edge, role_of
from fedq.rewrite.ucq import Atom, Member

ANY_INDIVIDUAL: frozenset[Concept] = frozenset({THING})


@dataclass(frozen=True, slots=True)
class Alternative:
    """`atom` is asserted, and the equalities hold. Only membership in owl:Thing needs no assertion of its own."""

    atom: Atom
    equalities: tuple[tuple[Node, Node], ...] = ()


def alternatives(tbox: TBox, atom: Atom, fresh: Var) -> list[Alternative]:
    """`fresh` stands for the other end of a property whose domain or range gives a class."""
    if isinstance(atom, Member):
        return list(map(Alternative, _members(tbox, atom.node, atom.concepts, fresh)))
    if role := role_of(atom):
        return list(_edges(tbox, atom.subject, role, atom.object))
    return [Alternative(atom), *_entailed_names(tbox, atom, fresh)]


def _members(tbox: TBox, node: Node, concepts: frozenset[Concept], fresh: Var) -> Iterator[Atom]:
    if not concepts.isdisjoint(tbox.universal):
        yield Member(node, ANY_INDIVIDUAL)
        return
    subs = frozenset().union(*map(tbox.sub_concepts, concepts))
    for sub in sorted(subs, key=lambda concept: (concept not in concepts, concept_order(concept))):
        if isinstance(sub, Some):
            if not sub.role.iri.startswith(AUXILIARY):
                yield edge(node, sub.role, fresh)
        elif not sub.startswith(AUXILIARY):
            yield Member(node, frozenset({sub}))


def _edges(tbox: TBox, start: Node, role: Role, end: Node) -> Iterator[Alternative]:
    for sub in sorted(tbox.sub_roles(role), key=lambda other: (other != role, other)):
        if not sub.iri.startswith(AUXILIARY):
            yield Alternative(edge(start, sub, end))
    if tbox.reflexive(role):
        yield Alternative(Member(start, ANY_INDIVIDUAL), ((start, end),))


def _entailed_names(tbox: TBox, triple: Triple, fresh: Var) -> Iterator[Alternative]:
    """The values that a variable property or class takes only by entailment."""
    subject, predicate, object_ = triple.nodes
    if isinstance(predicate, Var):
        for name in _visible(tbox.ontology.properties | tbox.ontology.data_properties):
            for option in _edges(tbox, subject, Role(name), object_):
                if option.atom != Triple(subject, iri(name), object_):
                    yield Alternative(option.atom, ((predicate, iri(name)), *option.equalities))
    if isinstance(predicate, Var) or predicate == RDF_TYPE:
        for name in _visible(tbox.ontology.classes if isinstance(object_, Var) else {object_.lexical}):
            for atom in _members(tbox, subject, frozenset({name}), fresh):
                if atom != as_member(Triple(subject, RDF_TYPE, iri(name))):
                    yield Alternative(atom, ((predicate, RDF_TYPE), (object_, iri(name))))


def _visible(names: Iterable[str]) -> list[str]:
    return sorted(name for name in names if name != THING and not name.startswith(AUXILIARY))
