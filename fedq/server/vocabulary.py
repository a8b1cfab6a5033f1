"""What can be asked: the classes and properties, each with the sources that feed it, for the console."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from fedq.algebra.terms import IRI, RDF_TYPE, RDFS, Term, Triple
from fedq.ontology.axioms import Concept, Role, Some
from fedq.planner.model import Model

_ANNOTATIONS = {RDFS + "label": "label", RDFS + "comment": "comment"}
_FROM_ONTOLOGY = "(ontology)"


def vocabulary(model: Model) -> dict[str, Any]:
    """A source feeds a term directly (`sources`), or through the axioms only (`inferred`)."""
    tbox, notes = model.tbox, _notes(model.tbox.ontology.facts)
    fed = _Feeds(model)
    classes = {term.lexical for graph in (model.default_graph, model.named_graphs) for term in graph.classes}
    properties = {term.lexical for graph in (model.default_graph, model.named_graphs) for term in graph.properties}

    def entry(name: str, direct: set[str], all_: Iterable[set[str]]) -> dict[str, Any]:
        inferred = set().union(*all_) - direct
        return {"iri": name, **notes.get(name, {}), "sources": sorted(direct), "inferred": sorted(inferred)}

    def parents(name: str) -> list[str]:
        """The nearest classes that are strictly above it."""
        above = {c for c in tbox.super_concepts(name) if isinstance(c, str) and c in classes}
        above -= tbox.sub_concepts(name)
        return sorted(above.difference(*(tbox.super_concepts(c) - tbox.sub_concepts(c) for c in above)))

    return {
        "classes": [
            entry(name, fed.concept(name), map(fed.concept, tbox.sub_concepts(name))) | {"parents": parents(name)}
            for name in sorted(classes)
        ],
        "properties": [
            entry(name, fed.role(Role(name)), map(fed.role, tbox.sub_roles(Role(name)))) for name in sorted(properties)
        ],
    }


class _Feeds:
    def __init__(self, model: Model) -> None:
        self._classes: defaultdict[str, set[str]] = defaultdict(set)
        self._properties: defaultdict[str, set[str]] = defaultdict(set)
        for assertion in model.assertions:
            # A bridge's assertion names all the sources that it reads.
            self._add(assertion.predicate.term, assertion.object.term, assertion.origin.source.split(", "))
        for fact in model.tbox.ontology.facts:
            self._add(fact.predicate, fact.object, [""])

    def concept(self, concept: Concept) -> set[str]:
        return self.role(concept.role) if isinstance(concept, Some) else self._classes[concept]

    def role(self, role: Role) -> set[str]:
        return self._properties[role.iri]

    def _add(self, predicate: object, object_: object, sources: Iterable[str]) -> None:
        name, table = (object_, self._classes) if predicate == RDF_TYPE else (predicate, self._properties)
        if isinstance(name, Term):
            table[name.lexical].update(source or _FROM_ONTOLOGY for source in sources)


def _notes(facts: Iterable[Triple]) -> dict[str, dict[str, str]]:
    """Of several labels or comments, an English one wins."""
    notes: dict[str, dict[str, str]] = {}
    for fact in facts:
        match fact:
            case Triple(Term() as subject, Term(lexical=predicate), Term() as text) if predicate in _ANNOTATIONS:
                known = notes.setdefault(subject.lexical, {})
                if subject.tag == IRI and (_ANNOTATIONS[predicate] not in known or text.tag.startswith("@en")):
                    known[_ANNOTATIONS[predicate]] = text.lexical
    return notes
