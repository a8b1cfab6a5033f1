"""What takes the place of a source's adapter while the source is away."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from fedq.mapping.absent import DIALECT
from fedq_workers.catalog import Table
from fedq_workers.protocol import AdapterError, Subquery


@dataclass(slots=True)
class Absent:
    """An `Adapter` that fails, always for the same reason."""

    cause: str
    is_rdf: bool
    kind: str = DIALECT

    async def describe_tables(self, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        raise AdapterError(self.cause)

    async def describe_queries(self, queries: Sequence[str]) -> list[Table | str]:
        raise AdapterError(self.cause)

    async def table_names(self) -> list[tuple[str, ...]]:
        raise AdapterError(self.cause)

    async def estimate(self, subquery: Subquery) -> float | None:
        raise AdapterError(self.cause)

    def stream(self, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        raise AdapterError(self.cause)

    async def close(self) -> None:
        pass
