"""Oxigraph's answers, and how fedq's are held to them."""

import json
import random
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import pyoxigraph as ox
import pytest

from fedq.algebra.terms import XSD
from tests.differential.placements import trig
from tests.differential.queries import QueryMaker
from tests.differential.worlds import Table
from tests.support.answers import difference
from tests.support.projects import PROLOGUE

Rows: TypeAlias = list[tuple[str, ...]]

_AS_IF_LARGE = {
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


def as_if_large(monkeypatch: pytest.MonkeyPatch) -> None:
    """Makes fedq treat a few rows like millions: with key filters, ranges, partial aggregates and first tries."""
    for name, value in _AS_IF_LARGE.items():
        monkeypatch.setattr(name, value)


def rows_in(document: bytes) -> Rows:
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


class Oracle:
    def __init__(self, tables: Sequence[Table]) -> None:
        self._store = ox.Store()
        self._store.load(trig(tables), ox.RdfFormat.TRIG)

    def rows(self, query: str) -> Rows:
        return rows_in(self._store.query(PROLOGUE + query).serialize(format=ox.QueryResultsFormat.JSON))

    def random_question(self, chance: random.Random) -> tuple[str, Rows]:
        """A query and its rows. An empty answer is the easiest to get right, so most of those are passed over."""
        while True:
            query = QueryMaker(chance).query()
            rows = self.rows(query)
            if len(rows) < 2000 and (any(rows) or chance.random() < 0.2):
                return query, rows


def assert_agreement(db: Any, questions: Iterable[tuple[str, Rows]]) -> None:
    for query, expected in questions:
        try:
            got = rows_in(db.query(PROLOGUE + query).serialize("json"))
        except Exception as error:
            error.add_note(query)
            raise
        assert not (fault := difference(got, expected)), f"{query}\n{fault}"
        assert got == expected or "ORDER BY" not in query.rpartition("}")[2], f"{query}\ngot {got}\nnot {expected}"
