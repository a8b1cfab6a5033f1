"""SQLite's catalogue, checked against its data. It has no foreign key to offer, since SQLite need not enforce one."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Mapping
from dataclasses import replace

from fedq_workers.catalog import TEXT, Field, ForeignKey, Table
from fedq_workers.sqlite.connection import Connection
from fedq_workers.sqlite.readings import Reading, readings
from fedq_workers.sqltext import parenthesised, quoted, template

_RELATIONS = "SELECT name, type, sql FROM sqlite_master WHERE type IN ('table', 'view')"
_COLUMNS = 'SELECT name, type, "notnull", pk FROM pragma_table_xinfo(?, ?) WHERE hidden <> 1'
_UNIQUE = """
SELECT i.name, i.origin, c.name FROM pragma_index_list(?) i, pragma_index_info(i.name) c
WHERE i."unique" AND NOT i.partial ORDER BY i.origin <> 'pk', i.name, c.seqno"""
# A foreign key that names no columns refers to the primary key.
_REFERENCES = """
SELECT f.id, m.name, f."from", c.name FROM pragma_foreign_key_list(?) f
JOIN sqlite_master m ON m.type = 'table' AND m.name = f."table" COLLATE NOCASE
LEFT JOIN pragma_table_info(m.name) c ON c.name = f."to" COLLATE NOCASE OR f."to" IS NULL AND c.pk = f.seq + 1
ORDER BY f.id DESC, f.seq"""
_STATISTICS = """
SELECT c.name, CAST(s.stat AS TEXT) FROM sqlite_stat1 s, pragma_index_info(s.idx) c
WHERE s.tbl = ? AND c.seqno = 0 AND s.stat IS NOT NULL"""


async def table_names(connection: Connection) -> list[tuple[str, ...]]:
    return sorted((name,) for name, _, _ in await connection.rows(_RELATIONS) if not name.startswith("sqlite_"))


async def describe_table(connection: Connection, parts: tuple[str, ...]) -> Table | None:
    found = await connection.rows(f"{_RELATIONS} AND name = ? COLLATE NOCASE", parts[-1])
    if not found or [part.lower() for part in parts[:-1]] not in ([], ["main"]):
        return None
    [(name, kind, definition)] = found
    sql = quoted(name)
    columns = await connection.rows(_COLUMNS, name, "main")
    chosen = await _choose(connection, sql, {column: declared for column, declared, _, _ in columns})
    if kind == "view":
        return Table(sql, _fields(chosen, set(), await _schema_collates(connection)))
    indexes: dict[tuple[str, str], tuple[str, ...]] = {}
    for index, origin, column in await connection.rows(_UNIQUE, name):
        indexes[index, origin] = (*indexes.get((index, origin), ()), column)
    # A primary key without an index is the row's id. Any other can hold NULL.
    row_id = () if any(origin == "pk" for _, origin in indexes) else tuple(c for c, _, _, key in columns if key)
    keys = [key for key in (row_id, *indexes.values()) if key and all(c and chosen[c].injective for c in key)]
    required = {column for column, _, not_null, _ in columns if not_null}.union(row_id)
    [(size,)] = await connection.rows(f"SELECT count(*) FROM {sql}")
    distinct = await _distinct(connection, name)
    return Table(
        sql,
        tuple(replace(f, distinct=distinct.get(f.name)) for f in _fields(chosen, required, _collates(definition))),
        tuple(dict.fromkeys(keys)),
        rows=size,
        primary_key=tuple(column for _, column in sorted((key, column) for column, _, _, key in columns if key)),
        references=await _references(connection, name),
    )


async def has_row_ids(connection: Connection, table: str) -> bool:
    """A table may be WITHOUT ROWID, or have a column of its own by that name."""
    try:
        _, cursor = await connection.start(f"SELECT t._rowid_, t.* FROM {table} t LIMIT 0", (), 1)
    except sqlite3.OperationalError:
        return False
    return all(name.lower() != "_rowid_" for name, *_ in cursor.description[1:])


async def _distinct(connection: Connection, table: str) -> dict[str, float]:
    """Of the first column of each index, if ANALYZE has run."""
    if not await connection.rows(f"{_RELATIONS} AND name = 'sqlite_stat1'"):
        return {}
    counts = {column: re.findall(r"\d+", stat)[:2] for column, stat in await connection.rows(_STATISTICS, table)}
    return {column: int(found[0]) / max(1, int(found[1])) for column, found in counts.items() if len(found) == 2}


async def _references(connection: Connection, table: str) -> tuple[ForeignKey, ...]:
    pairs: dict[tuple[int, str], dict[str, str]] = {}
    for number, target, own, other in await connection.rows(_REFERENCES, table):
        pairs.setdefault((number, target), {})[own] = other
    return tuple(
        ForeignKey(tuple(columns), quoted(target), tuple(columns.values()))
        for (_, target), columns in pairs.items()
        if all(columns.values())
    )


async def describe_query(connection: Connection, query: str) -> Table:
    sql = parenthesised(query)
    await connection.rows(f"EXPLAIN SELECT * FROM {sql}")
    # Python's driver hides the declared types of a statement's columns, but a view has them.
    await connection.rows(f"CREATE TEMP VIEW fedq_query AS SELECT * FROM {sql}")
    try:
        columns = await connection.rows(_COLUMNS, "fedq_query", "temp")
    finally:
        await connection.rows("DROP VIEW temp.fedq_query")
    chosen = await _choose(connection, sql, {column: declared for column, declared, _, _ in columns})
    return Table(sql, _fields(chosen, set(), _collates(query) or await _schema_collates(connection)))


async def _choose(connection: Connection, sql: str, declared: Mapping[str, str]) -> dict[str, Reading]:
    """Each pass stops at the first row that rules out a reading, so clean data is scanned just once."""
    left = {column: list(readings(type_)) for column, type_ in declared.items()}
    while tested := [column for column, ways in left.items() if ways[0].condition]:
        tests = ", ".join(
            f"CASE WHEN @ IS NULL OR {left[column][0].condition} THEN 1 ELSE 0 END".replace("@", f"t.{quoted(column)}")
            for column in tested
        )
        misfits = await connection.rows(f"SELECT {tests} FROM {sql} AS t WHERE 0 IN ({tests}) LIMIT 1")
        if not misfits:
            break
        for column, fits in zip(tested, misfits[0], strict=True):
            if not fits:
                del left[column][0]
    return {column: ways[0] for column, ways in left.items()}


def _fields(chosen: Mapping[str, Reading], required: set[str], collates: bool) -> tuple[Field, ...]:
    def field(name: str, reading: Reading) -> Field:
        sql = f"({reading.sql} COLLATE BINARY)" if collates and reading.type == TEXT else reading.sql
        return Field(name, reading.type, reading.datatype, name not in required, template(sql), reading.suspect)

    return tuple(field(name, reading) for name, reading in chosen.items())


def _collates(sql: str) -> bool:
    """No pragma gives a column's collation. To ask for BINARY where it holds anyway does not cost an index."""
    return "collate" in sql.lower()


async def _schema_collates(connection: Connection) -> bool:
    return bool(await connection.rows(f"{_RELATIONS} AND sql LIKE '%collate%' LIMIT 1"))
