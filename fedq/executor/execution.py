"""One run of a physical plan: its steps side by side, and then the central plan over their tables."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from functools import partial
from time import perf_counter
from typing import TypeAlias

import pyarrow as pa

from fedq.algebra.arrays import Solutions
from fedq.algebra.physical import Fetch, Frontier, Given, PhysicalPlan, Step
from fedq.algebra.plan import Input
from fedq.errors import SourceError
from fedq.executor.central import Central
from fedq.executor.frontier import expand
from fedq.executor.threads import in_pool
from fedq.spool import Allowance, Spool
from fedq.stats import Stats, StepStats
from fedq_workers.protocol import Adapter, AdapterError, Subquery, arrow_type

Batches: TypeAlias = AsyncGenerator[pa.RecordBatch, None]

_SHARE_FOR_INPUTS = 4  # a query's fetched tables go to disk once they take more than this part of the memory limit


class Executor:
    def __init__(self, adapters: Mapping[str, Adapter], memory: int) -> None:
        self.adapters = adapters
        self.memory = memory
        self.central = Central(memory)

    def run(self, plan: PhysicalPlan, stats: Stats) -> AsyncGenerator[Solutions, None]:
        """No batch is empty. Closing the generator, or cancelling its reader, cancels every statement."""
        return _Execution(self, stats).run(plan)

    def close(self) -> None:
        self.central.close()


def final_schema(plan: PhysicalPlan) -> pa.Schema:
    return pa.schema([(f"c{i}", arrow_type(column.type)) for i, column in enumerate(plan.central.columns)])


async def keep(spool: Spool, batch: pa.RecordBatch) -> None:
    if spool.has_room_for(batch):
        spool.add(batch)
    else:
        await in_pool(None, partial(spool.add, batch))


class _Execution:
    """Each step is a task. A step that needs another's table awaits that task, which is all the scheduling there is."""

    def __init__(self, executor: Executor, stats: Stats) -> None:
        self._executor = executor
        self._stats = stats
        self._allowance = Allowance(executor.memory // _SHARE_FOR_INPUTS)
        self._tables: dict[str, asyncio.Task[Spool]] = {}
        self._spools: list[Spool] = []

    async def run(self, plan: PhysicalPlan) -> AsyncGenerator[Solutions, None]:
        # A step whose table is the answer streams to the reader as it comes, and DuckDB has no part in it.
        answer = plan.central.name if isinstance(plan.central, Input) else None
        try:
            await self._fill_all([step for step in plan.steps if step.name != answer])
            last = next((self._measured(step) for step in plan.steps if step.name == answer), None)
            async with aclosing(last or self._central(plan)) as batches:
                async for batch in batches:
                    if batch.num_rows:
                        yield Solutions(batch, plan.outputs)
        finally:
            for spool in self._spools:
                spool.close()

    def _batches(self, step: Step) -> Batches:
        match step:
            case Fetch(subquery=subquery):
                return self._fetch(subquery)
            case Given(table=table):
                return _replay(table)
            case Frontier():
                return expand(step, self._starts(step), self._fetch)

    async def _fill_all(self, steps: Sequence[Step]) -> None:
        """The first failure cancels the other steps, and is the one reported."""
        if not steps:
            return
        try:
            async with asyncio.TaskGroup() as group:
                self._tables = {step.name: group.create_task(self._fill(step)) for step in steps}
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from failures.exceptions[0].__cause__

    async def _fill(self, step: Step) -> Spool:
        spool = Spool(step.schema, self._allowance)
        self._spools.append(spool)
        async with aclosing(self._measured(step)) as batches:
            async for batch in batches:
                await keep(spool, batch)
        spool.seal()
        return spool

    async def _fetch(self, subquery: Subquery) -> Batches:
        self._stats.subqueries += 1
        try:
            async with aclosing(self._executor.adapters[subquery.source].stream(subquery)) as batches:
                async for batch in batches:
                    self._stats.rows_fetched += batch.num_rows
                    yield batch
        except AdapterError as error:
            raise SourceError(subquery.source, str(error)) from None

    async def _starts(self, step: Frontier) -> Batches:
        tables = {name: (await self._tables[name]).contents for name in step.after}
        schema = pa.schema(list(step.schema)[: len(step.schema) // 2])
        async with aclosing(self._executor.central.stream(step.starts, tables, schema)) as batches:
            async for batch in batches:
                yield batch

    def _central(self, plan: PhysicalPlan) -> Batches:
        tables = {name: task.result().contents for name, task in self._tables.items()}
        return _measured(self._executor.central.stream(plan.sql, tables, final_schema(plan)), self._stats.central)

    def _measured(self, step: Step) -> Batches:
        return _measured(self._batches(step), self._stats.steps.setdefault(step.name, StepStats()))


async def _replay(table: pa.Table) -> Batches:
    for batch in table.to_batches():
        yield batch


async def _measured(batches: Batches, stats: StepStats) -> Batches:
    start = perf_counter()
    async with aclosing(batches):
        async for batch in batches:
            stats.rows += batch.num_rows
            stats.bytes += batch.get_total_buffer_size()
            stats.seconds += perf_counter() - start
            yield batch
            start = perf_counter()
    stats.seconds += perf_counter() - start
