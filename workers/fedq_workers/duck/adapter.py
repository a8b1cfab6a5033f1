"""The adapter for any DuckDB database: a file of DuckDB's own, or one in memory that other files were read into."""

from __future__ import annotations

import asyncio
import tempfile
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from fedq_workers.batches import from_columns
from fedq_workers.catalog import Table
from fedq_workers.duck import catalog
from fedq_workers.pooled import PooledAdapter
from fedq_workers.protocol import AdapterError, Subquery
from fedq_workers.sources import SourceSpec, check_options
from fedq_workers.sqltext import string_literal

T = TypeVar("T")

_ROWS = 65_536


class Database:
    """A DuckDB of its own, which downloads nothing and spills into a private folder."""

    def __init__(self) -> None:
        self.scratch = tempfile.TemporaryDirectory(prefix="fedq-")
        settings: dict[str, Any] = {"autoinstall_known_extensions": False, "temp_directory": self.scratch.name}
        self.connection = duckdb.connect(config=settings)
        self.connection.execute("SET GLOBAL TimeZone = 'UTC'; SET python_enable_replacements = false")
        self.name = "memory"  # of the catalogue that holds the tables

    def close(self) -> None:
        self.connection.close()
        self.scratch.cleanup()


@contextmanager
def new_database() -> Iterator[Database]:
    """A database to fill, which is closed again if that fails."""
    database = Database()
    try:
        yield database
    except BaseException as error:
        database.close()
        if isinstance(error, duckdb.Error):
            raise AdapterError(cause_of(error)) from None
        raise


def cause_of(error: Exception) -> str:
    """DuckDB's message, without the excerpt of the statement."""
    return " ".join(str(error).partition("\n\nLINE ")[0].split())


class Cursor:
    """A connection to a database, with a thread that runs its statements."""

    def __init__(self, database: Database) -> None:
        self.connection = database.connection.cursor()
        self.connection.execute(f"USE {database.name}; SET enable_progress_bar = false")
        self._thread = ThreadPoolExecutor(1, "fedq-duckdb")

    def call(self, function: Callable[..., T], *arguments: Any) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)

    async def close(self) -> None:
        idle = self.call(lambda: None)
        while not idle.done():  # an interruption is lost if it comes before the statement has started
            self.connection.interrupt()
            await asyncio.wait([idle], timeout=0.02)
        await self.call(self.connection.close)
        self._thread.shutdown(wait=False)


class DuckdbAdapter(PooledAdapter[Cursor]):
    kind = "duckdb"
    driver_errors = (duckdb.Error, OSError, pa.ArrowException)

    def __init__(self, spec: SourceSpec, database: Database) -> None:
        super().__init__(spec.url, spec.connections)
        self._database = database

    async def close(self) -> None:
        await super().close()
        self._database.close()

    async def _connect(self) -> Cursor:
        return Cursor(self._database)

    async def _disconnect(self, connection: Cursor) -> None:
        await connection.close()

    def _cause(self, error: Exception) -> str:
        return cause_of(error)

    async def _read(self, connection: Cursor, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        batches = _batches(connection.connection, subquery)
        while True:  # two at a time, so that a small result is started, read and ended in one visit to the thread
            two: list[pa.RecordBatch] = await connection.call(list, islice(batches, 2))
            for batch in two:
                yield batch
            if len(two) < 2:
                return

    async def _describe_tables(self, connection: Cursor, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        return await connection.call(catalog.describe_tables, connection.connection, names)

    async def _describe_query(self, connection: Cursor, query: str) -> Table:
        return await connection.call(catalog.describe_query, connection.connection, query)

    async def _table_names(self, connection: Cursor) -> list[tuple[str, ...]]:
        return await connection.call(catalog.table_names, connection.connection)


def open_duckdb(spec: SourceSpec, file: Path) -> DuckdbAdapter:
    check_options(spec.options)
    with new_database() as database:
        database.name = "fedq_source"
        database.connection.execute(f"ATTACH {string_literal(str(file))} AS {database.name} (READ_ONLY)")
    return DuckdbAdapter(spec, database)


def _batches(connection: duckdb.DuckDBPyConnection, subquery: Subquery) -> Iterator[pa.RecordBatch]:
    relation = connection.sql(subquery.sql, params=[keys.to_pylist() for keys in subquery.parameters] or None)
    for batch in relation.to_arrow_reader(_ROWS):
        yield from_columns(map(_in_range, batch.columns), batch.num_rows, subquery)


def _in_range(column: pa.Array) -> pa.Array:
    """Arrow has no infinite date, and would hold DuckDB's as one that is millions of years away."""
    if pa.types.is_temporal(column.type):
        try:
            pc.min_max(column.view(pa.date32() if column.type == pa.date32() else pa.timestamp("us"))).as_py()
        except (OverflowError, ValueError):
            raise AdapterError(
                "it returned a date outside the years 1 to 9999. "
                "Leave such values out, or cast their column to text, in the mapping's SQL"
            ) from None
    return column
