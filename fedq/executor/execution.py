"""One run of a physical plan: its steps side by side, and then the central plan over their tables."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from functools import partial
from math import inf
from pathlib import Path
from time import perf_counter

import pyarrow as pa

from fedq.algebra.arrays import Solutions
from fedq.algebra.physical import STORE, Fetch, Fixpoint, Frontier, Given, KeyFilter, PhysicalPlan, Step
from fedq.algebra.plan import Input
from fedq.executor import fixpoint
from fedq.executor.arguments import NO_ARGUMENTS, Arguments
from fedq.executor.central import Central
from fedq.executor.cycles import awaited, reduced, suppliers
from fedq.executor.frontier import expand
from fedq.executor.kernels import by_kernels, projection
from fedq.executor.keys import Narrowing, keys_for, narrowing
from fedq.executor.lookups import from_small_views, has_indexes, looked_up
from fedq.executor.pipeline import pieces, piped
from fedq.executor.rerun import rerun, source_error
from fedq.executor.schedule import FEW_KEYS, Schedule, Sizes
from fedq.executor.single import single_statement
from fedq.executor.threads import in_pool
from fedq.planner.bulk import Bulk, in_bulk, lean
from fedq.spool import Allowance, Spool
from fedq.stats import Stats, StepStats
from fedq_workers.catalog import HOLE
from fedq_workers.protocol import Adapter, AdapterError, Batches, Subquery, schema_of
from fedq_workers.ranges import merged

_SHARE_FOR_INPUTS = 4  # a query's fetched tables go to disk once they take more than this part of the memory limit
_SHARE_FOR_PIECE = 16
_SHARE_FOR_INDEXES = 8  # of each source of table files
_MANY_ROWS = 10_000
_FEW_SUPPLIED = 20  # rows, whose keys are sooner sent than sifted
_BULK_SHARE = {"postgres": 0.3, "mysql": 0.1, "sqlite": 0.1}  # of a table's rows, from which reading in ranges pays


class Executor:
    def __init__(self, adapters: Mapping[str, Adapter], memory: int, small_views: Mapping[str, pa.Table]) -> None:
        self.adapters = adapters
        self.small_views = small_views
        self.memory = memory
        self.central = Central(memory)
        self.sizes = Sizes()

    def run(
        self, plan: PhysicalPlan, stats: Stats, arguments: Arguments = NO_ARGUMENTS
    ) -> AsyncGenerator[Solutions, None]:
        """No batch is empty. Closing the generator, or cancelling its reader, cancels every statement."""
        if plan.shortcut:
            return self._run_shortcut_first(plan, stats, arguments)
        if len(plan.steps) == 1 and isinstance(plan.central, Input):
            (step,) = plan.steps
            if isinstance(step, Fetch) and step.rows < _MANY_ROWS and step.subquery.source != STORE:
                adapter = self.adapters[step.subquery.source]
                if not has_indexes(step, adapter):
                    return single_statement(step.name, arguments.bound(step.subquery), adapter, plan.outputs, stats)
        return _Execution(self, stats, arguments).run(plan)

    async def _run_shortcut_first(
        self, plan: PhysicalPlan, stats: Stats, arguments: Arguments
    ) -> AsyncGenerator[Solutions, None]:
        assert plan.shortcut
        quick, enough = plan.shortcut
        if self.sizes.get(quick.central) in (None, enough):
            found = [solutions async for solutions in _Execution(self, stats, arguments).run(quick)]
            self.sizes.note(quick.central, sum(map(len, found)))
            if sum(map(len, found)) == enough:
                for solutions in found:
                    yield solutions
                return
            stats.steps.clear()
        async with aclosing(_Execution(self, stats, arguments).run(plan)) as rest:
            async for solutions in rest:
                yield solutions

    def close(self) -> None:
        self.central.close()


def final_schema(plan: PhysicalPlan) -> pa.Schema:
    return schema_of(tuple(column.type for column in plan.central.columns))


async def keep(spool: Spool, batch: pa.RecordBatch) -> None:
    if spool.has_room_for(batch):
        spool.add(batch)
    else:
        await in_pool(None, partial(spool.add, batch))


class _Execution:
    """Each step is a task. A step that needs another's table awaits that task, which is all the scheduling there is."""

    def __init__(self, executor: Executor, stats: Stats, arguments: Arguments) -> None:
        self._arguments = arguments
        self._executor = executor
        self._stats = stats
        self._allowance = Allowance(executor.memory // _SHARE_FOR_INPUTS)
        self._tables: dict[str, asyncio.Task[Spool]] = {}
        self._spools: list[Spool] = []
        self._schedule: Schedule = {}
        self._steps: Sequence[Step] = ()
        self._needless: set[str] = set()  # the tables that make no difference, as another is empty
        self._moot: set[str] = set()  # those of them that were given up

    async def run(self, plan: PhysicalPlan) -> AsyncGenerator[Solutions, None]:
        try:
            async with aclosing(await self._start(plan)) as batches:
                async for batch in batches:
                    if batch.num_rows:
                        yield Solutions(batch, plan.outputs)
        finally:
            for spool in self._spools:
                spool.close()

    async def _start(self, plan: PhysicalPlan) -> Batches:
        """Fills the tables that must be whole before any of the answer can come."""
        sizes, most_bytes = self._executor.sizes, self._executor.memory // _SHARE_FOR_PIECE
        if any(isinstance(step, Fetch) and step.filters for step in plan.steps):
            self._schedule = await sizes.schedule(plan, self._estimate)
        # A step whose table is the answer streams to the reader as it comes, and DuckDB has no part in it.
        if isinstance(plan.central, Input):
            last = next(step for step in plan.steps if step.name == plan.central.name)
            await self._fill_all([step for step in plan.steps if step is not last])
            return self._measured(last)
        large, rows = piped(plan, sizes, self._schedule, most_bytes) or (None, 0)
        await self._fill_all([step for step in plan.steps if step is not large])
        if large is None:
            return self._central(plan, {})
        return self._piecewise(plan, large, pieces(self._measured(large), rows, most_bytes))

    def _batches(self, step: Step) -> Batches:
        match step:
            case Fetch():
                is_plain = not self._tables and step.rows < _MANY_ROWS and not self._has_indexes(step)
                is_plain &= step.subquery.source != STORE
                return self._fetch(step.subquery) if is_plain else self._fetch_narrowed(step)
            case Given(table=table):
                return _replay(table)
            case Frontier():
                return expand(step, self._starts(step), self._fetch)
            case Fixpoint():
                return self._derive(step)

    def _has_indexes(self, step: Fetch) -> bool:
        return has_indexes(step, self._executor.adapters[step.subquery.source])

    async def _fill_all(self, steps: Sequence[Step]) -> None:
        """The first failure cancels the other steps, and is the one reported."""
        if not steps:
            return
        self._steps = steps
        try:
            async with asyncio.TaskGroup() as group:
                self._tables = {step.name: group.create_task(rerun(partial(self._fill, step))) for step in steps}
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from failures.exceptions[0].__cause__

    async def _fill(self, step: Step) -> Spool:
        spool = Spool(step.schema, self._allowance)
        self._spools.append(spool)
        self._stats.steps[step.name] = StepStats()  # without those of a run that was interrupted
        is_empty = True
        try:
            async with aclosing(self._measured(step)) as batches:
                async for batch in batches:
                    is_empty &= not batch.num_rows
                    await keep(spool, batch)
        except asyncio.CancelledError:
            if step.name not in self._moot or self._tables[step.name].uncancel():
                raise
            return Spool(step.schema, self._allowance)
        spool.seal()
        if is_empty and isinstance(step, Fetch):
            self._needless |= step.moot
            asyncio.get_running_loop().call_soon(self._give_up, step.moot)  # by then every task has started
        return spool

    def _give_up(self, names: frozenset[str]) -> None:
        """A small table is let run out, since cancelling costs its connection."""
        for step in self._steps:
            if step.name in names - self._moot and self._executor.sizes.of(step) > FEW_KEYS:
                self._moot.add(step.name)
                self._tables[step.name].cancel()

    async def _fetch_narrowed(self, step: Fetch) -> Batches:
        sizes, stats = self._executor.sizes, self._stats.steps[step.name]
        stats.expected = sizes.of(step)
        filters = self._schedule.get(step.name, [])
        tables = await self._suppliers(step, filters) if filters else {}
        keys = [(each.column, found) for each in filters if (found := keys_for(step, each, tables)) is not None]
        if not all(len(found) for _, found in keys):
            return
        narrower = narrowing(step, keys, stats.expected)
        stats.keys = sum(len(found) for _, found in keys) if narrower.conditions else 0
        if (batch := await self._without_statement(step, keys)) is not None:
            yield batch
        else:
            bulk = None if narrower.parameters else await self._as_bulk(step, narrower, stats.expected)
            stats.in_ranges = bool(bulk and bulk.subquery.ranges)
            async with aclosing(self._fetch(bulk.subquery if bulk else narrower.of(step))) as batches:
                async for batch in batches:
                    finish = bulk and bulk.finish
                    yield await projection(finish, batch, step.schema) if finish else batch
        if filters:
            sizes.note_narrowed(step, filters, stats.rows)
        if not stats.keys:
            sizes.note(step.subquery, stats.rows)

    async def _suppliers(self, step: Fetch, filters: Sequence[KeyFilter]) -> dict[str, pa.Table]:
        """Those that are in memory. Reducing them pays if that is less work than the step's own table."""
        has_several = len(filters) > 1 and len(suppliers(filters)) > 1
        names = awaited(step.name, self._schedule) if has_several else suppliers(filters)
        held = {name: (await self._table(name)).contents for name in names}
        tables = {name: table for name, table in held.items() if isinstance(table, pa.Table)}
        if has_several and _FEW_SUPPLIED < sum(map(len, tables.values())) <= self._executor.sizes.of(step):
            return await asyncio.to_thread(reduced, tables, self._steps)
        return tables

    async def _without_statement(self, step: Fetch, keys: Sequence[tuple[int, pa.Array]]) -> pa.RecordBatch | None:
        if step.subquery.source == STORE:
            return None if keys else from_small_views(step, self._executor.small_views, self._arguments)
        if not self._has_indexes(step):
            return None
        adapter, memory = self._executor.adapters[step.subquery.source], self._executor.memory // _SHARE_FOR_INDEXES
        if (batch := await looked_up(step, keys, adapter, memory, self._arguments)) is not None:
            self._stats.subqueries += 1
            self._stats.rows_fetched += batch.num_rows
        return batch

    async def _as_bulk(self, step: Fetch, narrower: Narrowing, expected: float) -> Bulk | None:
        """Ranges read the whole table, so they must be sure to want a good part of it."""
        asked = step.subquery, step.plan, step.dialect, narrower.conditions
        if step.subquery.source == STORE:  # Arrow builds IRIs in less time than DuckDB takes to read how
            return lean(*asked)
        if expected < _MANY_ROWS:
            return None
        sizes = self._executor.sizes
        least = max(_MANY_ROWS, step.unfiltered * _BULK_SHARE.get(step.dialect, inf))
        if least <= step.unfiltered and (bulk := in_bulk(*asked)):
            await sizes.ask([step], self._estimate)
            if sizes.surely(step) * narrower.share >= least:
                return bulk
        is_large = step.dialect in _BULK_SHARE and expected * narrower.share >= _MANY_ROWS
        return lean(*asked) if is_large else None

    async def _estimate(self, subquery: Subquery) -> float | None:
        return await self._executor.adapters[subquery.source].estimate(self._arguments.written(subquery))

    async def _table(self, name: str) -> Spool:
        """Giving up on the step that waits must not cancel the one that it waits for."""
        return await asyncio.shield(self._tables[name])

    async def _fetch(self, subquery: Subquery) -> Batches:
        subquery, counted = self._arguments.bound(subquery), subquery.source != STORE
        self._stats.subqueries += counted
        try:
            async with aclosing(self._executor.adapters[subquery.source].stream(subquery)) as batches:
                async for batch in batches:
                    self._stats.rows_fetched += batch.num_rows * counted
                    yield batch
        except AdapterError as error:
            raise source_error(subquery.source, error) from None

    async def _starts(self, step: Frontier) -> Batches:
        tables = {name: (await self._table(name)).contents for name in step.after}
        schema = pa.schema(list(step.schema)[: len(step.schema) // 2])
        async with aclosing(
            self._executor.central.stream(self._arguments.central(step.starts), tables, schema)
        ) as batches:
            async for batch in batches:
                yield batch

    async def _derive(self, step: Fixpoint) -> Batches:
        tables = {name: (await self._table(name)).contents for name in step.after}
        facts = self._executor.central.stream(fixpoint.RESULT, tables, step.schema, partial(fixpoint.rounds, step))
        async with aclosing(facts) as batches:
            async for batch in batches:
                yield batch

    def _central(self, plan: PhysicalPlan, piece: Mapping[str, pa.Table]) -> Batches:
        tables = {name: task.result().contents for name, task in self._tables.items()} | dict(piece)
        return _measured(_joined(self._executor.central, plan, tables, self._arguments), self._stats.central)

    async def _piecewise(self, plan: PhysicalPlan, step: Fetch, parts: AsyncGenerator[pa.Table, None]) -> Batches:
        if step.name in self._needless:
            return
        async with aclosing(merged([parts])) as ahead:
            async for piece in ahead:
                async with aclosing(self._central(plan, {step.name: piece})) as batches:
                    async for batch in batches:
                        yield batch

    def _measured(self, step: Step) -> Batches:
        return _measured(self._batches(step), self._stats.steps.setdefault(step.name, StepStats()))


async def _joined(
    central: Central, plan: PhysicalPlan, tables: Mapping[str, pa.Table | Path], arguments: Arguments
) -> Batches:
    small = arguments.for_kernels(plan.central) if HOLE in plan.sql else plan.central
    if (batch := await by_kernels(small, tables, final_schema(plan))) is not None:
        yield batch
        return
    async with aclosing(central.stream(arguments.central(plan.sql), tables, final_schema(plan))) as batches:
        async for batch in batches:
            yield batch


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
