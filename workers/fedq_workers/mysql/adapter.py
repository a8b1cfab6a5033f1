"""The adapter for MySQL and MariaDB."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from asyncmy.errors import InterfaceError, MySQLError

from fedq_workers.batches import from_rows
from fedq_workers.catalog import HOLE, Table
from fedq_workers.mysql import catalog
from fedq_workers.mysql.connection import Connection, connection_arguments
from fedq_workers.packed import END, NULL, Packer, can_pack
from fedq_workers.pooled import PooledAdapter
from fedq_workers.protocol import Adapter, Subquery
from fedq_workers.sources import SourceSpec, check_options
from fedq_workers.sqltext import MYSQL, with_arguments

_CLOSE_SECONDS = 2
_INLINE_ROWS = 1_024
_BEGIN = "START TRANSACTION WITH CONSISTENT SNAPSHOT"
# GROUP_CONCAT cuts a text to the size of a packet, and CONCAT makes one that is any longer NULL.
_JOINED = f"CONCAT(GROUP_CONCAT(IFNULL(@, '{NULL}'), '{END}' SEPARATOR ''), 'whole')"
# The server is shutting down, or has killed the connection, or found it idle; or the client has noticed.
_LOST = frozenset({1053, 1927, 4031, 2006, 2013, 2055})


async def open_adapter(spec: SourceSpec) -> Adapter:
    check_options(spec.options)
    return MysqlAdapter(spec.url, spec.connections)


class MysqlAdapter(PooledAdapter[Connection]):
    kind = "mysql"
    driver_errors = (MySQLError, OSError, UnicodeError, RuntimeError)

    def __init__(self, url: str, connections: int) -> None:
        super().__init__(url, connections)
        self._arguments = connection_arguments(url)

    async def _connect(self) -> Connection:
        return await Connection.open(self._arguments)

    async def _disconnect(self, connection: Connection) -> None:
        async with asyncio.timeout(_CLOSE_SECONDS):
            await connection.close()
            if connection.is_busy:  # the server notices a closed socket only when it next has a row to send
                other = await self._connect()
                try:
                    await other.rows(f"KILL {connection.id}")
                finally:
                    await other.close()

    def _is_lost(self, connection: Connection, error: Exception) -> bool:
        return isinstance(error, OSError | InterfaceError) or bool(_LOST.intersection(error.args[:1]))

    def _cause(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return "the server does not answer"
        return str(error.args[-1]) if isinstance(error, MySQLError) and error.args else super()._cause(error)

    async def estimate(self, subquery: Subquery) -> float | None:
        """Only from an index. Of any other condition the server knows nothing, and takes it to be true."""
        steps = await self._call(lambda connection: connection.rows(f"EXPLAIN {subquery.sql}"))
        kind, rows = steps[0][3::5] if len(steps[0]) == 10 else steps[0][4::5]  # MySQL has more columns than MariaDB
        return float(rows) if len(steps) == 1 and kind in ("const", "ref", "range") else None

    async def _read(self, connection: Connection, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        batches = _by_rows(connection, subquery)
        if subquery.ranges and subquery.ranges.key and can_pack(subquery):
            packer = Packer(_BEGIN, _JOINED, "COUNT(@)", connection.rows, partial(_by_rows, connection))
            batches = packer.batches(subquery, f"{HOLE}.{catalog.quoted(subquery.ranges.key)}")
        async with aclosing(batches):
            async for batch in batches:
                yield batch

    async def _describe_tables(self, connection: Connection, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        return await catalog.describe_tables(connection, names)

    async def _describe_query(self, connection: Connection, query: str) -> Table:
        return await catalog.describe_query(connection, query)

    async def _table_names(self, connection: Connection) -> list[tuple[str, ...]]:
        return await catalog.table_names(connection)


async def _by_rows(connection: Connection, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
    sql = subquery.sql
    if subquery.parameters:
        sql = with_arguments(sql, lambda index: _literals(subquery.parameters[index]), MYSQL)
    async with aclosing(connection.stream(sql)) as chunks:
        async for rows in chunks:
            small = len(rows) <= _INLINE_ROWS
            yield from_rows(rows, subquery) if small else await asyncio.to_thread(from_rows, rows, subquery)


def _literals(keys: pa.Array) -> str:
    """What stands inside `IN (...)`: MySQL has no arrays."""
    keys = keys.drop_null() if keys.null_count else keys
    if pa.types.is_integer(keys.type) and len(keys):
        return ",".join(map(str, keys.to_pylist()))
    if pa.types.is_floating(keys.type):
        keys = keys.filter(pc.is_finite(keys))
    if not len(keys):
        return "SELECT NULL FROM DUAL WHERE FALSE"
    if pa.types.is_floating(keys.type):
        return ",".join(map("{:.17e}".format, keys.to_pylist()))
    if pa.types.is_decimal(keys.type):  # Arrow would write a small one with an exponent, which makes a double
        return ",".join(map("{:f}".format, keys.to_pylist()))
    texts = (keys.cast(pa.timestamp("us")) if pa.types.is_timestamp(keys.type) else keys).cast(pa.string())
    if pa.types.is_boolean(keys.type):
        return ",".join(texts.to_pylist())
    return "'" + "','".join(pc.replace_substring_regex(texts, r"['\\]", r"\0\0").to_pylist()) + "'"
