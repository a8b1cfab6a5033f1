"""Look-ups in a table file come from an index once they recur, and follow the file."""

import os

import duckdb
import numpy as np
import pytest

import fedq
from fedq_workers.duck import adapter
from fedq_workers.tables import indexes
from tests.support.answers import assert_same_bag
from tests.support.projects import PROLOGUE, obda
from tests.support.servers import parquet_files

VISITS = """CREATE TABLE visit AS SELECT i AS id, nullif(i % 5000, 7) AS page, 'é' || i % 3000 AS who,
    DATE '2000-01-01' + CAST(i % 900 AS int) AS day, nullif((i + {shift}) % 10, 3) AS seconds FROM range(12000) t(i)"""
PAGES = "CREATE TABLE page (id integer PRIMARY KEY, who text); INSERT INTO page VALUES (5, 'é5'), (7, 'x'), (-1, NULL)"
QUERIES = {
    "?s { <visit/17> :seconds ?s }": "seconds FROM visit WHERE id = 17",
    "?s { <visit/-4> :seconds ?s }": "seconds FROM visit WHERE id = -4",
    '?s { ?v :who "é12" ; :seconds ?s }': "seconds FROM visit WHERE who = 'é12' AND seconds IS NOT NULL",
    '?w { ?v :day "2000-01-03"^^xsd:date ; :who ?w ; :seconds ?s FILTER(?s < 3) }': (
        "who FROM visit WHERE day = '2000-01-03' AND seconds < 3"
    ),
    "?w { ?p a :Page . ?v :page ?p ; :who ?w }": "visit.who FROM visit JOIN page ON page.id = page",
    "?s { [] :owner ?w . ?v :who ?w ; :seconds ?s }": "seconds FROM visit JOIN page USING (who) WHERE seconds >= 0",
}


@pytest.fixture
def statements(monkeypatch):
    """Those that the files' DuckDB has run."""
    seen, batches = [], adapter._batches
    monkeypatch.setattr(adapter, "_batches", lambda on, subquery: seen.append(subquery) or batches(on, subquery))
    return seen


@pytest.fixture
def path(project):
    visit = ":visit/{id} :page :page/{page} ; :who {who} ; :day {day} ; :seconds {seconds} ."
    files = {
        "fedq.toml": """sources.a = { url = "visit.parquet", mappings = "a.obda", keys = { visit = [["id"]] } }
            sources.b = { url = "b.db", mappings = "b.obda" }""",
        "a.obda": obda((visit, "SELECT * FROM visit")),
        "b.obda": obda((":page/{id} a :Page ; :owner {who} .", "SELECT * FROM page")),
    }
    return project(files | parquet_files(VISITS.format(shift=0)), {"b.db": PAGES})


def ask_all(db, shift, times):
    with duckdb.connect() as oracle:
        oracle.execute(f"{VISITS.format(shift=shift)}; {PAGES}")
        for sparql, sql in QUERIES.items():
            for _ in range(times):
                found = db.query(f"{PROLOGUE} SELECT {sparql}").to_arrow().to_pydict().values()
                assert_same_bag(zip(*found, strict=True), oracle.execute(f"SELECT {sql}").fetchall())


def test_indexes_follow_the_file(path, statements):
    with fedq.connect(path) as db:
        for shift in (0, 1):
            (path.parent / "new").write_bytes(parquet_files(VISITS.format(shift=shift))["visit.parquet"])
            (path.parent / "new").replace(path.parent / "visit.parquet")
            ask_all(db, shift, indexes.SCANS + 1)
            statements.clear()
            ask_all(db, shift, 1)
            assert not statements


def test_a_copy_that_keeps_the_size_and_the_time_is_noticed(path):
    file, sizes = path.parent / "visit.parquet", set()
    with fedq.connect(path) as db:
        for seconds in (1, 2):
            script = VISITS.replace("nullif((i + {shift}) % 10, 3)", f"CAST({seconds} AS bigint)")
            sizes.add(file.write_bytes(parquet_files(script)[file.name]))
            os.utime(file, (0, 0))
            for _ in range(indexes.SCANS + 1):
                result = db.query(PROLOGUE + "SELECT ?s { <visit/17> :seconds ?s }")
                assert result.to_arrow()["s"].to_pylist() == [seconds]
    assert len(sizes) == 1


def test_a_subquery_without_columns(path):
    with fedq.connect(path) as db:
        for _ in range(indexes.SCANS + 1):
            assert len(db.query(PROLOGUE + 'SELECT ?p { ?p a :Page . <visit/17> :who "é17" }')) == 3


def test_texts_with_one_hash_are_told_apart(path, monkeypatch):
    codes = indexes._codes
    monkeypatch.setattr(
        indexes, "_codes", lambda keys: np.remainder(codes(keys), 50) if keys.type == "string" else codes(keys)
    )
    with fedq.connect(path) as db:
        ask_all(db, 0, indexes.SCANS + 1)


def test_no_index_is_kept_beyond_the_memory_limit(path, statements, monkeypatch):
    monkeypatch.setattr("fedq.executor.execution._SHARE_FOR_INDEXES", 100_000)
    with fedq.connect(path) as db:
        ask_all(db, 0, indexes.SCANS + 1)
        statements.clear()
        ask_all(db, 0, 1)
    assert len(statements) == len(QUERIES)


def test_a_plan_that_many_keys_share_uses_the_index_too(path, statements):
    with fedq.connect(path) as db:
        for key in range(4, 10 * (indexes.SCANS + 5), 10):
            statements.clear()
            result = db.query(f"{PROLOGUE} SELECT ?s {{ <visit/{key}> :seconds ?s }}")
            assert result.to_arrow()["s"].to_pylist() == [4]
        assert (statements, result.stats.planning_seconds) == ([], 0)
