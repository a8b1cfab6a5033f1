"""All that the engine knows of a source."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Literal, Protocol, TypeAlias

import pyarrow as pa

from fedq_workers.catalog import SqlType, Table

Batches: TypeAlias = AsyncGenerator[pa.RecordBatch, None]


@dataclass(frozen=True, slots=True)
class Share:
    """One of `count` parts of a scan. Its first batch is empty, and says that it needs the holder no more."""

    index: int
    count: int
    view: str  # names the state of the table, which another connection holds meanwhile


@dataclass(frozen=True, slots=True)
class Ranges:
    """A subquery's result is large, and is the union of those for any ranges of this table's rows; see `ranges`."""

    table: str
    rows: int  # about how many it has
    key: str | None  # the name of its primary key, if that is one integer
    present: tuple[int, ...] = ()  # the places of the result's columns that should have no NULL
    # Only for an adapter whose `shares_scans` is true. To "hold" is to give one value, a view, and then to wait.
    share: Share | Literal["hold"] | None = None


@dataclass(frozen=True, slots=True)
class Subquery:
    """One statement for one source. Its columns are named c0, c1, and so on."""

    source: str
    sql: str
    types: tuple[SqlType, ...]
    tag: Literal["scan", "key-filtered scan", "range-partitioned scan"] = "scan"
    # Each is one array argument: `$1` in PostgreSQL and DuckDB, and `?1`, as JSON text, in SQLite.
    parameters: tuple[pa.Array, ...] = ()
    ranges: Ranges | None = None
    values: tuple[int | str | date, ...] = ()  # single arguments, numbered after the arrays; PostgreSQL and SQLite only

    @property
    def schema(self) -> pa.Schema:
        return schema_of(self.types)

    def __hash__(self) -> int:
        return hash(self.sql)  # a text keeps its hash, and a small query asks for this dozens of times


@dataclass(frozen=True, slots=True)
class Index:
    """Columns of all rows of one table, to be looked up by one of them."""

    whole: Subquery
    column: int


class AdapterError(Exception):
    """The source failed. The message gives the cause and holds no password."""


class Misconfigured(AdapterError):
    """The source is described wrongly, so it is no use to wait for it."""


class WorkerLost(AdapterError):
    """An actor died in the middle of a result. To run the subquery again, discard what it has sent."""


class Adapter(Protocol):
    kind: str  # the dialect that its subqueries are written in: "postgres", "mysql", "sqlite", "duckdb" or "sparql"
    is_rdf: bool  # it needs no mappings: its dataset is the table `quads`, which `duck.rdf` describes

    async def describe_tables(self, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        """The table or view of each name, (table,) or (schema, table), or None. The case of a name is exact
        wherever the database tells cases apart."""

    async def describe_queries(self, queries: Sequence[str]) -> list[Table | str]:
        """The columns of each query, or the database's reason for refusing it."""

    async def table_names(self) -> list[tuple[str, ...]]:
        """The names by which the tables and views can be reached."""

    async def estimate(self, subquery: Subquery) -> float | None:
        """How many rows the source's own planner expects, if it can tell at little cost."""

    def stream(self, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        """Closing the generator, or cancelling the task that reads it, cancels the statement in the source."""

    async def close(self) -> None: ...


class Indexed(Protocol):
    """What an adapter may do besides."""

    async def look_up(self, index: Index, keys: pa.Array, memory: int) -> pa.RecordBatch | None:
        """The rows with these keys, if they are few and it has the index. It may keep `memory` bytes of indexes."""


@lru_cache(maxsize=1 << 10)
def schema_of(types: tuple[SqlType, ...]) -> pa.Schema:
    return pa.schema([(f"c{i}", arrow_type(type_)) for i, type_ in enumerate(types)])


def arrow_type(type_: SqlType) -> pa.DataType:
    return pa.decimal128(type_.precision, type_.scale) if type_.kind == "decimal" else _ARROW[type_.kind]


_ARROW = {
    "boolean": pa.bool_(),
    "integer": pa.int64(),
    "numeric": pa.string(),
    "double": pa.float64(),
    "text": pa.string(),
    "uuid": pa.string(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us"),
    "timestamptz": pa.timestamp("us", "UTC"),
}
