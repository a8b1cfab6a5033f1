"""The way of a query: parse, plan, execute."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from fedq.algebra.arrays import Solutions
from fedq.algebra.query import Dataset, Query
from fedq.algebra.terms import Term
from fedq.config import Config
from fedq.errors import QueryError
from fedq.executor.deadline import Deadline, Supervisor
from fedq.executor.execution import Executor, final_schema
from fedq.executor.invalid import InvalidTermGuard
from fedq.executor.runtime import Runtime, open_runtime
from fedq.executor.threads import detached
from fedq.loading import Loaded, load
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

    async def complete(self) -> Result:
        return Result(self.head, [solutions async for solutions in self.solutions], self.stats)


class Engine:
    """It belongs to the event loop that opened it, and serves any number of queries at once."""

    def __init__(self, config: Config, runtime: Runtime, loaded: Loaded, optional_rules: bool) -> None:
        self.config = config
        self.runtime = runtime
        self.ontology, self.mappings, self.model = loaded.ontology, loaded.mappings, loaded.model
        self.prefixes, self.warnings = loaded.prefixes, loaded.warnings
        self.planner = Planner(loaded.model, optional_rules)
        self._executor = Executor(runtime.adapters, config.memory)
        self._supervisor = Supervisor()
        self._plans: PlanCache[tuple[Planned, Head]] = PlanCache()

    @classmethod
    async def open(cls, config: Config, ray: str | None = None, optional_rules: bool = True) -> Engine:
        runtime = await open_runtime([source.spec for source in config.sources.values()], ray, local=config.services)
        try:
            return cls(config, runtime, await load(config, runtime), optional_rules)
        except BaseException:
            await runtime.close()
            raise

    async def close(self) -> None:
        """Queries that still run fail."""
        try:
            await self._supervisor.close()
            await self.runtime.close()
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
        if not (prepared := self._plans.get(text, terms, setting)):
            planning = partial(self._plan, text, terms, name, setting or Setting())
            try:
                prepared = await deadline.planning(detached(planning))
            except Unsettled as unsettled:
                return await self._settled(unsettled.query, deadline, stats)
            if prepared[0].cacheable:
                self._plans.put(text, terms, prepared, setting)
        planned, head = prepared
        return Answer(planned, head, stats, deadline.execution(self._execute(planned, stats)))

    async def query(
        self, text: str, params: Mapping[str, object] | None = None, timeout: float | None = None
    ) -> Result:
        return await (await self.answer(text, params, timeout)).complete()

    async def run(self, planned: Planned) -> Result:
        """For a plan that was not made from text."""
        stats = Stats()
        solutions = Deadline(self.config.timeout, stats, self._supervisor).execution(self._execute(planned, stats))
        return await Answer(planned, self._head(planned, self.prefixes), stats, solutions).complete()

    def graph(self, inference: bool = True, timeout: float | None = None) -> Answer:
        """Every quad, once. The limit on a query's time does not apply."""
        stats = Stats()
        head = Head.of_quads(tuple(self.prefixes.items()), self.warnings)
        deadline = Deadline(timeout, stats, self._supervisor)
        return Answer(None, head, stats, deadline.execution(self._quads(inference, stats)))

    def _plan(self, text: str, params: Mapping[str, Term], name: str, setting: Setting) -> tuple[Planned, Head]:
        query = bind(parse(text, self.prefixes, setting.base, name), params)
        query = replace(query, dataset=setting.dataset or query.dataset)
        planned = self.planner.plan(query)
        return planned, self._head(planned, dict(query.prefixes))

    async def _settled(self, query: Query, deadline: Deadline, stats: Stats) -> Answer:
        """Such a query has run by the time that its plan is known."""

        async def run(query: Query) -> Outcome:
            planned = await deadline.planning(detached(partial(self.planner.plan, query)))
            stats.steps.clear()
            return Outcome(planned, [each async for each in deadline.execution(self._execute(planned, stats))])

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
