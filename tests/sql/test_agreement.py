"""Native columns, and each real database, give what the general implementation on tags and lexical forms gives.

FEDQ_EXPRESSIONS sets how many random expressions each test tries, and FEDQ_EXPRESSIONS_SEED the first seed.
"""

import os
import re
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from fedq.algebra import scalars as s
from fedq.algebra.plan import SortKey
from fedq.algebra.query import Aggregation
from fedq.algebra.symbolic import Value
from fedq.algebra.terms import XSD, Term
from fedq.sql.aggregates import aggregate
from fedq.sql.expressions import condition, evaluate
from fedq.sql.ordering import sort_keys
from tests.sql.columns import CELLS, ROWS, TERMS
from tests.sql.databases import CONTEXT, Declined, Table, expression_of
from tests.sql.generator import Generator

_COUNT = int(os.environ.get("FEDQ_EXPRESSIONS", "80"))
_SEED = int(os.environ.get("FEDQ_EXPRESSIONS_SEED", "0"))
_AGGREGATIONS = [
    *(Aggregation(name, None) for name in ("COUNT", "SUM", "AVG", "MIN", "MAX", "GROUP_CONCAT")),
    Aggregation("COUNT", None, distinct=True),
]


def _texts(table: Table, count: int) -> Iterator[str]:
    columns = frozenset(variable.name for variable in table.bindings)
    for seed in range(_SEED, _SEED + count):
        yield Generator(seed, columns).expression(depth=1 + seed % 3)


def _values(table: Table, text: str) -> list[Any]:
    return table.terms(evaluate(expression_of(text), table.bindings, CONTEXT))


def _passing(table: Table, text: str) -> list[Any]:
    return [bool(cell) for (cell,) in table.rows([condition(expression_of(text), table.bindings, CONTEXT)])]


def _in_one_row(table: Table, text: str) -> list[Any]:
    """With constants in the place of the columns, as the planner may put them once the expression is built."""
    row = zlib.crc32(text.encode()) % ROWS
    cells = {
        column: s.Const(CELLS[variable.name][row], column.type)
        for variable, value in table.bindings.items()
        for column in s.columns_of(*value.scalars())
    }
    return table.terms(evaluate(expression_of(text), table.bindings, CONTEXT).substitute(cells))[:1]


def _mixed(table: Table, text: str) -> Value:
    """Of several columns, the one that the row's number chooses."""
    names = text.split()
    turns = [s.in_(table.number, *map(s.integer, range(i, ROWS, len(names)))) for i in range(len(names))]
    values = [evaluate(expression_of(name), table.bindings, CONTEXT) for name in names]
    return (
        values[0]
        if len(names) == 1
        else Value.among(c for v, t in zip(values, turns, strict=True) for c in v.where(t).cases)
    )


def _order(table: Table, text: str) -> list[Any]:
    return table.rows([table.number], [SortKey(key) for key in sort_keys(_mixed(table, text))])


def _aggregated(table: Table, text: str) -> list[Any]:
    index, _, names = text.partition(" ")
    measures, value = aggregate(_AGGREGATIONS[int(index)], _mixed(table, names), grouped=True)
    return list(map(_roughly, table.terms(value, table.grouped(measures))))


def _roughly(term: Term | None) -> Any:
    """A sum of doubles depends on the order of its terms."""
    is_double = term is not None and term.tag == XSD + "double" and term.lexical[-1].isdigit()
    return f"{float(term.lexical) + 0.0:.9g}" if term and is_double else term


@cache
def _remembered(run: Callable[[Table, str], list[Any]], table: Table, text: str) -> list[Any]:
    return run(table, text)


def _faults(run: Callable[[Table, str], list[Any]], texts: list[str], tested: Table, trusted: Table) -> tuple[int, str]:
    """How many of the texts the tested table could evaluate, and where it differs."""
    tried, faults = 0, []
    for text in texts:
        try:
            got = run(tested, text)
            wanted = _remembered(run, trusted, text)
        except Declined:
            continue
        except Exception as error:
            faults.append(f"{text}: {error!r:.300}")
            continue
        tried += 1
        if got != wanted:
            row = next(row for row, pair in enumerate(zip(got, wanted, strict=True)) if pair[0] != pair[1])
            given = {name: str(TERMS[name][row]) for name in re.findall(r"\?([a-z0-9]+)", text)}
            faults.append(f"{text} in row {row}, {given}: {got[row]} for {wanted[row]}".replace(XSD, "xsd:"))
    return tried, "\n".join(faults)


def _mixtures(table: Table) -> list[str]:
    names = [str(variable) for variable in table.bindings]
    return [*names, "?i ?d", "?j ?f ?dt", "?s ?en ?u", "?ts ?day", "?k ?u ?s ?j ?b ?day ?o", "2", "'a'", "<a>"]


def _aggregations(table: Table) -> list[str]:
    return [f"{index} {names}" for index in range(len(_AGGREGATIONS)) for names in _mixtures(table)]


def _check(run: Callable[[Table, str], list[Any]], texts: list[str], tested: Table, trusted: Table) -> None:
    tried, faults = _faults(run, texts, tested, trusted)
    assert not faults, faults
    assert tried > len(texts) / 8


def test_native_columns_give_the_same_values(tables: dict[str, Table]) -> None:
    _check(_values, list(_texts(tables["typed"], _COUNT)), tables["typed"], tables["general"])


def test_native_columns_give_the_same_order(tables: dict[str, Table]) -> None:
    _check(_order, _mixtures(tables["typed"])[_SEED % 3 :: 3], tables["typed"], tables["general"])


def test_native_columns_give_the_same_aggregates(tables: dict[str, Table]) -> None:
    _check(_aggregated, _aggregations(tables["typed"])[_SEED % 8 :: 8], tables["typed"], tables["general"])


def test_a_filter_passes_where_its_value_is_true(tables: dict[str, Table]) -> None:
    table = tables["typed"]
    for text in _texts(table, _COUNT):
        assert _passing(table, text) == [
            term == Term(XSD + "boolean", "true") for term in _values(table, f"!(!({text}))")
        ], text


def test_a_source_gives_the_same_values(source: Table, tables: dict[str, Table]) -> None:
    _check(_values, list(_texts(source, 2 * _COUNT)), source, tables["typed"])


def test_a_source_gives_the_same_values_of_constants(source: Table, tables: dict[str, Table]) -> None:
    _check(_in_one_row, list(_texts(source, _COUNT)), source, tables["typed"])


def test_a_source_gives_the_same_order(source: Table, tables: dict[str, Table]) -> None:
    _check(_order, _mixtures(source), source, tables["typed"])


def test_a_source_gives_the_same_aggregates(source: Table, tables: dict[str, Table]) -> None:
    _check(_aggregated, _aggregations(source), source, tables["typed"])
