"""The same data in every kind of source."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import duckdb

from tests.support.servers import Server, create_sqlite

BACKENDS = ("postgres", "mysql", "sqlite", "duckdb", "parquet", "csv", "jsonl")
FILES = ("parquet", "csv", "jsonl")

_LATE = datetime(2024, 2, 29, 23, 59, 59, 999999)
SAMPLE = [
    (1, True, 2**63 - 1, Decimal("12345678.90"), 1e-300, "Zoë 東京 🙂", date(1, 1, 1), _LATE),
    (2, False, -(2**63), Decimal("-0.05"), 0.1, 'it\'s "$1", a\\b\n\tc', date(9999, 12, 31), datetime(1900, 1, 1)),
    (3, None, None, None, None, None, None, None),
    (4, True, 0, Decimal(7), -2.5e100, "NULL", date(1970, 1, 1), datetime(1970, 1, 1, 0, 0, 0, 500000)),
]  # fmt: skip
WORDS = ["007", "NaN", "\\N", "\\.", "\ufeffmark", " a ", "ab", "AB", "ab ", "áb", "-"]
MANY = 100_000
LARGE = 3_000_000

_TABLES = """
CREATE TABLE sample (
    id integer NOT NULL PRIMARY KEY, flag boolean, whole bigint, amount decimal(10,2), ratio double precision,
    words varchar(40), born date, moment {timestamp});
INSERT INTO sample VALUES {sample};
CREATE TABLE "Mixed Case" ("Odd ""Name" integer, "select" integer);
INSERT INTO "Mixed Case" VALUES (1, 2);
CREATE TABLE words (id integer, word {blind_text});
INSERT INTO words VALUES {words};
CREATE TABLE digit (n integer);
INSERT INTO digit VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
CREATE TABLE many AS SELECT a.n + 10 * b.n + 100 * c.n + 1000 * d.n + 10000 * e.n AS n
    FROM digit a, digit b, digit c, digit d, digit e;
CREATE TABLE large (body {long_text});
INSERT INTO large VALUES ({large});
CREATE VIEW flagged AS SELECT id FROM sample WHERE flag;
"""


@dataclass(frozen=True)
class _Syntax:
    before: str = ""
    timestamp: str = "timestamp"
    blind_text: str = "varchar(9) COLLATE nocase"
    long_text: str = "text"
    large: str = f"repeat('x', {LARGE})"


_SYNTAX = {
    "postgres": _Syntax("CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level1', deterministic = false);"),
    "mysql": _Syntax("SET sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES';", "datetime(6)", "varchar(9)", "longtext"),
    "sqlite": _Syntax(large=f"printf('%.{LARGE}c', 'x')"),
}


def create(backend: str, folder: Path, server: Callable[[str], Server]) -> str:
    """Makes the source, and returns its url."""
    syntax = _SYNTAX.get(backend, _Syntax())
    if backend == "postgres" and not _has_icu(server(backend)):
        syntax = _Syntax(blind_text='varchar(9) COLLATE "POSIX"')
    script = syntax.before + _TABLES.format(sample=_values(SAMPLE), words=_values(enumerate(WORDS)), **vars(syntax))
    if backend in ("postgres", "mysql"):
        return server(backend).create(script)
    if backend == "sqlite":
        create_sqlite(folder / "a.db", script)
        return f"sqlite:///{folder / 'a.db'}"
    with duckdb.connect(folder / "a.duckdb") as connection:
        connection.execute(script)
        for (name,) in connection.execute("SHOW TABLES").fetchall() if backend in FILES else ():
            connection.execute(f"COPY (FROM \"{name}\") TO '{folder / name}.{backend}'")
    return str(folder if backend in FILES else folder / "a.duckdb")


def _has_icu(server) -> bool:
    return bool(server.fetch(server.url, "SELECT 1 FROM pg_collation WHERE collprovider = 'i' LIMIT 1"))


def _values(rows) -> str:
    return ", ".join(f"({', '.join(map(_literal, row))})" for row in rows)


def _literal(value: object) -> str:
    if isinstance(value, str | date):
        return "'" + str(value).replace("'", "''") + "'"
    return "NULL" if value is None else str(value)
