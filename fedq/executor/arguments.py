"""Running a prepared plan. Each statement gets the arguments last of all, so what is learnt of it serves all calls."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, cast

import pyarrow as pa

from fedq.algebra.scalars import Const
from fedq.executor.central import Central
from fedq.executor.execution import Executor
from fedq.sql.dialects import Dialect, dialect
from fedq_workers.catalog import SqlType
from fedq_workers.protocol import Adapter, Subquery, arrow_type


class Call(Executor):
    """An executor, for one call."""

    def __init__(self, executor: Executor, arguments: Sequence[Const], dialects: Mapping[str, Dialect]) -> None:
        vars(self).update(vars(executor))
        self.adapters = _Sources(executor.adapters, arguments, dialects)
        self.central = cast(Central, _Centre(executor.central, arguments))


@dataclass(slots=True)
class _Sources(Mapping[str, Adapter]):
    adapters: Mapping[str, Adapter]
    arguments: Sequence[Const]
    dialects: Mapping[str, Dialect]

    def __getitem__(self, name: str) -> Adapter:
        return cast(Adapter, _Source(self.adapters[name], self.dialects[name], self.arguments))

    def __iter__(self) -> Iterator[str]:
        return iter(self.adapters)

    def __len__(self) -> int:
        return len(self.adapters)


class _Source:
    def __init__(self, adapter: Adapter, dialect: Dialect, arguments: Sequence[Const]) -> None:
        self._adapter = adapter
        self._dialect = dialect
        self._arguments = arguments

    def __getattr__(self, name: str) -> Any:
        return getattr(self._adapter, name)

    async def estimate(self, subquery: Subquery) -> float | None:
        sql = self._dialect.with_constants(subquery.sql, self._arguments)
        return await self._adapter.estimate(replace(subquery, sql=sql))

    def stream(self, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        sql, parameters, arguments = subquery.sql, subquery.parameters, self._arguments
        if not subquery.ranges:  # a large scan is planned anew in any case
            types = tuple([argument.type for argument in arguments])
            sql, sent = _with_parameters(self._dialect.name, sql, types, len(parameters) + 1)
            parameters += tuple([pa.array([arguments[number].value], arrow_type(types[number])) for number in sent])
        sql = self._dialect.with_constants(sql, arguments)
        return self._adapter.stream(replace(subquery, sql=sql, parameters=parameters))


@lru_cache(maxsize=1 << 10)
def _with_parameters(kind: str, sql: str, types: tuple[SqlType, ...], first: int) -> tuple[str, tuple[int, ...]]:
    return dialect(kind).with_parameters(sql, types, first)


class _Centre:
    def __init__(self, central: Central, arguments: Sequence[Const]) -> None:
        self._central = central
        self._arguments = arguments

    def __getattr__(self, name: str) -> Any:
        return getattr(self._central, name)

    def stream(self, sql: str, *others: Any, **named: Any) -> AsyncGenerator[pa.RecordBatch, None]:
        return self._central.stream(dialect("central").with_constants(sql, self._arguments), *others, **named)
