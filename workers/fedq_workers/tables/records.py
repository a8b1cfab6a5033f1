"""From JSON Lines, or a JSON array of objects, to columns of text. A nested value stays JSON."""

from __future__ import annotations

import json
import re
import tempfile
from pathlib import Path

import duckdb

from fedq_workers.sqltext import string_literal
from fedq_workers.tables.columns import RawColumn
from fedq_workers.tables.options import Unreadable

_KEYS = """
SELECT key FROM (SELECT rowid AS record, unnest(keys) AS key, generate_subscripts(keys, 1) AS place
                 FROM (SELECT rowid, json_keys(json) AS keys FROM fedq_records))
GROUP BY key ORDER BY min((record, place))"""
_SCALARS = frozenset({"BIGINT", "UBIGINT", "DOUBLE", "BOOLEAN"})
_VISIBLE = re.compile(r"\S")


def read_records(text: str, connection: duckdb.DuckDBPyConnection) -> list[RawColumn]:
    with tempfile.TemporaryDirectory(prefix="fedq-") as folder:
        clean = Path(folder, "records")
        clean.write_bytes(text.encode())
        layout = "array" if text.lstrip().startswith("[") else "unstructured"
        try:
            connection.execute(
                "CREATE OR REPLACE TEMP TABLE fedq_records AS "
                "FROM read_json_objects(?, format = ?, maximum_object_size = ?)",
                [str(clean), layout, min(max(clean.stat().st_size + 64, 1 << 20), 1 << 28)],
            )
        except duckdb.InvalidInputException:
            raise _malformed(text) from None
    try:
        return _columns(connection)
    finally:
        connection.execute("DROP TABLE fedq_records")


def _columns(connection: duckdb.DuckDBPyConnection) -> list[RawColumn]:
    if odd := connection.execute("FROM fedq_records WHERE json_type(json) <> 'OBJECT' LIMIT 1").fetchall():
        raise Unreadable(f"each record must be a JSON object, but one is {odd[0][0][:60]}")
    keys = [key for (key,) in connection.execute(_KEYS).fetchall()]
    if not any(keys):
        raise Unreadable("it is empty")
    paths = ", ".join(string_literal("/" + key.replace("~", "~0").replace("/", "~1")) for key in keys)
    cells = ", ".join(f"v[{number}] AS v{number}, t[{number}] AS t{number}" for number in range(1, len(keys) + 1))
    parts = f"SELECT json_extract_string(json, [{paths}]) AS v, json_type(json, [{paths}]) AS t FROM fedq_records"
    table = connection.sql(f"SELECT {cells} FROM ({parts})").to_arrow_table()

    def column(number: int, key: str) -> RawColumn:
        kinds = set(table[f"t{number}"].unique().to_pylist()) - {None, "NULL"}
        if kinds & _SCALARS:
            return RawColumn(key, table[f"v{number}"])
        return RawColumn(key, table[f"v{number}"], "strings" if kinds == {"VARCHAR"} else "text")

    return [column(number, key) for number, key in enumerate(keys, 1)]


def _malformed(text: str) -> Unreadable:
    """Python's parser tells the line, where DuckDB's counts records."""
    decoder, end = json.JSONDecoder(), 0
    try:
        while start := _VISIBLE.search(text, end):
            _, end = decoder.raw_decode(text, start.start())
    except json.JSONDecodeError as error:
        return Unreadable(f"this is not JSON: {error.msg[0].lower()}{error.msg[1:].removesuffix(' at')}", error.lineno)
    except RecursionError:
        return Unreadable("its values are nested too deeply")
    return Unreadable("it must hold JSON objects, one after another or in one array")
