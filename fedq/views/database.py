"""The DuckDB that holds the views in use. To the planner it is one more source, which declines no operator."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

import pyarrow as pa

from fedq.algebra.physical import STORE
from fedq.errors import LimitError
from fedq.sql.central import install
from fedq.sql.dialects import dialect
from fedq.views.tables import StoredTable
from fedq_workers.protocol import Adapter, schema_of
from fedq_workers.sources import SourceSpec

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from fedq_workers.duck.adapter import Database

_CONNECTIONS = 32
_GROUP_ROWS = 1 << 18
_SMALL_ROWS = 20_000
_SMALL_BYTES = 2 << 20


class StoreDatabase:
    """It is opened by the first view that is needed, and then puts its adapter among `adapters`. Its methods block."""

    def __init__(self, adapters: MutableMapping[str, Adapter], memory: int) -> None:
        self._adapters = adapters
        self._memory = memory
        self._lock = threading.Lock()
        self._database: Database | None = None
        self._unused: deque[str] = deque()
        self.small: dict[str, pa.Table] = {}  # copies, for what Arrow's kernels answer sooner than DuckDB starts

    def create(self, table: StoredTable) -> None:
        types = (dialect("central").type_name(column.type) for column in table.columns)
        with self._cursor() as cursor:
            columns = ", ".join(f"c{i} {type_}" for i, type_ in enumerate(types))
            cursor.execute(f"CREATE OR REPLACE TABLE {table.name} ({columns})")

    def append(self, table: StoredTable, rows: pa.Table) -> None:
        with self._cursor() as cursor:
            cursor.from_arrow(rows).insert_into(table.name)

    def load(self, table: StoredTable, file: BinaryIO) -> None:
        import pyarrow.parquet as pq

        self.create(table)
        parquet = pq.ParquetFile(file)
        for group in range(parquet.num_row_groups):
            self.append(table, rows := parquet.read_row_group(group))
            is_small = table.rows == len(rows) <= _SMALL_ROWS and rows.nbytes <= _SMALL_BYTES
            if is_small and rows.schema == schema_of(tuple(column.type for column in table.columns)):
                self.small[table.name] = rows.combine_chunks()

    def export(self, table: StoredTable, file: BinaryIO) -> None:
        """In order, so that the file is small and a look-up by the first columns reads little."""
        import pyarrow.parquet as pq

        with self._cursor() as cursor:
            batches = cursor.sql(f"FROM {table.name} ORDER BY ALL").to_arrow_reader(_GROUP_ROWS)
            deltas = {field.name: "DELTA_BINARY_PACKED" for field in batches.schema if field.type == pa.int64()}
            others = [name for name in batches.schema.names if name not in deltas]
            settings = {"compression": "zstd", "column_encoding": deltas, "use_dictionary": others}
            with pq.ParquetWriter(file, batches.schema, **settings) as writer:
                for batch in batches:
                    writer.write_batch(batch)

    def discard(self, *names: str) -> None:
        """The tables go when the database is next written to. A finalizer may call this, in any thread."""
        self._unused.extend(names)
        for name in names:
            self.small.pop(name, None)

    async def close(self) -> None:
        if STORE in self._adapters:
            await self._adapters[STORE].close()

    @contextmanager
    def _cursor(self) -> Iterator[DuckDBPyConnection]:
        import duckdb

        try:
            with self._lock:
                self._database = self._database or self._open()
                cursor = self._database.connection.cursor()
                while self._unused:
                    cursor.execute(f"DROP TABLE IF EXISTS {self._unused.popleft()}")
            with cursor:
                yield cursor
        except duckdb.Error as error:
            raise LimitError(f"the views cannot be held: {str(error).splitlines()[0]}") from None

    def _open(self) -> Database:
        from fedq_workers.duck.adapter import Database, DuckdbAdapter

        database = Database()
        database.connection.execute(f"SET memory_limit = '{self._memory}B'")
        install(database.connection)
        self._adapters[STORE] = DuckdbAdapter(SourceSpec(STORE, "", connections=_CONNECTIONS), database)
        return database
