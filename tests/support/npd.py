"""The NPD benchmark, loaded into PostgreSQL and SQLite. Both its tests and `benchmarks/npd.py` start here."""

import csv
import io
import json
import lzma
import re
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from pathlib import Path

import asyncpg

from tests.support.environment import shared_path
from tests.support.servers import Postgres

_COPY = re.compile(rb'^COPY "?(\w+)"? \((.*?)\) FROM stdin;\n(.*?)^\\\.\n', re.MULTILINE | re.DOTALL)
# These need a superuser, or a role called postgres.
_PRIVILEGED = re.compile(r"^(ALTER TABLE .* OWNER TO|GRANT|REVOKE|CREATE EXTENSION|COMMENT ON) .*$", re.MULTILINE)


class Npd:
    def __init__(self) -> None:
        self.folder = shared_path("data/npd")
        self.obda = self.folder / "npd-v2-ql.obda"
        self.r2rml = self.folder / "npd-v2-ql.r2rml.ttl"

    def query(self, name: str) -> str:
        return (self.folder / "queries" / f"{name}.rq").read_text(encoding="utf-8")

    def expected_counts(self, existential: bool) -> dict[str, int]:
        with (self.folder / "expected.csv").open(encoding="utf-8") as file:
            column = "rows" if existential else "rows_without_existential"
            return {row["query"]: int(row[column]) for row in csv.DictReader(file)}

    def configure(self, path: Path, sources: Mapping[str, tuple[str, Path]], existential: bool = True) -> Path:
        """Write a configuration, given the URL and the mappings of each source."""
        lines = [f"ontology = {json.dumps(str(self.folder / 'npd-v2-ql.owl'))}"]
        lines += ["[reasoning]", f"existential = {json.dumps(existential)}"]
        for name, (url, mappings) in sources.items():
            lines += [f"[sources.{name}]", f"url = {json.dumps(url)}", f"mappings = {json.dumps(str(mappings))}"]
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    def load(self, postgres: Postgres) -> str:
        """Make a database of the dump, with its keys and statistics, and return its URL. This needs no `psql`."""
        before, *copies, after = _COPY.split(lzma.decompress((self.folder / "dump.sql.xz").read_bytes()))
        keys = (self.folder / "keys.sql").read_text(encoding="utf-8")

        async def restore(connection: asyncpg.Connection) -> None:
            await connection.execute(_PRIVILEGED.sub("", before.decode()))
            for table, columns, data in zip(copies[::4], copies[1::4], copies[2::4], strict=True):
                names = [column.strip('" ') for column in columns.decode().split(",")]
                await connection.copy_to_table(table.decode(), source=io.BytesIO(data), columns=names)
            await connection.execute(_PRIVILEGED.sub("", after.decode()) + keys)
            await connection.execute("VACUUM ANALYZE")

        url = postgres.create()
        postgres.call(url, restore)
        return url

    def split(self, postgres: Postgres, url: str, folder: Path) -> dict[str, tuple[str, Path]]:
        """Deal the mappings in turn to the database at `url` and two SQLite files, which get the tables they read.

        So the properties of one table end up in different sources, and nearly every join has to cross them.
        """
        head, *mappings = re.split(r"(?=^mappingId)", self.obda.read_text(encoding="utf-8"), flags=re.MULTILINE)
        mappings[-1] = mappings[-1].rpartition("]]")[0]
        tables = [
            name for (name,) in postgres.fetch(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
        ]
        sources = {}
        for index, name in enumerate(("central", "east", "west")):
            text = "".join(mappings[index::3])
            path = folder / f"{name}.obda"
            path.write_text(f"{head}{text}\n]]\n", encoding="utf-8")
            sources[name] = (str(path.with_suffix(".db")) if index else url), path
            if index:
                read = [table for table in tables if re.search(rf'^source.*[\s,]"?{table}\b', text, re.MULTILINE)]
                postgres.call(url, partial(_copy_to_sqlite, tables=read, path=path.with_suffix(".db")))
        return sources


_COLUMNS = """
SELECT quote_ident(attname), format_type(atttypid, atttypmod), attnotnull
FROM pg_attribute WHERE attrelid = quote_ident($1)::regclass AND attnum > 0 ORDER BY attnum
"""
_KEY = (
    "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = quote_ident($1)::regclass AND contype = 'p'"
)


async def _copy_to_sqlite(connection: asyncpg.Connection, tables: list[str], path: Path) -> None:
    """With the same declared types, which decide the datatypes in SQLite too, and the same primary keys."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA synchronous = OFF")
        for table in tables:
            columns = await connection.fetch(_COLUMNS, table)
            parts = [f"{name} {type_}{' NOT NULL' * required}" for name, type_, required in columns]
            parts += [key for (key,) in await connection.fetch(_KEY, table)]
            database.execute(f'CREATE TABLE "{table}" ({", ".join(parts)})')
            rows = await connection.fetch(f'SELECT {", ".join(f"{name}::text" for name, *_ in columns)} FROM "{table}"')
            database.executemany(f'INSERT INTO "{table}" VALUES ({", ".join("?" * len(columns))})', rows)
        database.execute("ANALYZE")
