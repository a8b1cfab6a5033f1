"""From a query to its physical plan. No I/O happens here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal

from fedq.algebra.equality import can_equal
from fedq.algebra.physical import Output, PhysicalPlan
from fedq.algebra.plan import Plan
from fedq.algebra.query import Bgp, Dataset, Pattern, Query
from fedq.algebra.relation import Relation, join, of_terms, union
from fedq.algebra.symbolic import Constructor, Value
from fedq.algebra.terms import Term, Triple, Var
from fedq.errors import LimitError
from fedq.mapping.assertions import Assertion
from fedq.mapping.extents import GRAPH, OBJECT, PREDICATE, SUBJECT, Extent, branch_of
from fedq.mapping.saturation import SaturatedGraph
from fedq.ontology.axioms import Ontology
from fedq.ontology.tbox import TBox
from fedq.planner.evaluation import calls
from fedq.planner.forms import TRIPLE, answer, output
from fedq.planner.model import ActiveGraph, Bridges, Model
from fedq.planner.optimiser import optimise
from fedq.planner.partial import aggregate_in_sources
from fedq.planner.patterns import translate
from fedq.planner.placement import Placement
from fedq.planner.recursions import reads_recursion, split_with_recursions
from fedq.planner.responses import has_passing_labels
from fedq.planner.scope import Scope
from fedq.planner.services import check_services
from fedq.planner.sharing import share_scans
from fedq.planner.shortcuts import shortcut
from fedq.planner.unfolding import Unfolder
from fedq.rewrite.ucq import Rewriting
from fedq.rules.strategy import Verdict
from fedq.sql.dialects import dialect
from fedq.sql.statements import statement

Form = Literal["select", "ask", "graph"]
_FORMS: dict[str, Form] = {"select": "select", "ask": "ask", "construct": "graph", "describe": "graph"}
_QUAD = dict(zip((SUBJECT, PREDICATE, OBJECT, GRAPH), (*TRIPLE, Var("g")), strict=True))


@dataclass(frozen=True, slots=True)
class Planned:
    physical: PhysicalPlan
    rewritings: tuple[tuple[Bgp, Rewriting], ...] = ()
    suspects: tuple[tuple[Assertion, Constructor], ...] = ()  # terms of the result that a row may make invalid
    cacheable: bool = True  # false if the plan holds the time at which it was made
    bridges: Bridges | None = None  # can tell how the rewritings reach the sources
    verdicts: tuple[tuple[Bgp, Verdict], ...] = ()  # how rules bear on the patterns


@dataclass(frozen=True, slots=True)
class Planner:
    model: Model
    optional_rules: bool = True
    translate: Callable[[Pattern, Scope], Relation] = translate

    def scope(self, dataset: Dataset | None = None, prune_unsatisfiable: bool = True) -> Scope:
        """That of a whole query."""
        active = ActiveGraph(named=True, among=dataset.default) if dataset else ActiveGraph()
        return Scope(self.translate, Unfolder(self.model, prune_unsatisfiable), datetime.now(UTC), dataset, active)

    def plan(self, query: Query, prune_unsatisfiable: bool = True) -> Planned:
        check_services(query, self.model.dialects)
        scope = self.scope(query.dataset, prune_unsatisfiable)
        unfolder = scope.unfolder
        try:
            relation, variables = answer(query, scope)
            physical = self.physical(_FORMS[query.form], relation, variables, unfolder.warnings)
        except RecursionError:
            raise LimitError("the query is nested too deeply to be planned") from None
        suspects = _shown(unfolder.suspects, relation)
        cacheable = not calls({"NOW"}, query.select)
        return Planned(
            physical, tuple(unfolder.rewritings), suspects, cacheable, self.model.bridges, tuple(unfolder.verdicts)
        )

    def plan_graph(self, inference: bool) -> Iterator[Planned]:
        """Plans for all quads, of which no two give the same."""
        together: list[tuple[Relation, Extent]] = []
        model = self.whole_graph().model if inference else self.model
        for graph in (model.default_graph, self.model.named_graphs):
            for extent in (graph if inference else SaturatedGraph(TBox(Ontology()), graph.asserted)).parts():
                named = [branch for branch in extent.branches if not branch.has_unnamed(branch.bindings)]
                quads = union(Relation(b.plan, {_QUAD[v]: x for v, x in b.bindings.items()}) for b in named).distinct()
                if any(has_passing_labels(b, self.model.dialects) or reads_recursion(b.plan) for b in named):
                    together.append((quads.copy(), extent))
                elif not quads.is_empty:
                    yield self._plan_quads(quads, extent)
        if together:
            yield self._plan_quads(union(part for part, _ in together), Extent.union(each for _, each in together))

    def whole_graph(self) -> Unfolder:
        """Its model has all the facts that rules derive, and its warnings say which may be missing."""
        unfolder, pattern = Unfolder(self.model), Bgp((Triple(*TRIPLE),))
        if any(assertion.graph for assertion in self.model.assertions):
            unfolder.with_rules(pattern, frozenset(), ActiveGraph(named=True))
        return unfolder.with_rules(pattern, frozenset(), ActiveGraph())

    def _plan_quads(self, quads: Relation, extent: Extent) -> Planned:
        return Planned(self.physical("select", quads, list(_QUAD.values())), suspects=_shown(extent.suspects, quads))

    def plan_probe(self, assertion: Assertion, constructor: Constructor, terms: Sequence[Term]) -> Planned:
        """Which of `terms` the constructor makes from a row of the assertion."""
        term = Var("term")
        made = Relation(branch_of(assertion).plan, {term: Value.of(constructor)})
        found = join(made, of_terms([term], [[each] for each in terms], {term: [constructor]}))
        return Planned(self.physical("select", found.distinct(), [term]))

    def physical(
        self, form: Form, relation: Relation, variables: Sequence[Var], warnings: Iterable[str] = ()
    ) -> PhysicalPlan:
        return self.placed(form, *output(relation, variables), warnings)

    def placed(
        self, form: Form, plan: Plan, outputs: tuple[Output, ...] = (), warnings: Iterable[str] = ()
    ) -> PhysicalPlan:
        placement = Placement(self.model.dialects)

        def finished(placed: Plan) -> PhysicalPlan:
            steps, central = split_with_recursions(placed, placement, self.optional_rules)
            return PhysicalPlan(form, steps, central, statement(central, dialect("central")), outputs, tuple(warnings))

        plan = placement.gathered(optimise(plan, self.optional_rules))
        if not self.optional_rules:
            return finished(plan)
        plan = share_scans(aggregate_in_sources(plan, placement), placement)
        quick = shortcut(plan, placement)
        return replace(finished(plan), shortcut=quick and (finished(quick[0]), quick[1]))


def _shown(
    suspects: Iterable[tuple[Assertion, Constructor]], relation: Relation
) -> tuple[tuple[Assertion, Constructor], ...]:
    shown = {c.shape: c for value in relation.bindings.values() for c in value.constructors}.values()
    return tuple(suspect for suspect in suspects if any(can_equal(suspect[1], other) for other in shown))
