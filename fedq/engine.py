"""The way of a query: parse, plan, execute."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from contextlib import aclosing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

from fedq.algebra.arrays import Solutions
from fedq.algebra.query import Dataset, Query
from fedq.algebra.scalars import Const
from fedq.algebra.symbolic import Parameter
from fedq.algebra.terms import Term
from fedq.availability import Availability
from fedq.config import Config
from fedq.errors import QueryError
from fedq.executor.arguments import Call
from fedq.executor.deadline import Deadline, Supervisor
from fedq.executor.execution import Executor, final_schema
from fedq.executor.invalid import InvalidTermGuard
from fedq.executor.rerun import collected
from fedq.executor.threads import detached
from fedq.loading import Loaded
from fedq.planner.cache import PlanCache
from fedq.planner.planner import Planned, Planner
from fedq.planner.services import Unsettled
from fedq.results.head import Head
from fedq.results.result import Result
from fedq.results.values import as_term
from fedq.services import Outcome, settle
from fedq.sparql.parameters import bind
from fedq.sparql.parser import parse
from fedq.stats import Stats
from fedq.templates.library import Library
from fedq.templates.prepared import lifted
from fedq.views.catalog import Catalog, View, holding
from fedq.views.database import StoreDatabase
from fedq.views.definitions import define
from fedq.views.refreshing import refresh
from fedq.views.substitution import Substitution
from fedq.views.workbench import Workbench
from fedq_workers.protocol import Adapter


class Setting(NamedTuple):
    """What is said of a query from outside its text."""

    base: str | None = None
    dataset: Dataset | None = None  # replaces the query's FROM and FROM NAMED
    live: bool = False  # no view is used
    prepare: bool = False  # one plan is to serve many values of the parameters


class _Ready(NamedTuple):
    planned: Planned
    head: Head
    views: tuple[View, ...] = ()  # those that the plan reads


@dataclass(frozen=True, slots=True, eq=False)
class Answer:
    """An answer on its way. Nothing runs until `solutions` is read, and closing that cancels what still runs."""

    planned: Planned | None  # None for the whole graph, which takes many plans
    head: Head
    stats: Stats
    solutions: AsyncGenerator[Solutions, None]
    again: Callable[[], AsyncGenerator[Solutions, None]] | None = None  # the same from the start, if a worker dies

    async def complete(self) -> Result:
        return Result(self.head, await collected(self.solutions, self.again), self.stats)


class Engine:
    """It belongs to the event loop that opened it, and serves any number of queries at once."""

    def __init__(self, config: Config, availability: Availability, loaded: Loaded, optional_rules: bool) -> None:
        self.config = config
        self.runtime = availability.runtime
        self._availability = availability
        self._optional_rules = optional_rules
        adapters = ChainMap({}, cast(dict[str, Adapter], self.runtime.adapters))  # only the first is written to
        self._store = StoreDatabase(adapters, config.memory)
        self._executor = Executor(adapters, config.memory)
        self._supervisor = Supervisor()
        self._adopt(loaded)
        availability.on_load = self._adopt

    def _adopt(self, loaded: Loaded) -> None:
        """All that derives from the model is made here, and anew when a source that was away returns."""
        self.ontology, self.mappings, self.model = loaded.ontology, loaded.mappings, loaded.model
        self.prefixes, self.warnings = loaded.prefixes, loaded.warnings
        self.constraints = loaded.constraints
        self.planner = Planner(loaded.model, self._optional_rules)
        self.templates = Library(self.config.templates, self.prefixes, self.model)
        definitions = [define(*each, self.prefixes, self.planner.scope()) for each in self.config.stored.items()]
        assertions = [assertion for some in self.mappings.assertions.values() for assertion in some]
        self.views = Catalog(self.config.store, definitions, loaded.origins, assertions, self._store)
        self._plans: PlanCache[_Ready] = PlanCache()
        self._planned_with: tuple[View, ...] = ()

    @classmethod
    async def open(
        cls, config: Config, ray: str | None = None, optional_rules: bool = True, serving: bool = False
    ) -> Engine:
        """A server opens even if no source is there, and does not wait long for one."""
        availability = Availability(config)
        try:
            return cls(config, availability, await availability.start(ray, serving), optional_rules)
        except BaseException:
            await availability.close()
            raise

    async def close(self) -> None:
        """Queries that still run fail."""
        try:
            await self._supervisor.close()
            await self._availability.close()
            await self._store.close()
        finally:
            self._executor.close()

    async def answer(
        self,
        text: str,
        params: Mapping[str, object] | None = None,
        timeout: float | None = None,
        name: str = "query",
        setting: Setting | None = None,
    ) -> Answer:
        """Plan the query, or find its plan. `name` is what messages call the text."""
        if not isinstance(text, str):
            raise QueryError(f"a query is given as its text, not as {type(text).__name__}")
        terms, setting = _terms(params), setting or Setting()
        terms, arguments = self.templates.prepared(text, tuple(terms)).call(terms) if setting.prepare else (terms, [])
        return await self._answer(text, terms, arguments, timeout, name, setting)

    async def call(
        self, template: str, params: Mapping[str, object] | None, timeout: float | None = None, live: bool = False
    ) -> Answer:
        prepared = self.templates[template]
        terms, arguments = prepared.call(_terms(params))
        return await self._answer(prepared.text, terms, arguments, timeout, prepared.title, Setting(live=live))

    async def query(
        self, text: str, params: Mapping[str, object] | None = None, timeout: float | None = None
    ) -> Result:
        return await (await self.answer(text, params, timeout)).complete()

    async def run(self, planned: Planned) -> Result:
        """For a plan that was not made from text."""
        stats = Stats()
        deadline = Deadline(self.config.timeout, stats, self._supervisor)
        return await self._started(_Ready(planned, self._head(planned, self.prefixes)), deadline, stats).complete()

    def graph(self, inference: bool = True, timeout: float | None = None) -> Answer:
        """Every quad, once. The limit on a query's time does not apply."""
        stats = Stats()
        gaps = self.planner.whole_graph().warnings if inference else ()
        head = Head.of_quads(tuple(self.prefixes.items()), (*self.warnings, *gaps))
        deadline = Deadline(timeout, stats, self._supervisor)
        return Answer(None, head, stats, deadline.execution(self._quads(inference, stats)))

    async def refresh(self, name: str, timeout: float | None = None) -> dict[str, Any]:
        """The view's entry in `list_views`."""
        await self._availability.restore(self.mappings.absent)
        return (await refresh(self.views, name, self.workbench(timeout))).to_dict()

    async def list_views(self) -> list[dict[str, Any]]:
        return [view.to_dict() for view in await self.views.checked()]

    def workbench(self, timeout: float | None = None) -> Workbench:
        """`timeout` is for all its work together. The limit on a query's time does not apply."""
        deadline = Deadline(timeout, Stats(), self._supervisor)
        return Workbench(self.planner, self._store, lambda planned: deadline.execution(self._execute(planned, Stats())))

    async def _answer(
        self,
        text: str,
        terms: Mapping[str, Term],
        arguments: Sequence[Const],
        timeout: float | None,
        name: str,
        setting: Setting,
    ) -> Answer:
        stats = Stats()
        deadline = Deadline(self.config.timeout if timeout is None else timeout, stats, self._supervisor)
        try:
            ready = await self._prepared(text, terms, name, setting, deadline)
        except Unsettled as unsettled:
            return await self._settled(unsettled.query, deadline, stats)
        stats.views = {view.definition.name: view.age for view in ready.views}
        return self._started(ready, deadline, stats, arguments)

    async def _prepared(
        self, text: str, terms: Mapping[str, Term], name: str, setting: Setting, deadline: Deadline
    ) -> _Ready:
        """A plan of the present model and views, which reads no source that is away."""
        while True:
            if (views := self.views.current()) is not self._planned_with:
                self._plans, self._planned_with = PlanCache(), views
            plans = self._plans
            if not (prepared := plans.get(text, terms, setting)):
                planning = partial(self._plan, text, terms, name, setting, () if setting.live else views)
                prepared = await deadline.planning(detached(planning))
                if not await deadline.planning(self.views.load(prepared.views)):
                    continue
                if prepared.planned.cacheable:
                    plans.put(text, terms, prepared, setting)
            if lacking := self._availability.lacking(prepared.planned.physical):
                await deadline.planning(self._availability.restore(lacking))
            elif plans is self._plans:
                return prepared

    def _started(self, ready: _Ready, deadline: Deadline, stats: Stats, arguments: Sequence[Const] = ()) -> Answer:
        def solutions() -> AsyncGenerator[Solutions, None]:
            stats.steps.clear()
            running = self._execute(ready.planned, stats, arguments)
            return deadline.execution(holding(ready.views, running) if ready.views else running)

        return Answer(ready.planned, ready.head, stats, solutions(), solutions)

    def _plan(
        self, text: str, params: Mapping[str, Term], name: str, setting: Setting, views: Sequence[View]
    ) -> _Ready:
        query = bind(parse(text, self.prefixes, setting.base, name), params)
        query = replace(query, dataset=setting.dataset or query.dataset)
        substitution = Substitution(views)
        planner = replace(self.planner, translate=substitution) if views else self.planner
        planned = planner.plan(lifted(query) if any(isinstance(t, Parameter) for t in params.values()) else query)
        return _Ready(planned, self._head(planned, dict(query.prefixes)), tuple(substitution.used))

    async def _settled(self, query: Query, deadline: Deadline, stats: Stats) -> Answer:
        """Such a query has run by the time that its plan is known."""

        async def run(query: Query) -> Outcome:
            planned = await deadline.planning(detached(partial(self.planner.plan, query)))
            answer = self._started(_Ready(planned, self._head(planned, {})), deadline, stats)
            return Outcome(planned, await collected(answer.solutions, answer.again))

        async def replayed() -> AsyncGenerator[Solutions, None]:
            for solutions in outcome.solutions:
                yield solutions

        outcome, warnings = await settle(query, self.model.dialects, run)
        head = self._head(outcome.planned, dict(query.prefixes))
        return Answer(outcome.planned, replace(head, warnings=(*head.warnings, *warnings)), stats, replayed())

    def _head(self, planned: Planned, prefixes: Mapping[str, str]) -> Head:
        plan = planned.physical
        return Head(plan.form, plan.outputs, final_schema(plan), tuple(prefixes.items()), self.warnings + plan.warnings)

    def _execute(
        self, planned: Planned, stats: Stats, arguments: Sequence[Const] = ()
    ) -> AsyncGenerator[Solutions, None]:
        executor = Call(self._executor, arguments, self.model.dialects) if arguments else self._executor
        solutions = executor.run(planned.physical, stats)
        if not planned.suspects:
            return solutions
        return InvalidTermGuard(planned.suspects, self.planner, self._executor).checked(solutions)

    async def _quads(self, inference: bool, stats: Stats) -> AsyncGenerator[Solutions, None]:
        plans = await detached(lambda: list(self.planner.plan_graph(inference)))
        for index, planned in enumerate(plans):
            stats.done = index / len(plans)
            async with aclosing(self._execute(planned, stats)) as part:
                async for solutions in part:
                    yield solutions


def _terms(params: Mapping[str, object] | None) -> dict[str, Term]:
    if not isinstance(params, Mapping | None):
        raise QueryError(f"params maps names to values, as a dict does; it cannot be a {type(params).__name__}")
    return {str(key).lstrip("?$"): as_term(key, value) for key, value in (params or {}).items()}
