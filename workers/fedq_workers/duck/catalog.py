"""DuckDB's catalogue, in portable types."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import duckdb

from fedq_workers import catalog as portable
from fedq_workers.catalog import HOLE, TEXT, Field, ForeignKey, SqlType, Table
from fedq_workers.sqltext import is_one_statement, parenthesised, quoted, template

_SMALL_INTEGERS = ("TINYINT", "SMALLINT", "INTEGER", "UTINYINT", "USMALLINT", "UINTEGER")
_AS_TEXT = "CAST(@ AS VARCHAR)"
_READINGS: dict[str, tuple[SqlType, str, str]] = {
    "BOOLEAN": (portable.BOOLEAN, "boolean", "@"),
    "BIGINT": (portable.INTEGER, "integer", "@"),
    **dict.fromkeys(_SMALL_INTEGERS, (portable.INTEGER, "integer", "CAST(@ AS BIGINT)")),
    "UBIGINT": (SqlType("decimal", 20), "integer", "CAST(@ AS DECIMAL(20,0))"),
    "HUGEINT": (SqlType("decimal", 38), "integer", "CAST(@ AS DECIMAL(38,0))"),  # what a sum of integers is
    **dict.fromkeys(("UHUGEINT", "BIGNUM"), (portable.NUMERIC, "integer", _AS_TEXT)),
    "FLOAT": (portable.DOUBLE, "double", f"CAST({_AS_TEXT} AS DOUBLE)"),  # 70.22, and not 70.22000122070312
    "DOUBLE": (portable.DOUBLE, "double", "@"),
    "VARCHAR": (TEXT, "string", "@"),
    "UUID": (portable.UUID, "string", _AS_TEXT),
    "BLOB": (TEXT, "hexBinary", "hex(@)"),
    "DATE": (portable.DATE, "date", "@"),
    "TIMESTAMP": (portable.TIMESTAMP, "dateTime", "@"),
    **{f"TIMESTAMP_{unit}": (portable.TIMESTAMP, "dateTime", "CAST(@ AS TIMESTAMP)") for unit in ("S", "MS", "NS")},
    "TIMESTAMPTZ_NS": (portable.TIMESTAMPTZ, "dateTime", "CAST(@ AS TIMESTAMPTZ)"),
    "TIMESTAMP WITH TIME ZONE": (portable.TIMESTAMPTZ, "dateTime", "@"),
    **dict.fromkeys(("TIME", "TIME_NS"), (TEXT, "time", _AS_TEXT)),
    "TIME WITH TIME ZONE": (TEXT, "time", "(CAST(CAST(timezone('UTC', @) AS TIME) AS VARCHAR) || 'Z')"),
}
_LOSSY = ("TIMESTAMP_NS", "TIMESTAMPTZ_NS", "TIME WITH TIME ZONE")  # two values may be read as one

_RELATIONS = """
SELECT schema_name, table_name, estimated_size, sql FROM duckdb_tables() WHERE database_name = current_database()
UNION ALL
SELECT schema_name, view_name, NULL, sql FROM duckdb_views() WHERE database_name = current_database() AND NOT internal
ORDER BY 1, 2"""
_CONSTRAINTS = """
SELECT constraint_type, constraint_column_names, referenced_table, referenced_column_names FROM duckdb_constraints()
WHERE database_name = current_database() AND schema_name = ? AND table_name = ?
  AND constraint_type IN ('PRIMARY KEY', 'UNIQUE', 'FOREIGN KEY')
ORDER BY constraint_type <> 'PRIMARY KEY', constraint_index"""


def table_names(connection: duckdb.DuckDBPyConnection) -> list[tuple[str, ...]]:
    return [_reach(schema, name) for schema, name, _, _ in connection.execute(_RELATIONS).fetchall()]


def describe_tables(connection: duckdb.DuckDBPyConnection, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
    relations: dict[tuple[str, ...], Any] = {
        (row[0].lower(), row[1].lower()): row for row in connection.execute(_RELATIONS).fetchall()
    }
    collates = _collates(connection)

    def table(schema: str, name: str, size: int | None, definition: str) -> Table:
        sql = quoted(*_reach(schema, name))
        columns = connection.execute(f"DESCRIBE {sql}").fetchall()
        fields = tuple(replace(_field(c[0], c[1], collates), nullable=c[2] != "NO") for c in columns)
        if size is not None or " AS SELECT * FROM read_parquet(" in definition:
            fields = _with_statistics(connection, sql, fields)
        lossy = {column[0] for column in columns if column[1] in _LOSSY}
        constraints = connection.execute(_CONSTRAINTS, [schema, name]).fetchall()
        keys = tuple(tuple(own) for _, own, target, _ in constraints if target is None and lossy.isdisjoint(own))
        references = tuple(
            ForeignKey(tuple(own), quoted(*_reach(*relations[schema.lower(), target.lower()][:2])), tuple(referenced))
            for _, own, target, referenced in constraints
            if target is not None
        )
        foreign_keys = tuple(key for key in references if lossy.isdisjoint(key.columns) and not collates)
        primary_key = next((tuple(own) for kind, own, _, _ in constraints if kind == "PRIMARY KEY"), ())
        return Table(sql, fields, keys, foreign_keys, size, primary_key, references)

    found = [relations.get(("main", *(part.lower() for part in name))[len(name) > 1 :]) for name in names]
    return [table(*relation) if relation else None for relation in found]


def describe_query(connection: duckdb.DuckDBPyConnection, query: str) -> Table:
    sql = parenthesised(query)
    if not is_one_statement(sql):
        raise duckdb.ParserException("it is more than one statement")
    columns = connection.execute(f"DESCRIBE SELECT * FROM {sql}").fetchall()
    collates = "collate" in query.lower() or _collates(connection)
    return Table(sql, tuple(_field(name, type_name, collates) for name, type_name, *_ in columns))


def _with_statistics(connection: duckdb.DuckDBPyConnection, table: str, fields: Sequence[Field]) -> tuple[Field, ...]:
    """From what is stored beside the rows. Parquet tells only a column's least and greatest values."""
    names = [
        field.name for field in fields if field.type == portable.INTEGER or (field.type, field.read) == (TEXT, HOLE)
    ]
    asked = ", ".join(f"to_json(stats({quoted(name)}))" for name in names)
    distinct = {}
    for row in connection.execute(f"SELECT {asked} FROM {table} LIMIT 1").fetchall() if names else ():
        for name, found in zip(names, map(json.loads, row), strict=True):
            is_bounded = all(isinstance(found.get(bound), int) for bound in ("min", "max"))
            distinct[name] = found.get("approx_unique") or (found["max"] - found["min"] + 1 if is_bounded else None)
    return tuple(replace(field, distinct=distinct.get(field.name)) for field in fields)


def _reach(schema: str, name: str) -> tuple[str, ...]:
    return (name,) if schema == "main" else (schema, name)


def _collates(connection: duckdb.DuckDBPyConnection) -> bool:
    return bool(connection.execute(f"FROM ({_RELATIONS}) WHERE sql ILIKE '%collate%' LIMIT 1").fetchall())


def _field(name: str, type_name: str, collates: bool) -> Field:
    if decimal := re.fullmatch(r"DECIMAL\((\d+), ?(\d+)\)", type_name):
        return Field(name, SqlType("decimal", int(decimal[1]), int(decimal[2])), "decimal", read=HOLE)
    nested = type_name.endswith("]") or type_name.startswith(("STRUCT", "MAP"))
    type_, datatype, read = _READINGS.get(type_name, (TEXT, "string", _AS_TEXT))
    if nested:
        read = "CAST(to_json(@) AS VARCHAR)"
    elif collates and type_name.startswith("VARCHAR"):
        read = "decode(encode(@))"  # the same text, without its collation
    return Field(name, type_, datatype, read=template(read))
