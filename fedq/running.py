"""From a plan to an answer on its way."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

from fedq.algebra.arrays import Solutions
from fedq.algebra.query import Query
from fedq.algebra.scalars import Const
from fedq.answer import Answer
from fedq.executor.arguments import NO_ARGUMENTS, Arguments
from fedq.executor.deadline import Deadline, Supervisor
from fedq.executor.execution import Executor, final_schema
from fedq.executor.invalid import InvalidTermGuard
from fedq.executor.materialising import Materialising
from fedq.executor.rerun import collected
from fedq.executor.threads import detached
from fedq.planner.materialising import by_table
from fedq.planner.planner import Planned, Planner
from fedq.results.head import Head
from fedq.services import Outcome, settle
from fedq.stats import Stats
from fedq.views.catalog import View, holding

Prefixes: TypeAlias = tuple[tuple[str, str], ...]


class Ready(NamedTuple):
    planned: Planned
    head: Head
    views: tuple[View, ...] = ()  # those that the plan reads


class Runner:
    def __init__(self, executor: Executor, supervisor: Supervisor) -> None:
        self._executor = executor
        self._supervisor = supervisor

    def adopt(self, planner: Planner, warnings: tuple[str, ...]) -> None:
        """The warnings are the project's, which every answer has."""
        self._planner, self._warnings = planner, warnings

    def deadline(self, seconds: float | None) -> Deadline:
        return Deadline(seconds, Stats(), self._supervisor)

    def ready(self, planned: Planned, prefixes: Prefixes = (), views: tuple[View, ...] = ()) -> Ready:
        plan = planned.physical
        head = Head(plan.form, plan.outputs, final_schema(plan), prefixes, self._warnings + plan.warnings)
        return Ready(planned, head, views)

    def started(self, ready: Ready, deadline: Deadline, arguments: Sequence[Const] = ()) -> Answer:
        planned, head, views = ready
        stats = deadline.stats
        if views:
            stats.views = {view.definition.name: view.age for view in views}

        def solutions() -> AsyncGenerator[Solutions, None]:
            stats.steps.clear()
            running = self.execute(planned, stats, arguments)
            return deadline.execution(holding(views, running) if views else running)

        return Answer(planned, head, stats, solutions(), solutions)

    def execute(
        self, planned: Planned, stats: Stats | None = None, arguments: Sequence[Const] = ()
    ) -> AsyncGenerator[Solutions, None]:
        given = Arguments(arguments, self._planner.model.dialects) if arguments else NO_ARGUMENTS
        solutions = self._executor.run(planned.physical, stats or Stats(), given)
        if not planned.suspects:
            return solutions
        return InvalidTermGuard(planned.suspects, self._planner, self._executor).checked(solutions)

    async def settled(self, query: Query, deadline: Deadline) -> Answer:
        """A query whose endpoints show only as it runs has run by the time that its plan is known."""

        async def run(query: Query) -> Outcome:
            planned = await deadline.planning(detached(partial(self._planner.plan, query)))
            answer = self.started(self.ready(planned), deadline)
            return Outcome(planned, await collected(answer.solutions, answer.again))

        async def replayed() -> AsyncGenerator[Solutions, None]:
            for solutions in outcome.solutions:
                yield solutions

        outcome, warnings = await settle(query, self._planner.model.dialects, run)
        head = self.ready(outcome.planned, query.prefixes).head
        return Answer(outcome.planned, replace(head, warnings=(*head.warnings, *warnings)), deadline.stats, replayed())

    def graph(self, inference: bool, prefixes: Prefixes, deadline: Deadline) -> Answer:
        gaps = self._planner.whole_graph().warnings if inference else ()
        head = Head.of_quads(prefixes, (*self._warnings, *gaps))
        return Answer(None, head, deadline.stats, deadline.execution(self._quads(inference, deadline.stats)))

    async def _quads(self, inference: bool, stats: Stats) -> AsyncGenerator[Solutions, None]:
        work = await detached(lambda: by_table(self._planner.plan_graph(inference), self._planner.model.dialects))
        async with aclosing(Materialising(self.execute, self._executor.memory, stats).quads(work)) as quads:
            async for solutions in quads:
                yield solutions
