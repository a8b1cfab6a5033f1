"""Planning a bridge's body, in which `GRAPH <source:NAME>` is answered from that source's own model."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass
from datetime import UTC, datetime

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
from fedq.sparql.sources import source_named


@dataclass(frozen=True, slots=True)
class PlannedBody:
    extent: Extent  # each of its branches has at most one case for a variable
    readings: tuple[Reading, ...]


def plan_body(select: q.Select, models: Mapping[str, Model], passing: Set[Var]) -> PlannedBody:
    """The `passing` variables may be projected although a GLAV mapping gives them an individual with no name."""
    unfolders = {source: Unfolder(model, passing=passing) for source, model in models.items()}

    def by_source(pattern: q.Pattern, scope: Scope) -> Relation:
        if isinstance(pattern, q.Graph) and (source := source_named(pattern.name)) is not None:
            return scope.in_each_graph(scope.of(pattern.pattern, unfolder=unfolders[source], active=ActiveGraph()))
        return translate(pattern, scope)

    scope = Scope(by_source, Unfolder(Model(TBox(Ontology()), (), {})), datetime.now(UTC), None, ActiveGraph())
    relation = scope.of(select, select.variables, distinct=True)
    suspects = frozenset(suspect for unfolder in unfolders.values() for suspect in unfolder.suspects)
    readings = (Reading(source, *pair) for source, unfolder in unfolders.items() for pair in unfolder.rewritings)
    return PlannedBody(Extent(tuple(branches_of(relation)), suspects), tuple(readings))
