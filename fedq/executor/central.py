"""The central engine: DuckDB, over the tables that the steps have filled."""

from __future__ import annotations

import threading
from collections.abc import AsyncGenerator, Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import pyarrow as pa

from fedq.errors import FedqError, LimitError
from fedq.executor.threads import in_pool

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

T = TypeVar("T")
Preparation: TypeAlias = Callable[["DuckDBPyConnection"], Iterator[None]]  # work before a statement, in parts

_BATCH_ROWS = 1 << 16
_THREADS = 64  # they only wait for DuckDB's own threads, so a few slow queries must not use them up


class Central:
    """One database for all queries, which share its memory. It is opened by the first query that needs it."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._pool = ThreadPoolExecutor(_THREADS, thread_name_prefix="fedq-central")
        self._lock = threading.Lock()
        self._database: DuckDBPyConnection | None = None
        self._folder: TemporaryDirectory[str] | None = None

    async def stream(
        self, sql: str, tables: Mapping[str, pa.Table | Path], schema: pa.Schema, prepare: Preparation | None = None
    ) -> AsyncGenerator[pa.RecordBatch, None]:
        """A path is a Parquet file. DuckDB pauses while no one reads."""
        statement = _Statement(self._cursor, sql, tables, schema, prepare)
        try:
            while not statement.finished:
                for batch in await in_pool(self._pool, lambda: self._explained(statement.read), statement.interrupt):
                    yield batch
        finally:
            statement.close()

    def close(self) -> None:
        self._pool.shutdown()
        if self._database is not None:
            self._database.close()
        if self._folder is not None:
            self._folder.cleanup()

    def _cursor(self) -> DuckDBPyConnection:
        """Each has temporary tables of its own, so that queries need not keep their names apart."""
        with self._lock:
            if self._database is None:
                self._database = self._open()
            return self._database.cursor()

    def _open(self) -> DuckDBPyConnection:
        import duckdb

        from fedq.sql.central import install

        self._folder = TemporaryDirectory(prefix="fedq-")
        settings = {
            "autoinstall_known_extensions": "false",
            "autoload_known_extensions": "false",
            "python_enable_replacements": "false",
            "temp_directory": self._folder.name,
            "memory_limit": f"{self._memory}B",
        }
        database = duckdb.connect(config={**settings})
        install(database)
        return database

    def _explained(self, work: Callable[[], T]) -> T:
        import duckdb

        try:
            return work()
        except (duckdb.Error, pa.ArrowException, OSError) as error:  # in mid-stream, Arrow relays DuckDB's errors
            cause = str(error).partition("\n")[0]
            if cause.startswith("Out of Memory"):
                limit = f"{self._memory / 1e6:,.0f} MB"
                raise LimitError(f"the query needs more memory than limits.memory ({limit}): {cause}") from None
            kind = LimitError if cause.startswith(("IO Error", "Out of Range")) else FedqError
            raise kind(f"the central engine failed: {cause}") from error


class _Statement:
    def __init__(
        self,
        connect: Callable[[], DuckDBPyConnection],
        sql: str,
        tables: Mapping[str, pa.Table | Path],
        schema: pa.Schema,
        prepare: Preparation | None,
    ) -> None:
        self._starting = self._start(prepare)
        self._connect = connect
        self._sql = sql
        self._tables = tables
        self._schema = schema
        self._cursor: DuckDBPyConnection | None = None
        self._reader: pa.RecordBatchReader | None = None
        self.finished = False

    def read(self) -> list[pa.RecordBatch]:
        """A batch's worth of rows. A small answer is thus started, read and ended in one visit to a thread."""
        next(self._starting, None)
        if self._reader is None:
            return []
        batches, rows = [], 0
        for batch in self._reader:
            batches.append(batch if batch.schema == self._schema else self._conformed(batch))
            rows += batch.num_rows
            if rows >= _BATCH_ROWS:
                return batches
        self.finished = True
        return batches

    def interrupt(self) -> None:
        if self._cursor is not None:
            self._cursor.interrupt()

    def close(self) -> None:
        self._reader = None
        if self._cursor is not None:
            self._cursor.close()

    def _start(self, prepare: Preparation | None) -> Iterator[None]:
        self._cursor = cursor = self._connect()
        for name, table in self._tables.items():
            cursor.register(name, cursor.read_parquet(str(table)) if isinstance(table, Path) else table)
        if prepare:
            yield from prepare(cursor)
        self._reader = cursor.sql(self._sql).to_arrow_reader(_BATCH_ROWS)

    def _conformed(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        columns = [column.cast(field.type) for column, field in zip(batch.columns, self._schema, strict=False)]
        return pa.RecordBatch.from_arrays(columns, schema=self._schema)
