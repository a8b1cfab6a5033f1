"""Planning a bridge's body, in which `GRAPH <source:NAME>` is answered from that source's own model."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial

from fedq.algebra import query as q
from fedq.algebra.relation import Relation
from fedq.algebra.terms import Var
from fedq.mapping.extents import Extent
from fedq.ontology.axioms import Ontology
from fedq.ontology.tbox import TBox
from fedq.planner.branching import branches_of
from fedq.planner.model import ActiveGraph, Model, Reading
from fedq.planner.patterns import translate
from fedq.planner.scope import Scope
from fedq.planner.unfolding import Unfolder
from fedq.sparql.scope import own_variables
from fedq.sparql.sources import source_named


@dataclass(frozen=True, slots=True)
class PlannedBody:
    extent: Extent  # each of its branches has at most one case for a variable
    readings: tuple[Reading, ...]
    warnings: tuple[str, ...]


def plan_body(select: q.Select, models: Mapping[str, Model], passing: Set[Var]) -> PlannedBody:
    """The `passing` variables may be projected although a GLAV mapping gives them an individual with no name."""
    outer = {source: Unfolder(model, passing=passing) for source, model in models.items()}
    inner = {source: Unfolder(model) for source, model in models.items()}  # a subquery has variables of its own
    source_of = {unfolder: source for source, unfolder in [*outer.items(), *inner.items()]}

    def by_source(unfolders: Mapping[str, Unfolder], pattern: q.Pattern, scope: Scope) -> Relation:
        if isinstance(pattern, q.Graph) and (source := source_named(pattern.name)) is not None:
            return scope.in_each_graph(scope.of(pattern.pattern, unfolder=unfolders[source], active=ActiveGraph()))
        if isinstance(pattern, q.Select) and pattern is not select:
            unfolder = inner[source_of[scope.unfolder]] if scope.unfolder in source_of else scope.unfolder
            scope = replace(scope, translate=partial(by_source, inner), unfolder=unfolder)
        return translate(pattern, scope)

    nowhere = Unfolder(Model(TBox(Ontology()), (), {}))
    scope = Scope(partial(by_source, outer), nowhere, datetime.now(UTC), None, ActiveGraph())
    relation = scope.of(select, select.variables, distinct=True)
    readings = (
        Reading(source, tuple(v for v in select.variables if v in own_variables(pattern)), pattern, rewriting)
        for unfolder, source in source_of.items()
        for pattern, rewriting in unfolder.rewritings
    )
    suspects = frozenset(suspect for unfolder in source_of for suspect in unfolder.suspects)
    warnings = tuple(warning for unfolder in source_of for warning in unfolder.warnings)
    return PlannedBody(Extent(tuple(branches_of(relation)), suspects), tuple(readings), warnings)
