"""The way of a query: parse, plan, execute."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import aclosing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from fedq.algebra.arrays import Solutions
from fedq.algebra.query import Dataset, Query
from fedq.algebra.terms import Term
from fedq.availability import Availability
from fedq.config import Config
from fedq.errors import QueryError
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


class Setting(NamedTuple):
    """What the SPARQL Protocol says of a query from outside its text."""

    base: str | None = None
    dataset: Dataset | None = None  # replaces the query's FROM and FROM NAMED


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
        self._executor = Executor(self.runtime.adapters, config.memory)
        self._supervisor = Supervisor()
        self._adopt(loaded)
        availability.on_load = self._adopt

    def _adopt(self, loaded: Loaded) -> None:
        """All that derives from the model is made here, and anew when a source that was away returns."""
        self.ontology, self.mappings, self.model = loaded.ontology, loaded.mappings, loaded.model
        self.prefixes, self.warnings = loaded.prefixes, loaded.warnings
        self.planner = Planner(loaded.model, self._optional_rules)
        self._plans: PlanCache[tuple[Planned, Head]] = PlanCache()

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
        stats = Stats()
        deadline = Deadline(self.config.timeout if timeout is None else timeout, stats, self._supervisor)
        terms = {str(key): as_term(key, value) for key, value in (params or {}).items()}
        try:
            planned, head = await self._prepared(text, terms, name, setting, deadline)
        except Unsettled as unsettled:
            return await self._settled(unsettled.query, deadline, stats)
        return self._started(planned, head, deadline, stats)

    async def query(
        self, text: str, params: Mapping[str, object] | None = None, timeout: float | None = None
    ) -> Result:
        return await (await self.answer(text, params, timeout)).complete()

    async def run(self, planned: Planned) -> Result:
        """For a plan that was not made from text."""
        stats = Stats()
        deadline = Deadline(self.config.timeout, stats, self._supervisor)
        return await self._started(planned, self._head(planned, self.prefixes), deadline, stats).complete()

    def graph(self, inference: bool = True, timeout: float | None = None) -> Answer:
        """Every quad, once. The limit on a query's time does not apply."""
        stats = Stats()
        head = Head.of_quads(tuple(self.prefixes.items()), self.warnings)
        deadline = Deadline(timeout, stats, self._supervisor)
        return Answer(None, head, stats, deadline.execution(self._quads(inference, stats)))

    async def _prepared(
        self, text: str, terms: Mapping[str, Term], name: str, setting: Setting | None, deadline: Deadline
    ) -> tuple[Planned, Head]:
        """A plan of the present model, which reads no source that is away."""
        while True:
            plans = self._plans
            if not (prepared := plans.get(text, terms, setting)):
                planning = partial(self._plan, text, terms, name, setting or Setting())
                prepared = await deadline.planning(detached(planning))
                if prepared[0].cacheable:
                    plans.put(text, terms, prepared, setting)
            if lacking := self._availability.lacking(prepared[0].physical):
                await deadline.planning(self._availability.restore(lacking))
            elif plans is self._plans:
                return prepared

    def _started(self, planned: Planned, head: Head, deadline: Deadline, stats: Stats) -> Answer:
        def solutions() -> AsyncGenerator[Solutions, None]:
            stats.steps.clear()
            return deadline.execution(self._execute(planned, stats))

        return Answer(planned, head, stats, solutions(), solutions)

    def _plan(self, text: str, params: Mapping[str, Term], name: str, setting: Setting) -> tuple[Planned, Head]:
        query = bind(parse(text, self.prefixes, setting.base, name), params)
        query = replace(query, dataset=setting.dataset or query.dataset)
        planned = self.planner.plan(query)
        return planned, self._head(planned, dict(query.prefixes))

    async def _settled(self, query: Query, deadline: Deadline, stats: Stats) -> Answer:
        """Such a query has run by the time that its plan is known."""

        async def run(query: Query) -> Outcome:
            planned = await deadline.planning(detached(partial(self.planner.plan, query)))
            answer = self._started(planned, self._head(planned, {}), deadline, stats)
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

    def _execute(self, planned: Planned, stats: Stats) -> AsyncGenerator[Solutions, None]:
        solutions = self._executor.run(planned.physical, stats)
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
