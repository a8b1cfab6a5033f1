"""What the surroundings of a pattern ask of it, and tell it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from fedq.abandon import checkpoint
from fedq.algebra import scalars as s
from fedq.algebra.packing import coalesced
from fedq.algebra.plan import Join, LeftJoin, Plan, Project, SemiJoin
from fedq.algebra.properties import is_repeatable
from fedq.algebra.query import Dataset, Pattern
from fedq.algebra.relation import Relation, join
from fedq.algebra.scalars import Column
from fedq.algebra.symbolic import UNBOUND, Value, skolem
from fedq.algebra.terms import Var
from fedq.algebra.traversal import is_large, walk
from fedq.planner.factors import Shapes
from fedq.planner.model import ActiveGraph
from fedq.planner.unfolding import Unfolder

_serials = itertools.count()
_ABSENT = skolem("absent", ())


def hidden_variable() -> Var:
    return Var(f".hidden{next(_serials)}")


@dataclass(frozen=True, slots=True)
class Seed:
    """The distinct values that some solutions give some variables, and perhaps more."""

    relation: Relation
    twins: Mapping[Var, Var]  # for each variable, a hidden one that is bound even where that is not

    def showing(self, variables: Collection[Var]) -> Seed:
        """As a subquery that projects these sees it. Its other variables are its own."""
        private = {variable for variable in self.twins if variable not in variables}
        twins = {variable: twin for variable, twin in self.twins.items() if variable not in private}
        return Seed(self.relation.keeping(self.relation.bindings.keys() - private), twins)


@dataclass(frozen=True, slots=True)
class Scope:
    translate: Callable[[Pattern, Scope], Relation]
    unfolder: Unfolder
    now: datetime
    dataset: Dataset | None
    active: ActiveGraph
    existential: Set[Var] = frozenset()
    needed: frozenset[Var] = frozenset()
    distinct: bool = False  # it does not matter how often a solution comes
    shapes: Shapes = field(default_factory=dict)  # a solution that binds one of these otherwise will find no partner
    seed: Seed | None = None  # inside EXISTS: the outer solutions, which every leaf is joined with

    def of(self, pattern: Pattern, also: Iterable[Var] = (), **changes: Any) -> Relation:
        """The solutions of a pattern in this scope, with `also` among the variables needed."""
        checkpoint()
        scope = replace(self, **changes)
        scope = replace(scope, needed=scope.needed.union(also))
        return self.translate(pattern, scope).keeping(scope.needed | scope.carried)

    @property
    def graph_variables(self) -> frozenset[Var]:
        return frozenset([self.active.variable] if self.active.variable else [])

    @property
    def carried(self) -> frozenset[Var]:
        """The variables that say for which graph, and which outer solution, a solution is."""
        return self.graph_variables.union(self.seed.relation.bindings if self.seed else ())

    @property
    def context(self) -> frozenset[Var]:
        """Those of them that are hidden. A limit or an aggregate holds for each of their values apart."""
        return self.carried.difference(self.seed.twins if self.seed else ()) | self.graph_variables

    def in_each_graph(self, relation: Relation) -> Relation:
        return join(relation, self.unfolder.graphs(self.active)) if self.active.variable else relation

    def seeded(self, relation: Relation) -> Relation:
        return join(relation, self.seed.relation.copy()) if self.seed else relation

    def outer_value(self, relation: Relation, variable: Var) -> Value:
        twin = self.seed.twins.get(variable) if self.seed else None
        return _unless_absent(relation[twin]) if twin else UNBOUND


def shapes_of(relation: Relation) -> Shapes:
    return {variable: value.constructors for variable, value in relation.bindings.items() if value.total}


def seed_of(outer: Relation, variables: Iterable[Var]) -> tuple[Relation, Seed]:
    """The outer solutions with the twins, by which each finds its own solution of the seed."""
    names = {variable: hidden_variable() for variable in sorted(variables)}
    twins = {name: coalesced(outer[variable], Value.of(_ABSENT)) for variable, name in names.items()}
    seed = Relation(outer.plan, twins)
    if is_large(seed.plan):
        seed = seed.over(_loosened(seed.plan, seed.used.union(*(value.packed or () for value in twins.values()))))
    if not is_repeatable(seed.plan):
        outer = outer.settled()
        seed = seed.over(outer.plan)
    outer, seed = outer.binding(twins), seed.copy().distinct()
    return outer, Seed(seed.binding({variable: _unless_absent(seed[name]) for variable, name in names.items()}), names)


def _loosened(plan: Plan, needed: Set[Column]) -> Plan:
    """At least its values of `needed`, without earlier EXISTS and OPTIONALs. Each of those may hold a seed in turn."""
    match plan:
        case SemiJoin(left) | LeftJoin(left) if needed.isdisjoint(set(plan.columns).difference(left.columns)):
            return _loosened(left, needed)
        case SemiJoin(left, _, conditions) | LeftJoin(left, _, conditions):
            return replace(plan, left=_loosened(left, s.columns_of(*conditions) | needed))
        case Join(inputs, conditions):
            marks = {node.mode for node in walk(plan) if isinstance(node, SemiJoin)}
            conditions = tuple(condition for condition in conditions if marks.isdisjoint(s.columns_of(condition)))
            return Join(tuple(_loosened(input_, s.columns_of(*conditions) | needed) for input_ in inputs), conditions)
        case Project(input_, definitions):
            definitions = tuple(pair for pair in definitions if pair[0] in needed)
            return Project(_loosened(input_, s.columns_of(*(scalar for _, scalar in definitions))), definitions)
    return plan


def _unless_absent(value: Value) -> Value:
    cases = [case for case in value.cases if case[1] != _ABSENT]
    return value if len(cases) == len(value.cases) else Value.among(cases)
