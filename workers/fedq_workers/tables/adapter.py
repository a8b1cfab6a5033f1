"""The adapter for table files. A file is read when its table is first needed, and again when it has changed."""

from __future__ import annotations

import glob
import json
import re
import threading
from collections.abc import AsyncGenerator, Iterable, Sequence
from contextlib import aclosing
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb
import pyarrow as pa

from fedq_workers.catalog import Table
from fedq_workers.duck.adapter import Cursor, Database, DuckdbAdapter, cause_of
from fedq_workers.paths import suffix_of
from fedq_workers.protocol import AdapterError, Index, Subquery
from fedq_workers.sources import SourceSpec
from fedq_workers.sqltext import quoted, string_literal
from fedq_workers.tables.columns import RawColumn, typed_table
from fedq_workers.tables.delimited import read_delimited
from fedq_workers.tables.doubts import doubts
from fedq_workers.tables.indexes import Indexes
from fedq_workers.tables.options import TYPES, Options, Unreadable, check, options_of
from fedq_workers.tables.records import read_records
from fedq_workers.text import TextError, read_text


@dataclass(slots=True)
class _File:
    name: str
    path: Path
    options: Options
    version: tuple[int, ...] | None = None  # of what DuckDB holds
    schema: pa.Schema | None = None  # as first read, which is what plans rely on
    rows: int | None = None
    warnings: tuple[str, ...] = ()

    def version_on_disk(self) -> tuple[int, ...]:
        """A copy may keep the time of modification, as `cp -p` does, but not that of the last change."""
        status = self.path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def described(self, table: Table) -> Table:
        return replace(table, rows=self.rows, warnings=self.warnings)

    def is_stale(self) -> bool:
        try:
            return self.version != self.version_on_disk()
        except OSError:
            return True


class TablesAdapter(DuckdbAdapter):
    def __init__(self, spec: SourceSpec, paths: Sequence[Path]) -> None:
        names = [Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem for path in paths]
        check(spec.options, names)
        self._files: dict[str, _File] = {}
        for name, path in zip(names, paths, strict=True):
            first = self._files.setdefault(name.lower(), _File(name, path, options_of(name, spec.options)))
            if first.path != path:
                raise AdapterError(f'{first.path} and {path} would both be the table "{name}"')
        self._loading = threading.Lock()
        self._indexes = Indexes(self.stream)
        super().__init__(spec, Database())

    async def look_up(self, index: Index, keys: pa.Array, memory: int) -> pa.RecordBatch | None:
        try:
            version = [file.version_on_disk() for file in self._named_in(index.whole.sql)]
        except OSError:  # the statement will report it
            return None
        return await self._indexes.look_up(index, tuple(version), keys, memory) if version else None

    async def table_names(self) -> list[tuple[str, ...]]:
        return [(file.name,) for file in self._files.values()]

    async def _describe_tables(self, connection: Cursor, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        await self._refresh(connection, (name[-1] for name in names))
        tables = zip(names, await super()._describe_tables(connection, names), strict=True)
        return [table and self._files[name[-1].lower()].described(table) for name, table in tables]

    async def _describe_query(self, connection: Cursor, query: str) -> Table:
        await self._refresh_for(connection, query)
        return await super()._describe_query(connection, query)

    async def _read(self, connection: Cursor, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        await self._refresh_for(connection, subquery.sql)
        async with aclosing(super()._read(connection, subquery)) as batches:
            async for batch in batches:
                yield batch

    def _named_in(self, sql: str) -> list[_File]:
        """Those that it reads, and perhaps others."""
        text = sql.lower().replace('""', '"')
        return [file for name, file in self._files.items() if name in text]

    async def _refresh_for(self, connection: Cursor, sql: str) -> None:
        if any(file.is_stale() for file in self._named_in(sql)):  # which spares most the parser
            await self._refresh(connection, await connection.call(_tables_in, connection.connection, sql))

    async def _refresh(self, connection: Cursor, names: Iterable[str]) -> None:
        for name in names:
            if (file := self._files.get(name.lower())) and file.is_stale():
                await connection.call(self._load, connection.connection, file)

    def _load(self, connection: duckdb.DuckDBPyConnection, file: _File) -> None:
        with self._loading:
            if not file.is_stale():
                return
            try:
                version = file.version_on_disk()
                (_view if suffix_of(file.path) == ".parquet" else _fill)(connection, file)
            except Unreadable as error:
                place = f"{file.path}:{error.line}" if error.line else file.path
                advice = ". The file has changed since fedq first read it: connect again" if file.version else ""
                raise AdapterError(f"{place}: {error}{advice}") from None
            except TextError as error:
                raise AdapterError(f'cannot read {file.path}: {error} (the option "encoding" names another)') from None
            except OSError as error:
                raise AdapterError(f"cannot read {file.path}: {error.strerror}") from None
            except (duckdb.Error, pa.ArrowException) as error:
                raise AdapterError(f"cannot read {file.path}: {cause_of(error)}") from None
            [(file.rows,)] = connection.execute(f"SELECT count(*) FROM {quoted(file.name)}").fetchall()
            file.version = version


def _tables_in(connection: duckdb.DuckDBPyConnection, sql: str) -> list[str]:
    """The names that DuckDB's parser finds after FROM. What it cannot parse is refused later, with its reason."""
    [(tree,)] = connection.execute("SELECT json_serialize_sql(?)", [sql]).fetchall()
    return [json.loads(name) for name in re.findall(r'"table_name":("(?:[^"\\]|\\.)+")', tree)]


def _view(connection: duckdb.DuckDBPyConnection, file: _File) -> None:
    """Parquet stays where it is, and DuckDB reads just the columns and row groups that a statement needs."""
    path = string_literal(glob.escape(str(file.path.absolute())))
    query = f"FROM read_parquet({path}, hive_partitioning = false)"
    schema = connection.sql(f"{query} LIMIT 0").to_arrow_table().schema
    if file.schema is not None and not set(file.schema) <= set(schema):
        raise Unreadable(_CHANGED)
    connection.execute(f"CREATE OR REPLACE VIEW {quoted(file.name)} AS {query}")
    file.schema = file.schema or schema


def _fill(connection: duckdb.DuckDBPyConnection, file: _File) -> None:
    options = file.options
    if file.schema is not None:
        options = replace(options, types={field.name.lower(): _declared(field.type) for field in file.schema})
    text = read_text(file.path, options.encoding)
    if suffix_of(file.path) in (".jsonl", ".ndjson", ".json"):
        table = typed_table(read_records(text, connection), options)
    else:
        read = read_delimited(text, options)
        columns = [RawColumn(name, texts) for name, texts in zip(read.names, read.columns, strict=True)]
        table = typed_table(columns, options, read.delimiter)
    if file.schema is not None:
        try:
            table = table.select(file.schema.names).cast(file.schema)
        except (KeyError, pa.ArrowException):
            raise Unreadable(_CHANGED) from None
    connection.register("fedq_rows", table)
    connection.execute(f"CREATE OR REPLACE TABLE {quoted(file.name)} AS FROM fedq_rows")
    connection.unregister("fedq_rows")
    if file.schema is None:
        file.warnings = tuple(f"{file.path.name}: {doubt}" for doubt in doubts(table, options))
    file.schema = table.schema


def _declared(type_: pa.DataType) -> str:
    return next(name for name, example in TYPES.items() if example.id == type_.id)


_CHANGED = "its columns or their types are no longer the same"
