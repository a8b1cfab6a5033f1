"""What the parser's limits admit, the whole engine answers."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest

import fedq
from fedq.sparql import limits
from tests.sparql.test_limits import CHAINED, NESTED
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda

SCRIPT = "CREATE TABLE item (id INTEGER PRIMARY KEY, size INTEGER); INSERT INTO item VALUES (1, 10), (2, 20), (3, NULL)"


@pytest.fixture
def db(project: Callable[..., Path]) -> Iterator[Any]:
    """SQLite, which of all sources has the tightest limits of its own."""
    files = {
        "fedq.toml": '[sources.a]\nurl = "a.db"\nmappings = "a.obda"',
        "a.obda": obda((":i{id} a :Item ; :size {size} ; :next :i{size} .", "SELECT * FROM item")),
    }
    with fedq.connect(project(files, {"a.db": SCRIPT})) as connection:
        yield connection


def test_a_thousand_triple_patterns(db: Any) -> None:
    star = " ".join(f"?s :size ?v{n} ." for n in range(1000))
    assert_same_bag(rows_of(db.query(f"{PROLOGUE} SELECT ?s ?v999 {{ {star} }}")), rows(":i1 10", ":i2 20"))


def test_a_thousand_patterns_that_no_key_merges(project: Callable[..., Path]) -> None:
    data = PROLOGUE + "".join(f":s :p{n % 10} {n % 10} ." for n in range(10))
    star = " ".join(f"?s :p{n % 10} ?v{n} ." for n in range(1000))
    with fedq.connect(project({"fedq.toml": 'sources.a.url = "a.ttl"', "a.ttl": data})) as db:
        assert rows_of(db.query(f"{PROLOGUE} SELECT ?s ?v999 {{ {star} }}")) == rows(":s 9")


def test_a_chain_of_more_tables_than_a_source_joins(db: Any) -> None:
    assert not db.query(f"{PROLOGUE} ASK {{ ?s {'/'.join([':next'] * 100)} ?o }}")


def test_more_branches_than_a_source_unites(db: Any) -> None:
    union = " UNION ".join(f"{{ ?s :size {n} }}" for n in range(510))
    assert_same_bag(rows_of(db.query(f"{PROLOGUE} SELECT ?s {{ {union} }}")), rows(":i1", ":i2"))


def test_a_thousand_alternatives(db: Any) -> None:
    condition = " || ".join(f"?v + 1 = {n}" for n in range(20, 1020))
    assert rows_of(db.query(f"{PROLOGUE} SELECT ?s {{ ?s :size ?v FILTER({condition}) }}")) == rows(":i2")


def test_a_hundred_thousand_rows(db: Any) -> None:
    table = " ".join(f"(:i{n} 'n{n}')" for n in range(2, 100_002))
    result = db.query(f"{PROLOGUE} SELECT ?name ?v {{ VALUES (?s ?name) {{ {table} }} ?s :size ?v }}")
    assert rows_of(result) == rows("'n2' 20")


@pytest.mark.parametrize("shape", NESTED)
def test_the_deepest_nesting(db: Any, shape: str) -> None:
    db.query(_over_sizes(NESTED[shape](limits.NESTING - 1)))


@pytest.mark.parametrize("shape", CHAINED)
def test_long_chains(db: Any, shape: str) -> None:
    length = 50 if shape.startswith("sums") else limits.DEPTH - 5  # DuckDB takes seconds to bind a longer sum
    assert db.query(_over_sizes(CHAINED[shape](length)))


def _over_sizes(query: str) -> str:
    return PROLOGUE + query.replace("?s a", "?s :size")
