"""Where a functional property would merge an unnamed individual with another, which fedq does not do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache

from fedq.algebra.query import Bgp
from fedq.algebra.terms import RDF_TYPE, Term
from fedq.mapping.extents import OBJECT, SUBJECT
from fedq.ontology.axioms import Concept, Functional, HasKey, Role, Some
from fedq.ontology.tbox import TBox
from fedq.planner.model import Model
from fedq.rewrite.automata import automaton


def merge_warnings(model: Model, pattern: Bgp) -> Iterator[str]:
    """One for each property whose merges could give the pattern a further match."""
    used = [triple.object if triple.predicate == RDF_TYPE else triple.predicate for triple in pattern.triples]
    labels = [edge.label for path in pattern.paths for _, edge, _ in automaton(path.path).moves]
    for role, names in at_stake(model).items() if model.existential else ():
        if any(not isinstance(name, Term) or name == RDF_TYPE or name.lexical in names for name in [*used, *labels]):
            yield (
                f"<{role.iri}> is {'inverse-functional or a key' if role.inverse else 'functional'}, and has values "
                "with no name; an answer that needs such a value merged with another may be missing"
            )


@lru_cache(maxsize=16)
def at_stake(model: Model) -> dict[Role, frozenset[str]]:
    """For each such property, the classes and properties that hold of its unnamed values for some other reason."""
    tbox, axioms = model.tbox, model.tbox.ontology.axioms
    roles = {axiom.role for axiom in axioms if isinstance(axiom, Functional)}
    keys = {role.inverted() for axiom in axioms if isinstance(axiom, HasKey) for role in axiom.roles}
    found = {}
    for role in sorted(roles | keys):
        concepts = set(_mapped_values(model, role))
        for generator in tbox.generators_along(role) if role in roles else ():
            concepts.update(tbox.concepts_of(generator))
        if names := _consequences(tbox, concepts, known=tbox.super_concepts(Some(role.inverted()))):
            found[role] = names
    return found


def _mapped_values(model: Model, role: Role) -> Iterator[Concept]:
    """The concepts that mappings give the unnamed individuals which they make values of `role`."""
    if not model.has_unnamed_terms:
        return
    branches = model.default_graph.pairs(role).branches
    tags = {c.tag for branch in branches for end in (SUBJECT, OBJECT) for c in branch[end].constructors if c.is_unnamed}
    for assertion in model.assertions:
        predicate, value = assertion.predicate.term, assertion.object.term
        if predicate and assertion.subject.tag in tags:
            yield value.lexical if predicate == RDF_TYPE and value else Some(Role(predicate.lexical))
        if predicate and assertion.object.tag in tags:
            yield Some(Role(predicate.lexical, inverse=True))


def _consequences(tbox: TBox, concepts: Iterable[Concept], known: frozenset[Concept]) -> frozenset[str]:
    """The names in all that follows from the concepts, short of what follows from `known` already."""
    reached: set[Concept] = set()
    pending = [sup for concept in concepts for sup in tbox.super_concepts(concept) - known]
    while pending:
        if (concept := pending.pop()) not in reached:
            reached.add(concept)
            values = (c for g in tbox.generators if g.parent == concept for c in tbox.concepts_of(g))
            pending += (sup for value in values for sup in tbox.super_concepts(value))
    return frozenset(concept.role.iri if isinstance(concept, Some) else concept for concept in reached)
