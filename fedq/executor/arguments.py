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
from fedq_workers.catalog import HOLE, Kind, SqlType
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
        if HOLE not in sql:
            return self._adapter.stream(subquery)
        if not subquery.ranges:  # a large scan is planned anew in any case
            kinds = tuple([argument.type.kind for argument in arguments])
            sql, sent = _with_parameters(self._dialect.name, sql, kinds, len(parameters) + 1)
            for number, type_ in sent:
                parameters += (pa.array((arguments[number].value,), type_),)
        sql = self._dialect.with_constants(sql, arguments)
        return self._adapter.stream(
            Subquery(subquery.source, sql, subquery.types, subquery.tag, parameters, subquery.ranges)
        )


@lru_cache(maxsize=1 << 10)
def _with_parameters(
    name: str, sql: str, kinds: tuple[Kind, ...], first: int
) -> tuple[str, list[tuple[int, pa.DataType]]]:
    """No argument is sent as a parameter whose type is more than its kind."""
    sql, sent = dialect(name).with_parameters(sql, [*map(SqlType, kinds)], first)
    return sql, [(number, arrow_type(SqlType(kinds[number]))) for number in sent]


class _Centre:
    def __init__(self, central: Central, arguments: Sequence[Const]) -> None:
        self._central = central
        self._arguments = arguments

    def __getattr__(self, name: str) -> Any:
        return getattr(self._central, name)

    def stream(self, sql: str, *others: Any, **named: Any) -> AsyncGenerator[pa.RecordBatch, None]:
        return self._central.stream(dialect("central").with_constants(sql, self._arguments), *others, **named)
