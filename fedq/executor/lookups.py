"""Small subqueries to a source that keeps indexes for fedq, as one of table files does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import pyarrow as pa

from fedq.algebra.physical import Fetch
from fedq.algebra.scalars import Const
from fedq.executor.arguments import Arguments
from fedq.executor.kernels import small_answer
from fedq.executor.schedule import FEW_KEYS
from fedq.planner.indexing import FOUND, by_index
from fedq_workers.protocol import Adapter, Indexed, arrow_type


def has_indexes(step: Fetch, adapter: Adapter) -> bool:
    return step.dialect == "duckdb" and hasattr(adapter, "look_up")


async def looked_up(
    step: Fetch, keys: Sequence[tuple[int, pa.Array]], adapter: Adapter, memory: int, arguments: Arguments
) -> pa.RecordBatch | None:
    """The step's rows, narrowed by the keys of one column or by none. None if it takes a statement."""
    few = [pair for pair in keys if len(pair[1]) <= FEW_KEYS]
    place, values = min(few, key=lambda pair: len(pair[1]), default=(None, None))
    if not (way := by_index(step.subquery.source, step.plan, step.dialect, place)):
        return None
    if values is None:
        constants = [cast(Const, arguments.value(each)) for each in way.constants]
        values = pa.array([constant.value for constant in constants], arrow_type(constants[0].type))
    found = await cast(Indexed, adapter).look_up(way.index, values, memory)
    rest = arguments.for_kernels(way.rest)
    return None if found is None else small_answer(rest, {FOUND: pa.Table.from_batches([found])}, step.schema)
