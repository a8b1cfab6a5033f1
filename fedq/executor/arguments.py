"""Running a prepared plan. Each statement gets the arguments last of all, so what is learnt of it serves all calls."""

from __future__ import annotations

import copy
from collections.abc import AsyncGenerator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import pyarrow as pa

from fedq.algebra.scalars import Const
from fedq.executor.central import Central
from fedq.executor.execution import Executor
from fedq.sql.dialects import Dialect, dialect
from fedq_workers.protocol import Adapter, Subquery, arrow_type


def with_arguments(executor: Executor, arguments: Sequence[Const], dialects: Mapping[str, Dialect]) -> Executor:
    """The same executor, for one call."""
    bound = copy.copy(executor)
    adapters = executor.adapters
    bound.adapters = {name: cast(Adapter, _Source(adapters[name], dialects[name], arguments)) for name in adapters}
    bound.central = cast(Central, _Centre(executor.central, arguments))
    return bound


class _Source:
    def __init__(self, adapter: Adapter, dialect: Dialect, arguments: Sequence[Const]) -> None:
        self._adapter = adapter
        self._dialect = dialect
        self._arguments = arguments

    def __getattr__(self, name: str) -> Any:
        return getattr(self._adapter, name)

    async def estimate(self, subquery: Subquery) -> float | None:
        sql, _ = self._dialect.with_arguments(subquery.sql, self._arguments)
        return await self._adapter.estimate(replace(subquery, sql=sql))

    def stream(self, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        first = None if subquery.ranges else len(subquery.parameters) + 1  # a large scan is planned anew in any case
        sql, sent = self._dialect.with_arguments(subquery.sql, self._arguments, first)
        arrays = (pa.array([argument.value], arrow_type(argument.type)) for argument in sent)
        return self._adapter.stream(replace(subquery, sql=sql, parameters=(*subquery.parameters, *arrays)))


class _Centre:
    def __init__(self, central: Central, arguments: Sequence[Const]) -> None:
        self._central = central
        self._arguments = arguments

    def __getattr__(self, name: str) -> Any:
        return getattr(self._central, name)

    def stream(self, sql: str, *others: Any, **named: Any) -> AsyncGenerator[pa.RecordBatch, None]:
        return self._central.stream(dialect("central").with_arguments(sql, self._arguments)[0], *others, **named)
