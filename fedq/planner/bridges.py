"""Bridges as assertions of the global graph, whose bodies are plans over the sources' own models.

Where a source leaves an individual unnamed, a stand-in takes its place in each triple. That keeps all that one triple
entails. A join through such an individual is left to `fedq.rewrite.bridges.joins`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from functools import lru_cache

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.relation import Relation
from fedq.algebra.symbolic import Constructor, Value, constant, skolem
from fedq.algebra.terms import IRI, Node, Term, Triple, Var
from fedq.algebra.traversal import as_join
from fedq.mapping.assertions import Assertion, Origin
from fedq.mapping.bridges import Bridge
from fedq.mapping.extents import Extent, is_individual
from fedq.ontology.tbox import TBox
from fedq.planner.model import Crossing, Model, Reading
from fedq.planner.sources import PlannedBody, plan_body
from fedq.planner.tolerance import Constraints
from fedq.rewrite.bridges.bodies import Use, joint_query
from fedq.rewrite.bridges.implications import Implication, implications
from fedq.rewrite.bridges.joins import through_bridges
from fedq.rewrite.bridges.unification import feeding
from fedq.rewrite.conjunctive import variables_of
from fedq.rewrite.ucq import Body, Rewriting

_CACHED_BODIES = 1024


class PlannedBridges:
    def __init__(
        self, tbox: TBox, bridges: Iterable[Bridge], sources: Mapping[str, Model], tolerant: bool = False
    ) -> None:
        self.sources = sources
        self.declared = tuple(bridges)
        self.assertions: list[Assertion] = []
        self.warnings: dict[str, None] = {}
        self._stand_ins: set[str] = set()  # their tags
        self._tbox = tbox
        self._tboxes = {source: model.tbox for source, model in sources.items()}
        self._readings: dict[Implication, dict[Reading, None]] = {}
        self._functions = itertools.count()
        self._planned = lru_cache(_CACHED_BODIES)(self._plan)
        for bridge in self.declared:
            for implication in implications(bridge.file, bridge.template, bridge.body, self._tboxes):
                self._add(implication, bridge.origin)
        self._carrying = [implication for implication in self._readings if implication.carriers]
        if tolerant:
            self._leave_out_joins_that_may_conflict()

    def stands_in(self, branch: Relation) -> bool:
        return any(term.tag in self._stand_ins for value in branch.bindings.values() for term in value.constructors)

    def joined(self, rewriting: Rewriting, existential: Set[Var]) -> Rewriting:
        if not self._carrying:
            return rewriting
        return through_bridges(self._tbox, rewriting, existential, self._carrying, self._tboxes)

    def extent(self, bodies: Iterable[Body]) -> Extent:
        return Extent.union(map(self._extent, bodies))

    def crossings(self, rewritings: Iterable[Rewriting]) -> list[Crossing]:
        disjuncts = [disjunct for rewriting in rewritings for union in rewriting.unions for disjunct in union]
        by_file: dict[str, list[Implication]] = {}
        for implication in feeding(self._tbox, {a for disjunct in disjuncts for a in disjunct.atoms}, self._readings):
            by_file.setdefault(implication.file, []).append(implication)
        found = [
            Crossing(
                (file,),
                tuple(dict.fromkeys(triple for each in some for triple in each.head)),
                None,
                tuple(dict.fromkeys(reading for each in some for reading in self._readings[each])),
            )
            for file, some in by_file.items()
        ]
        bodies = dict.fromkeys(body for disjunct in disjuncts for union in disjunct.bridged for body in union)
        return found + [Crossing(body.files, (), body, self._planned(body.select).readings) for body in bodies]

    def _leave_out_joins_that_may_conflict(self) -> None:
        """A join through an unnamed individual reads the bridges' bodies, so no fact could be taken out of it."""
        constraints = Constraints(self._tbox)
        doubtful = [each for each in self._carrying if any(map(constraints.bear_on_triple, each.head))]
        self._carrying = [each for each in self._carrying if each not in doubtful]
        for each in doubtful:
            self.warnings[
                f"{each.file}: it carries individuals that have no name in their source, and its facts about them may "
                'be in conflict. Under consistency = "tolerant" they are left out, so some answers may be missing.'
            ] = None

    def _plan(self, select: q.Select, guarded: frozenset[Var] = frozenset()) -> PlannedBody:
        return plan_body(select, self.sources, frozenset(select.variables) - guarded)

    def _extent(self, body: Body) -> Extent:
        extent = self._planned(body.select).extent
        return Extent.of(
            (Relation(b.plan, {v: _value(node, b) for v, node in body.bindings}) for b in extent.branches), extent
        )

    def _add(self, implication: Implication, origin: Origin) -> None:
        readings = self._readings.setdefault(implication, {})
        for head, select in _variants(implication):
            planned = self._planned(select, implication.guarded)
            readings |= dict.fromkeys(planned.readings)
            self.warnings |= dict.fromkeys(f"{origin}: {warning}" for warning in planned.warnings)
            unnamed = [variable for variable in variables_of(head) if variable not in select.variables]
            for branch in planned.extent.branches:
                args = [arg for value in branch.bindings.values() for term in value.constructors for arg in term.args]
                keys = [arg for arg in dict.fromkeys(args) if not isinstance(arg, s.Const)]
                made = {variable: skolem(f"bridge{next(self._functions)}", keys) for variable in unnamed}
                if len(select.variables) < len(implication.frontier):
                    self._stand_ins.update(term.tag for term in made.values())
                branch = branch.binding({variable: Value.of(term) for variable, term in made.items()})
                self.assertions += _assertions(head, branch, planned.extent, origin)


def _variants(implication: Implication) -> Iterator[tuple[Sequence[Triple], q.Select]]:
    """Triples, and the query that gives their variables. Those that it does not project get Skolem terms."""
    if implication.guard == implication.body:
        yield implication.head, q.Select(implication.body, tuple(implication.frontier), distinct=True)
    else:
        yield implication.head, joint_query([Use(implication, (), {})], implication.frontier)
    for triple in implication.head if implication.carriers else ():
        variables = [variable for variable in variables_of((triple,)) if not variable.is_blank]
        carriers = [variable for variable in variables if variable in implication.carriers]
        for size in range(len(carriers) + 1):
            for unnamed in itertools.combinations(carriers, size):
                if len(named := [v for v in variables if v not in unnamed]) < len(implication.frontier):
                    yield (triple,), joint_query([Use(implication, (triple,), {})], named)


def _assertions(head: Iterable[Triple], branch: Relation, extent: Extent, origin: Origin) -> Iterator[Assertion]:
    """As CONSTRUCT does, they leave out a triple that has an unbound variable or is ill-formed."""
    for triple in head:
        subject, predicate, value = (_value(node, branch).only for node in triple.nodes)
        if subject and predicate and value:
            body = branch.where(is_individual(Value.of(subject)), _is_iri(predicate))
            if not body.is_empty:
                yield Assertion(subject, predicate, value, None, as_join(body.plan), origin, (), extent.suspects)


def _is_iri(term: Constructor) -> s.Scalar:
    return s.eq(term.tag_scalar(), s.text(IRI))


def _value(node: Node, branch: Relation) -> Value:
    return Value.of(constant(node)) if isinstance(node, Term) else branch[node]
