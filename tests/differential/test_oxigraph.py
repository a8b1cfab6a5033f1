"""fedq agrees with Oxigraph on random queries, over random tables in random places.

FEDQ_DIFFERENTIAL_SEEDS=100:400 runs those seeds in place of the usual few.
"""

import json
import os
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyoxigraph as ox
import pytest

import fedq
from fedq.algebra.terms import XSD
from tests.differential.placements import random_layout, trig
from tests.differential.queries import QueryMaker
from tests.differential.worlds import random_tables
from tests.support.answers import difference
from tests.support.projects import PROLOGUE

SEEDS = range(*map(int, os.environ.get("FEDQ_DIFFERENTIAL_SEEDS", "0:12").split(":")))
QUERIES_A_SEED = 25
# These make fedq treat a few rows like millions: with key filters, ranges, partial aggregates and first tries.
AS_IF_LARGE = {
    "fedq.executor.schedule._SMALL_TABLE": -1,
    "fedq.executor.schedule._ROWS_PER_KEY": 0,
    "fedq.executor.execution.FEW_KEYS": -1,
    "fedq.executor.execution._MANY_ROWS": 0,
    "fedq.executor.execution._BULK_SHARE": dict.fromkeys(("postgres", "mysql", "sqlite"), 0),
    "fedq.executor.kernels._FEW_ROWS": -1,
    "fedq.executor.pipeline._LEAST_ROWS": 0,
    "fedq.executor.pipeline._TIMES_THE_OTHERS": 0,
    "fedq_workers.packed._FIRST_ROWS": 3,
    "fedq.planner.partial._GAIN": 0,
    "fedq.planner.shortcuts._GAIN": 0,
    "fedq.planner.shortcuts._MARGIN": 1,
}


def rows_in(document: bytes) -> list[tuple[str, ...]]:
    answer = json.loads(document)
    if "boolean" in answer:
        return [()] * answer["boolean"]
    names = sorted(answer["head"]["vars"])
    return [
        tuple(f"?{name}={_text(row[name])}" for name in names if name in row) for row in answer["results"]["bindings"]
    ]


def _text(term: dict[str, str]) -> str:
    """Numbers go by datatype and value, to fewer digits than either engine keeps of a quotient."""
    value, datatype = term["value"], term.get("datatype", "string").removeprefix(XSD)
    if datatype in ("integer", "decimal", "double"):
        value = f"{float(value) + 0.0:.11g}"
    return f"<{value}>" if term["type"] == "uri" else f"{value!r}:{term.get('xml:lang', datatype)}"


def random_question(chance: random.Random, oracle: ox.Store) -> tuple[str, list[tuple[str, ...]]]:
    """A query and its rows. An empty answer is the easiest to get right, so most of those are passed over."""
    while True:
        query = QueryMaker(chance).query()
        rows = rows_in(oracle.query(PROLOGUE + query).serialize(format=ox.QueryResultsFormat.JSON))
        if len(rows) < 2000 and (any(rows) or chance.random() < 0.2):
            return query, rows


def disagreement(db: Any, query: str, expected: list[tuple[str, ...]]) -> str | None:
    got = rows_in(db.query(PROLOGUE + query).serialize("json"))
    if "ORDER BY" in query.rpartition("}")[2] and got != expected:
        return f"got {got}\nnot {expected}"
    return difference(got, expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_agreement(seed: int, project: Callable[..., Path], monkeypatch: pytest.MonkeyPatch) -> None:
    if seed % 2:
        for name, value in AS_IF_LARGE.items():
            monkeypatch.setattr(name, value)
    chance = random.Random(seed)
    tables = random_tables(chance)
    oracle = ox.Store()
    oracle.load(trig(tables), ox.RdfFormat.TRIG)
    questions = [random_question(chance, oracle) for _ in range(QUERIES_A_SEED)]
    layout = random_layout(chance, tables)
    with fedq.connect(project(layout.files, layout.sql)) as db:
        for query, expected in questions:
            try:
                fault = disagreement(db, query, expected)
            except Exception as error:
                error.add_note(query)
                raise
            assert not fault, f"{query}\n{fault}"
