"""The PostgreSQL adapter.

A result arrives in one of two ways. COPY is six times faster for each row, but the server plans its query every time.
A prepared statement is planned once, so it serves where a result is known or likely to be small.
"""

from __future__ import annotations

import json
import re
from collections import OrderedDict
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from functools import lru_cache, partial
from urllib.parse import urlsplit

import asyncpg
import pyarrow as pa

from fedq_workers.batches import from_rows
from fedq_workers.catalog import Table
from fedq_workers.pooled import PooledAdapter
from fedq_workers.postgres import catalog
from fedq_workers.postgres.catalog import Connection
from fedq_workers.postgres.copy import copy_batches
from fedq_workers.postgres.parallel import parallel_batches
from fedq_workers.protocol import Adapter, Misconfigured, Subquery
from fedq_workers.ranges import has_ranges
from fedq_workers.sources import SourceSpec, check_options

_SETTINGS = {
    "application_name": "fedq",
    "default_transaction_read_only": "on",
    "DateStyle": "ISO",
    "TimeZone": "UTC",
    "IntervalStyle": "iso_8601",
    "extra_float_digits": "1",
    "bytea_output": "hex",
    "standard_conforming_strings": "on",
    "jit": "off",  # compiling a union of many branches takes far longer than running it
}
# These arrive as text, as in COPY. asyncpg's own decoders are slower, and turn 'infinity' into the year 9999.
_TEXT_TYPES = ("numeric", "uuid", "date", "timestamp", "timestamptz")
_SMALL = 8_000  # values in a result
_FEW_KEYS = 1_000
_MOST_FETCHED = 8_192  # rows
_REMEMBERED = 4_096  # statements
_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2


async def open_adapter(spec: SourceSpec) -> Adapter:
    check_options(spec.options)
    hosts = re.split("[/?]", spec.url.partition("://")[2])[0].rpartition("@")[2]
    if not all(re.fullmatch(r"(\[.*\]|[^:]*)(:[0-9]*)?", host) for host in hosts.split(",")):
        raise Misconfigured("its url is not of the form postgresql://USER:PASSWORD@HOST:PORT/DATABASE")
    return PostgresAdapter(spec.url, spec.connections)


class PostgresAdapter(PooledAdapter[Connection]):
    kind = "postgres"
    shares_scans = True
    driver_errors = (asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError, OSError, ValueError)

    def __init__(self, url: str, connections: int) -> None:
        super().__init__(url, connections)
        self._was_small: OrderedDict[str, bool] = OrderedDict()
        self._plain_collations: bool | None = None

    async def estimate(self, subquery: Subquery) -> float | None:
        plan = await self._call(lambda connection: connection.fetchval(f"EXPLAIN (FORMAT JSON) {subquery.sql}"))
        return float(json.loads(plan)[0]["Plan"]["Plan Rows"])

    async def _connect(self) -> Connection:
        try:
            connection = await asyncpg.connect(
                self._url,
                timeout=_CONNECT_SECONDS,
                server_settings=_SETTINGS,
                statement_cache_size=256,
                max_cacheable_statement_size=0,
                max_cached_statement_lifetime=0,
            )
        except OSError as error:
            server = urlsplit(self._url).netloc.rpartition("@")[2] or "the local server"
            raise OSError(f"{server}: {error.strerror or str(error) or 'no answer'}") from None
        for name in _TEXT_TYPES:
            await connection.set_type_codec(name, schema="pg_catalog", encoder=str, decoder=str, format="text")
        # Or else the server runs on with the statement of a worker that was killed. Older ones lack the setting.
        with suppress(asyncpg.PostgresError):
            await connection.execute("SET client_connection_check_interval = '1s'")
        return connection

    async def _disconnect(self, connection: Connection) -> None:
        await connection.close(timeout=_CLOSE_SECONDS)

    def _is_lost(self, connection: Connection, error: Exception) -> bool:
        lost = (OSError, asyncpg.PostgresConnectionError, asyncpg.AdminShutdownError, asyncpg.InternalClientError)
        return connection.is_closed() or isinstance(error, lost)

    def _cause(self, error: Exception) -> str:
        return " ".join(super()._cause(error).split())

    async def _read(self, connection: Connection, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        was_small, in_ranges, rows = self._was_small.get(subquery.sql), has_ranges(subquery), None
        if not (subquery.parameters or subquery.values):
            rows = await connection.fetch(subquery.sql) if was_small and not in_ranges else None
        elif was_small is not False and not in_ranges and sum(map(len, subquery.parameters)) <= _FEW_KEYS:
            keys = [array.to_pylist() for array in subquery.parameters]
            rows = await connection.fetch(_bounded(subquery.sql), *keys, *subquery.values)
            rows = rows if len(rows) < _MOST_FETCHED else None  # a few keys may still match many rows
        count = size = 0
        if rows:
            batch = from_rows(rows, subquery)
            count, size = len(rows), batch.get_total_buffer_size()
            yield batch
        elif rows is None:
            read = partial(parallel_batches, helper=self._help) if in_ranges else copy_batches
            async with aclosing(read(connection, subquery)) as batches:
                async for batch in batches:
                    count, size = count + batch.num_rows, size + batch.get_total_buffer_size()
                    yield batch
        self._was_small[subquery.sql] = count * (len(subquery.types) or 1) <= _SMALL and size <= 1 << 22
        self._was_small.move_to_end(subquery.sql)
        if len(self._was_small) > _REMEMBERED:
            self._was_small.popitem(last=False)

    async def _describe_tables(self, connection: Connection, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        return await catalog.describe_tables(connection, names)

    async def _describe_query(self, connection: Connection, query: str) -> Table:
        if self._plain_collations is None:
            self._plain_collations = await catalog.has_plain_collations(connection)
        return await catalog.describe_query(connection, query, self._plain_collations)

    async def _table_names(self, connection: Connection) -> list[tuple[str, ...]]:
        return await catalog.table_names(connection)


@lru_cache(maxsize=256)
def _bounded(sql: str) -> str:
    return f"SELECT * FROM ({sql}) t LIMIT {_MOST_FETCHED}"
