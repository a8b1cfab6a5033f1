"""An atom of a query, as the union of the branches that can match it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from fedq.algebra import scalars as s
from fedq.algebra.equality import same_term
from fedq.algebra.relation import NOTHING, Relation, join, union
from fedq.algebra.symbolic import Value, constant
from fedq.algebra.terms import IRI, RDF_TYPE, Node, Term, Triple, Var, is_literal_tag
from fedq.mapping.extents import GRAPH, OBJECT, PREDICATE, SUBJECT, Extent, constant_extent, is_among
from fedq.mapping.saturation import SaturatedGraph
from fedq.ontology.axioms import Concept, Role
from fedq.ontology.schema import SCHEMA_CLASSES, SCHEMA_PREDICATES, declared, schema_triples
from fedq.ontology.tbox import TBox
from fedq.planner.factors import reduced
from fedq.planner.model import ActiveGraph, Model
from fedq.rewrite.ucq import Atom, Member


def extent_of(model: Model, atom: Atom, active: ActiveGraph) -> Extent:
    """Its branches are over the atom's variables, and still share their columns with the model's."""
    graph = model.named_graphs if active.named else model.default_graph
    extent, axioms, nodes = _unbound(graph, atom)
    axioms = _placed(axioms, nodes, ActiveGraph())
    if active.variable and axioms.branches:
        names = graph_names(model, active)
        graphs = union(branch.copy() for branch in reduced(names.branches)).distinct()
        axioms = Extent.of((join(branch, graphs) for branch in axioms.branches), names)
    return Extent.union([_placed(extent, nodes, active), axioms])


def graph_names(model: Model, active: ActiveGraph) -> Extent:
    """The named graphs that hold a triple."""
    return _placed(model.named_graphs.asserted.graph_names, {}, active)


def _unbound(graph: SaturatedGraph, atom: Atom) -> tuple[Extent, Extent, dict[Var, Node]]:
    """What the data gives, what the ontology alone gives in every graph, and the atom's nodes by their places."""
    match atom:
        case Member(node, concepts):
            return *_members(graph, node, concepts), {SUBJECT: node}
        case Triple(subject, Var() as predicate, value):
            return graph.triples, Extent(), {SUBJECT: subject, PREDICATE: predicate, OBJECT: value}
        case Triple(subject, predicate, Term(tag, name)) if predicate == RDF_TYPE and tag == IRI:
            return *_members(graph, subject, frozenset([name])), {SUBJECT: subject}
        case Triple(subject, predicate, value) if predicate == RDF_TYPE:
            return graph.memberships, Extent(), {SUBJECT: subject, OBJECT: value}
        case Triple(subject, Term(tag, name), value) if tag == IRI:
            return *_pairs(graph, name, (subject, value)), {SUBJECT: subject, OBJECT: value}
    return Extent(), Extent(), {}


def _members(graph: SaturatedGraph, node: Node, concepts: frozenset[Concept]) -> tuple[Extent, Extent]:
    if _individuals([node]) and not concepts.isdisjoint(graph.tbox.universal):
        return Extent(), constant_extent([SUBJECT], [_individuals([node])])
    kinds = sorted(kind for kind in SCHEMA_CLASSES if kind in concepts)
    return graph.members(concepts), Extent.union(_schema(graph.tbox, kind) for kind in kinds)


def _pairs(graph: SaturatedGraph, name: str, ends: tuple[Node, Node]) -> tuple[Extent, Extent]:
    parts = [_schema(graph.tbox, name)] if name in SCHEMA_PREDICATES else []
    if graph.tbox.reflexive(Role(name)):
        parts.append(constant_extent([SUBJECT, OBJECT], [(term, term) for term in _individuals(ends)]))
    return graph.pairs(Role(name)), Extent.union(parts)


def _individuals(nodes: Iterable[Node]) -> list[Term]:
    """A name in the query denotes an individual, even if no source knows it."""
    return [node for node in nodes if isinstance(node, Term) and not is_literal_tag(node.tag)]


@lru_cache(maxsize=64)
def _schema(tbox: TBox, name: str) -> Extent:
    ontology = tbox.ontology
    if not (ontology.schema or ontology.classes or ontology.properties):
        return Extent()
    if name in SCHEMA_CLASSES:
        return constant_extent([SUBJECT], [(term,) for term in declared(tbox, name)])
    return constant_extent([SUBJECT, OBJECT], schema_triples(tbox, name))


def _placed(extent: Extent, nodes: dict[Var, Node], active: ActiveGraph) -> Extent:
    if active.variable:
        nodes = nodes | {GRAPH: active.variable}
    branches: Iterable[Relation] = extent.branches
    if active.among is not None:
        branches = [branch.where(is_among(branch[GRAPH], active.among)) for branch in branches]
    return Extent.of((_bound(branch, nodes) for branch in branches if not branch.is_empty), extent)


def _bound(branch: Relation, nodes: dict[Var, Node]) -> Relation:
    bindings: dict[Var, Value] = {}
    conditions = []
    for position, node in nodes.items():
        value = branch[position]
        wanted = Value.of(constant(node)) if isinstance(node, Term) else bindings.setdefault(node, value)
        if wanted is not value:
            conditions.append(same_term(value, wanted))
            if conditions[-1] == s.FALSE:
                return NOTHING
    return Relation(branch.plan, bindings).where(*conditions)
