"""GTFS-Madrid-Bench against its published counts: straight from the CSV files, and spread over four kinds of source."""

import csv
import re

import duckdb
import pytest

import fedq
from tests.support.environment import shared_path
from tests.support.servers import create_sqlite

GTFS = shared_path("data/gtfs")
with (GTFS / "expected.csv").open() as published:
    EXPECTED = {row["query"]: int(row["rows"]) for row in csv.DictReader(published)}

# Most parent joins cross sources: stop times to trips and stops, trips to routes, calendars and shapes.
PLACES = {
    "postgres": ["STOP_TIMES", "ROUTES", "FEED_INFO", "CALENDAR"],
    "mysql": ["TRIPS", "STOPS"],
    "sqlite": ["AGENCY", "CALENDAR_DATES", "FREQUENCIES"],
    "parquet": ["SHAPES"],
}
_TYPES = {"BIGINT": "bigint", "DOUBLE": "double precision", "DATE": "date", "VARCHAR": "varchar(200)"}


@pytest.fixture(scope="module")
def from_csv():
    with fedq.connect(GTFS / "fedq.toml") as db:
        yield db


@pytest.fixture(scope="module")
def spread(postgres, mysql, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gtfs")
    create_sqlite(folder / "gtfs.db", _script(PLACES["sqlite"]))
    _table("SHAPES").to_parquet(str(folder / "SHAPES.parquet"))
    urls = {
        "postgres": postgres.create(_script(PLACES["postgres"]) + "ANALYZE"),
        "mysql": mysql.create("SET sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES';" + _script(PLACES["mysql"])),
        "sqlite": "gtfs.db",
        "parquet": "SHAPES.parquet",
    }
    prologue, *triples_maps = re.split(r"(?m)^(?=<[^>]+>)", (GTFS / "gtfs.r2rml.ttl").read_text(encoding="utf-8"))
    for name, tables in PLACES.items():
        own = [text for text in triples_maps if re.search(r'rr:tableName "\\"(\w+)', text)[1] in tables]
        (folder / f"{name}.ttl").write_text(prologue + "".join(own), encoding="utf-8")
    sections = (f'[sources.{name}]\nurl = "{url}"\nmappings = "{name}.ttl"\n' for name, url in urls.items())
    (folder / "fedq.toml").write_text("\n".join(sections))
    with fedq.connect(folder / "fedq.toml") as db:
        yield db


def _table(name):
    """As DuckDB's own CSV reader has it, which is independent of fedq's."""
    return duckdb.read_csv(str(GTFS / "csv" / f"{name}.csv"), sample_size=-1, auto_type_candidates=list(_TYPES))


def _script(names):
    statements = []
    for name in names:
        table = _table(name)
        columns = (f'"{column}" {_TYPES[str(type_)]}' for column, type_ in zip(table.columns, table.types, strict=True))
        rows = (f"({', '.join(map(_literal, row))})" for row in table.fetchall())
        statements.append(
            f'CREATE TABLE "{name}" ({", ".join(columns)}); INSERT INTO "{name}" VALUES {", ".join(rows)};'
        )
    return "".join(statements)


def _literal(value):
    return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"


@pytest.mark.parametrize("query", EXPECTED)
@pytest.mark.parametrize("setup", ["from_csv", "spread"])
def test_published_count(setup, query, request):
    text = (GTFS / "queries" / f"{query}.rq").read_text(encoding="utf-8")
    assert request.getfixturevalue(setup).query(text).to_arrow().num_rows == EXPECTED[query]
