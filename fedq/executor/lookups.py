"""Small subqueries that need no statement: to the indexes of table files, and to small views."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import cast

import pyarrow as pa

from fedq.algebra.physical import Fetch
from fedq.algebra.plan import Scan
from fedq.algebra.scalars import Const
from fedq.algebra.traversal import walk
from fedq.executor.arguments import Arguments
from fedq.executor.kernels import small_answer
from fedq.executor.schedule import FEW_KEYS
from fedq.planner.indexing import FOUND, by_index
from fedq_workers.protocol import Adapter, Indexed, arrow_type


def has_indexes(step: Fetch, adapter: Adapter) -> bool:
    return step.dialect == "duckdb" and hasattr(adapter, "look_up")


def from_small_views(step: Fetch, small: Mapping[str, pa.Table], arguments: Arguments) -> pa.RecordBatch | None:
    tables = {node.table.sql: small.get(node.table.sql) for node in walk(step.plan) if isinstance(node, Scan)}
    return small_answer(arguments.for_kernels(step.plan), tables, step.schema) if step.plan.columns else None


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
