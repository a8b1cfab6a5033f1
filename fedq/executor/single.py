"""A plan that is one small statement, run without the layers that any other needs: a point lookup pays for each."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Sequence
from time import perf_counter

from fedq.algebra.arrays import Solutions
from fedq.algebra.physical import Output
from fedq.executor.rerun import source_error
from fedq.stats import Stats, StepStats
from fedq_workers.protocol import Adapter, AdapterError, Subquery


async def single_statement(
    name: str, subquery: Subquery, adapter: Adapter, outputs: Sequence[Output], stats: Stats
) -> AsyncGenerator[Solutions, None]:
    own = stats.steps[name] = StepStats()
    stats.subqueries += 1
    start, batches = perf_counter(), adapter.stream(subquery)
    try:
        async for batch in batches:
            if rows := batch.num_rows:
                stats.rows_fetched += rows
                own.rows += rows
                own.bytes += batch.get_total_buffer_size()
                own.seconds += perf_counter() - start
                yield Solutions(batch, outputs)
                start = perf_counter()
        own.seconds += perf_counter() - start
    except AdapterError as error:
        raise source_error(subquery.source, error) from None
    finally:
        await batches.aclose()
