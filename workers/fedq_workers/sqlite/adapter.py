"""The SQLite adapter.

It reads through Python's own SQLite. A faster driver would bring a second copy of the library, and when that copy
closed a file, the user's own connection in this process would lose its locks.
"""

from __future__ import annotations

import json
import sqlite3
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fedq_workers.batches import from_rows
from fedq_workers.catalog import HOLE, Table
from fedq_workers.packed import END, NULL, Packer, can_pack
from fedq_workers.pooled import PooledAdapter
from fedq_workers.protocol import Adapter, AdapterError, Batches, Misconfigured, Subquery
from fedq_workers.sources import SourceSpec, check_options
from fedq_workers.sqlite import catalog
from fedq_workers.sqlite.connection import Connection, Replaced, is_locked

_FIRST_ROWS = 1_024
_ROWS = 32_768
_REMEMBERED = 4_096  # statements
_JOINED = f"group_concat(ifnull(@, '{NULL}'), '{END}') || '{END}'"
_COUNTED = "sum(@ < x'')"  # a BLOB is not counted, and so is found out
_UNPACKABLE = (sqlite3.DataError, sqlite3.OperationalError)


async def open_adapter(spec: SourceSpec) -> Adapter:
    path = spec.url.partition("://")[2]
    if not path.startswith("/"):
        raise Misconfigured("a SQLite url is sqlite:///relative/path or sqlite:////absolute/path")
    return SqliteAdapter(spec, spec.folder / Path(path[1:]).expanduser())


class SqliteAdapter(PooledAdapter[Connection]):
    kind = "sqlite"
    driver_errors = (sqlite3.Error, OSError)

    def __init__(self, spec: SourceSpec, path: Path) -> None:
        check_options(spec.options)
        if not path.is_file():
            raise AdapterError(f"there is no file {path}")
        super().__init__(spec.url, spec.connections)
        self._path = path.absolute()
        self._quick: set[str] = set()  # the statements that were so when they last ran

    async def _connect(self) -> Connection:
        connection = Connection(self._path)
        try:
            await connection.open()
        except BaseException:
            await connection.close()
            raise
        return connection

    async def _disconnect(self, connection: Connection) -> None:
        await connection.close()

    def _is_lost(self, connection: Connection, error: Exception) -> bool:
        damaged = getattr(error, "sqlite_errorcode", 0) in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT)
        return damaged or isinstance(error, Replaced | OSError) or is_locked(error)

    def _cause(self, error: Exception) -> str:
        if is_locked(error):
            return f"{self._path} is locked by a writer. In WAL mode, a writer would not block readers"
        if isinstance(error, OSError):
            return f"{self._path}: {error.strerror}"
        return f"{self._path}: {error}" if type(error) is sqlite3.DatabaseError else str(error)

    async def _read(self, connection: Connection, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        batches = _by_rows(connection, subquery, subquery.sql in self._quick)
        if subquery.ranges and can_pack(subquery) and await catalog.has_row_ids(connection, subquery.ranges.table):
            packer = Packer("BEGIN", _JOINED, _COUNTED, connection.rows, partial(_by_rows, connection), _UNPACKABLE)
            batches = packer.batches(subquery, f"{HOLE}._rowid_")
        async with aclosing(batches):
            async for batch in batches:
                yield batch
        if len(self._quick) > _REMEMBERED:
            self._quick.clear()
        (self._quick.add if connection.was_quick else self._quick.discard)(subquery.sql)

    async def _describe_tables(self, connection: Connection, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        return [await catalog.describe_table(connection, name) for name in names]

    async def _describe_query(self, connection: Connection, query: str) -> Table:
        return await catalog.describe_query(connection, query)

    async def _table_names(self, connection: Connection) -> list[tuple[str, ...]]:
        return await catalog.table_names(connection)


async def _by_rows(connection: Connection, subquery: Subquery, is_quick: bool = False) -> Batches:
    parameters: list[object] = [*map(_json, subquery.parameters)]
    for value in subquery.values:
        parameters.append(value if isinstance(value, int) else str(value))
    rows, cursor = await connection.start(subquery.sql, parameters, _FIRST_ROWS, is_quick)
    if rows:
        yield from_rows(rows, subquery)
    if len(rows) == _FIRST_ROWS:
        while batch := await connection.call(_next_batch, cursor, subquery):
            yield batch


def _next_batch(cursor: sqlite3.Cursor, subquery: Subquery) -> pa.RecordBatch | None:
    return from_rows(rows, subquery) if (rows := cursor.fetchmany(_ROWS)) else None


def _json(keys: pa.Array) -> str:
    """The keys as SQLite holds their type."""
    keys = keys.drop_null() if keys.null_count else keys
    if pa.types.is_timestamp(keys.type):
        keys = pc.strftime(keys.cast(pa.timestamp("us")), "%Y-%m-%d %H:%M:%S")
    elif pa.types.is_date(keys.type):
        keys = keys.cast(pa.string())
    elif pa.types.is_decimal(keys.type):
        return "[" + ",".join(keys.cast(pa.string()).to_pylist()) + "]"
    elif pa.types.is_floating(keys.type):  # SQLite has no NaN, and reads a number that is too large as infinity
        return json.dumps(keys.filter(pc.invert(pc.is_nan(keys))).to_pylist()).replace("Infinity", "9e999")
    return json.dumps(keys.to_pylist(), ensure_ascii=False)
