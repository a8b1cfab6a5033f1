"""Physical plans that no planner made, run on real sources."""

import asyncio
import tempfile
from contextlib import aclosing
from types import SimpleNamespace

import pyarrow as pa
import pytest

from fedq import FedqError, LimitError, SourceError
from fedq.algebra.physical import Fetch, Given, PhysicalPlan
from fedq.algebra.plan import Input, Rows
from fedq.algebra.scalars import Column
from fedq.executor.deadline import Deadline, Supervisor
from fedq.executor.execution import Executor
from fedq.executor.runtime import open_runtime
from fedq.stats import Stats
from fedq_workers.catalog import INTEGER, TEXT
from fedq_workers.protocol import Subquery
from fedq_workers.sources import SourceSpec
from tests.support.activity import running, until

SLEEP = "SELECT 1::bigint FROM pg_sleep(600)"
CRUNCH = "SELECT max(hash(range) % 9)::BIGINT FROM range(10000000000000)"
ENDLESS = "SELECT generate_series(1, 10000000000)"


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.create()


@pytest.fixture
async def executor(url, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    runtime = await open_runtime([SourceSpec("db", url, tmp_path)])
    executor = Executor(runtime.adapters, memory=80_000_000, small_views={})
    yield executor
    executor.close()
    await runtime.close()
    assert not list(tmp_path.iterdir())


def fetch(name, sql, types=(INTEGER,)):
    return Fetch(name, Subquery("db", sql, types), Rows((), ()), "postgres", rows=1, unfiltered=1)


def plan(sql, *steps):
    """Without `sql`, the first step's table is the answer."""
    columns = (Column(INTEGER),)
    return PhysicalPlan("select", steps, Rows(columns, ()) if sql else Input(steps[0].name, columns), sql or "", ())


async def values(solutions):
    return [value async for part in solutions for value in part.batch["c0"].to_pylist()]


async def test_steps_fill_the_tables_of_the_central_plan(executor):
    steps = (
        fetch("a", "SELECT generate_series(1, 5)"),
        Given("b", pa.table({"c0": [2, 4, 6]})),
        fetch("c", "SELECT 1 LIMIT 0"),
    )
    sql = "SELECT c0 FROM a JOIN b USING (c0) JOIN a again USING (c0) ANTI JOIN c USING (c0) ORDER BY 1"
    stats = Stats()
    assert await values(executor.run(plan(sql, *steps), stats)) == [2, 4]
    assert (stats.subqueries, stats.rows_fetched, stats.steps["b"].rows, stats.central.rows) == (2, 5, 3, 2)


async def test_queries_at_once_keep_their_tables_apart(executor):
    plans = [plan("FROM t", Given("t", pa.table({"c0": [n]}))) for n in range(40)]
    assert await asyncio.gather(*(values(executor.run(p, Stats())) for p in plans)) == [[n] for n in range(40)]


async def test_steps_run_side_by_side_and_are_cancelled_with_their_reader(executor, postgres, url):
    task = asyncio.create_task(values(executor.run(plan("FROM a", fetch("a", SLEEP), fetch("b", SLEEP)), Stats())))
    await asyncio.to_thread(until, lambda: running(postgres, url) == 2)
    task.cancel()
    await asyncio.wait([task])
    await asyncio.to_thread(until, lambda: running(postgres, url) == 0)


async def test_a_failure_cancels_its_siblings(executor, postgres, url):
    failing = fetch("b", "SELECT 1 / (count(*) - 1) FROM pg_sleep(0.2)")
    with pytest.raises(SourceError, match="division by zero") as caught:
        await values(executor.run(plan("FROM a", fetch("a", SLEEP), failing), Stats()))
    assert caught.value.source == "db"
    await asyncio.to_thread(until, lambda: running(postgres, url) == 0)


@pytest.mark.parametrize("slow", [plan(None, fetch("a", SLEEP)), plan(CRUNCH)])
async def test_a_timeout_stops_the_work(executor, postgres, url, slow):
    stats = Stats()
    with pytest.raises(LimitError, match=r"0\.3 s"):
        await values(Deadline(0.3, stats, Supervisor()).execution(executor.run(slow, stats)))
    await asyncio.to_thread(until, lambda: running(postgres, url) == 0)


async def test_closing_interrupts_the_central_engine(executor):
    stats, supervisor = Stats(), Supervisor()
    task = asyncio.create_task(values(Deadline(None, stats, supervisor).execution(executor.run(plan(CRUNCH), stats))))
    await asyncio.sleep(0.1)
    await supervisor.close()
    with pytest.raises(FedqError, match="closed"):
        await task


async def test_a_slow_reader_does_not_use_up_the_time_and_slow_work_does(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr("fedq.executor.deadline.perf_counter", lambda: clock.now)

    async def work():
        for number in range(9):
            clock.now += 400
            await asyncio.sleep(0.01)
            yield number

    read = []
    with pytest.raises(LimitError, match="1000 s"):
        async for number in Deadline(1000, Stats(), Supervisor()).execution(work()):
            read.append(number)
            clock.now += 5000
    assert read == [0, 1, 2]


@pytest.mark.parametrize("endless", [plan(None, fetch("a", ENDLESS)), plan("FROM range(10000000000000)")])
async def test_an_endless_answer_streams_and_can_be_left(executor, postgres, url, endless):
    async with aclosing(executor.run(endless, Stats())) as solutions:
        assert len(await anext(solutions)) > 0
    await asyncio.to_thread(until, lambda: running(postgres, url) == 0)


async def test_tables_beyond_the_memory_limit_go_to_disk(executor, tmp_path):
    wide = fetch("a", "SELECT n, repeat('x', 1000) FROM generate_series(1, 100000) n", (INTEGER, TEXT))
    sql = "SELECT sum(length(a.c1)) FROM a JOIN a again USING (c0)"
    async with aclosing(executor.run(plan(sql, wide), Stats())) as solutions:
        assert (await anext(solutions)).batch["c0"].to_pylist() == [100_000_000]
        assert list(tmp_path.rglob("*.parquet"))
    assert not list(tmp_path.rglob("*.parquet"))


async def test_running_out_of_memory_names_the_limit(executor):
    with pytest.raises(LimitError, match=r"limits\.memory"):
        await values(executor.run(plan("SELECT len(list(range::VARCHAR)) FROM range(100000000)"), Stats()))
