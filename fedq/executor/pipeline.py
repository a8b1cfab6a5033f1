"""Passing a very large table through the central plan piece by piece, so that it is never held whole.

The plan runs once for each piece. If DuckDB read a stream, its threads, which all queries share, would wait on sources.
"""

from __future__ import annotations

from collections.abc import AsyncGenerator
from contextlib import aclosing

import pyarrow as pa

from fedq.algebra.physical import Fetch, Given, PhysicalPlan
from fedq.algebra.plan import Distinct, Input, Join, LeftJoin, Plan, Project, Rows, SemiJoin, Union
from fedq.algebra.scalars import Apply
from fedq.algebra.traversal import children, scalars_of, walk
from fedq.executor.schedule import Schedule, Sizes

_LEAST_ROWS = 1 << 18  # in a piece
_TIMES_THE_OTHERS = 2  # whose hash tables are built anew for each piece
_ROW_BYTES = 64  # taken for a row that has not been seen
_REPEATABLE = (Input, Rows, Project, Join, LeftJoin, SemiJoin, Union, Distinct)


def piped(plan: PhysicalPlan, sizes: Sizes, schedule: Schedule, most_bytes: int) -> tuple[Fetch, int] | None:
    """The step to treat so, if there is one, and the rows of a piece."""
    step = max(plan.steps, key=sizes.of, default=None)
    if not isinstance(step, Fetch) or sizes.of(step) <= 2 * _LEAST_ROWS:
        return None
    rows = int(max(_LEAST_ROWS, _TIMES_THE_OTHERS * sum(sizes.of(each) for each in plan.steps if each is not step)))
    if sizes.of(step) <= 2 * rows or rows * _ROW_BYTES > most_bytes:
        return None
    suppliers = {name for filters in schedule.values() for filter_ in filters for name, _ in filter_.suppliers}
    if step.name in suppliers or not all(isinstance(each, Fetch | Given) for each in plan.steps):
        return None
    readings = sum(isinstance(node, Input) and node.name == step.name for node in walk(plan.central))
    return (step, rows) if readings == 1 and _repeats(plan.central) and _distributes(plan.central, step.name) else None


def _repeats(plan: Plan) -> bool:
    """It makes the same of the other tables each time."""
    return all(
        isinstance(node, _REPEATABLE) and not any(isinstance(x, Apply) and x.volatile for x in scalars_of(node))
        for node in walk(plan)
    )


def _distributes(plan: Plan, name: str) -> bool:
    """Its rows for the whole table are those for each of the table's pieces."""
    match plan:
        case Input():
            return plan.name == name
        case Project() | Join():
            return any(_distributes(child, name) for child in children(plan))
        case LeftJoin(left) | SemiJoin(left):
            return _distributes(left, name)
    return False


async def pieces(
    batches: AsyncGenerator[pa.RecordBatch, None], most_rows: int, most_bytes: int
) -> AsyncGenerator[pa.Table, None]:
    held, rows, size = [], 0, 0
    async with aclosing(batches):
        async for batch in batches:
            held.append(batch)
            rows, size = rows + batch.num_rows, size + batch.get_total_buffer_size()
            if rows >= most_rows or size >= most_bytes:
                yield pa.Table.from_batches(held)
                held, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(held)
