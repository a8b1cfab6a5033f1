"""Expressions against implementations that share nothing with fedq: Oxigraph, and Python's own numbers."""

import itertools
import math
import operator
import os
import random
import re
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

import duckdb
import pyoxigraph as ox
import pytest

from fedq.algebra.scalars import Apply, Column
from fedq.algebra.terms import XSD, Term
from fedq.sql import central
from fedq.sql.dialects import dialect
from fedq.sql.expressions import evaluate
from fedq_workers.catalog import DOUBLE, NUMERIC, SqlType
from tests.sql.columns import ROWS, TERMS
from tests.sql.databases import CONTEXT, Table, expression_of
from tests.sql.generator import Generator
from tests.support.projects import PROLOGUE
from tests.support.servers import Postgres

_COUNT = 4 * int(os.environ.get("FEDQ_EXPRESSIONS", "80"))
# Oxigraph rewrites lexical forms, has bounded numbers, and does not order moments with and without a zone.
_COLUMNS = frozenset({"j", "d", "f", "b", "s", "t", "en", "gb", "u", "o", "day", "ts", "dd", "ym"})
_UNLIKE = re.compile(
    "|".join(
        (
            r"(REGEX|REPLACE)\([^,]*, (?!\"\(a|\"\^[ab]|\"B\||\"\\\\d)",  # it takes patterns that XPath forbids
            r"(STR|xsd:string)\(.*(\?f|double)",  # it writes doubles without an exponent
            r"[<>].*(\?en|\?gb|\"@)|(\?en|\?gb|\"@).* [<>]",  # it orders strings of one language
            r"\?dd.* [<>].*(\?ym|yearM)|(\?ym|yearM).* [<>].*(\?dd|dayT)",
        )
    )
)
# Where it gives an error and fedq a value, as XPath says or allows. It also fails on some products with a zero.
_BEYOND = re.compile(
    r"xsd:|STRLANG| [*/] |\?dd|\?ym|Duration| [<>]=? .*(\?b|boolean)|(\?b|boolean).* [<>]|\?en|\?gb|\"@"
)
_ODD = re.compile(r"0001-|9999-|PT24H|P12M|\"P1Y\"\^\^<[^>]*dayT|\"P1D\"\^\^<[^>]*yearM|E23")


def _oxigraph(text: str, names: list[str]) -> dict[int, Term | None]:
    cells = {row: " ".join(str(TERMS[name][row] or "UNDEF") for name in names) for row in range(ROWS)}
    values = " ".join(f"({row} {terms})" for row, terms in cells.items() if not _ODD.search(terms))
    head = " ".join(f"?{name}" for name in names)
    answer: Any = ox.Store().query(f"{PROLOGUE} SELECT * {{ VALUES (?row {head}) {{ {values} }} BIND({text} AS ?x) }}")
    return {int(row["row"].value): _term(row["x"]) for row in answer}


def _term(found: Any) -> Term | None:
    if isinstance(found, ox.Literal):
        return Term("@" + found.language if found.language else found.datatype.value, found.value)
    return found and Term("<", found.value)


def _same(ours: Term | None, theirs: Term | None) -> bool:
    if ours and theirs and ours.tag == theirs.tag and ours.tag.removeprefix(XSD) in ("decimal", "double", "float"):
        tolerance = 1e-6 if ours.tag == XSD + "float" else 1e-14
        return ours == theirs or math.isclose(
            float(ours.lexical), float(theirs.lexical), rel_tol=tolerance, abs_tol=1e-17
        )
    return ours == theirs


def test_oxigraph_agrees(tables: dict[str, Table]) -> None:
    table, compared = tables["typed"], 0
    for text in (Generator(seed, _COLUMNS).expression(depth=1) for seed in range(_COUNT)):
        if _UNLIKE.search(text) or _ODD.search(text) or "xsd:byte" in text:
            continue
        ours = table.terms(evaluate(expression_of(text), table.bindings, CONTEXT))
        for row, theirs in _oxigraph(text, sorted(_COLUMNS.intersection(re.findall(r"\?(\w+)", text)))).items():
            assert _same(ours[row], theirs) or (theirs is None and _BEYOND.search(text)), (text, row, ours[row], theirs)
            compared += theirs is not None
    assert compared > 10 * _COUNT


def _over_pairs(kind: str, op: str, type_: SqlType, pairs: list[tuple[str, str]]) -> str:
    writer, columns = dialect(kind), {Column(type_): "t.a", Column(type_): "t.b"}
    name = writer.type_name(type_)
    rows = ", ".join(f"({n}, CAST('{a}' AS {name}), CAST('{b}' AS {name}))" for n, (a, b) in enumerate(pairs))
    result = writer.output(writer.scalar(Apply(op, tuple(columns), type_), columns), type_)
    return f"SELECT CAST({result} AS text) FROM (VALUES {rows}) t(n, a, b) ORDER BY t.n"


def _results(kind: str, sql: str, postgres: Postgres) -> list[Any]:
    if kind == "postgres":
        return [row[0] for row in postgres.fetch(postgres.url, sql)]
    with duckdb.connect() as connection:
        central.install(connection)
        return [row[0] for row in connection.execute(sql).fetchall()]


def _text(number: Decimal) -> str:
    return format(number.normalize(Context(prec=200)), "f") if number else "0"


@pytest.mark.parametrize("kind", ["central", "postgres"])
@pytest.mark.parametrize("op", ["add", "subtract", "multiply", "divide"])
def test_exact_arithmetic_is_that_of_python_decimals(op: str, kind: str, postgres: Postgres) -> None:
    chance = random.Random(op)

    def number() -> Decimal:
        digits = "".join(
            chance.choices(chance.choice(("0123456789", "09", "05")), k=chance.choice((1, 2, 9, 16, 20, 39)))
        )
        return Decimal(f"{chance.choice('+-')}{digits}E{chance.randint(-22, 3)}")

    pairs = [(number(), number()) for _ in range(1500)]
    calculate = getattr(Context(prec=15 if op == "divide" else 200, rounding=ROUND_HALF_UP), op)
    expected = [None if op == "divide" and not b else _text(calculate(a, b)) for a, b in pairs]
    assert (
        _results(kind, _over_pairs(kind, op, NUMERIC, [(_text(a), _text(b)) for a, b in pairs]), postgres) == expected
    )


def _divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


@pytest.mark.parametrize("kind", ["central", "postgres"])
@pytest.mark.parametrize("op", ["add", "subtract", "multiply", "divide"])
def test_doubles_overflow_and_underflow_as_in_ieee_754(op: str, kind: str, postgres: Postgres) -> None:
    sizes = (
        0,
        5e-324,
        3e-308,
        1e-170,
        2e-154,
        1e-16,
        0.4,
        0.5,
        1,
        2,
        3,
        1e16,
        1.4e154,
        1e292,
        9e307,
        1.7976931348623157e308,
    )
    numbers = [math.nan, *(sign * size for size in (*sizes, math.inf) for sign in (1.0, -1.0))]
    pairs = list(itertools.product(numbers, repeat=2))
    calculate = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": _divide}[op]
    found = _results(kind, _over_pairs(kind, op, DOUBLE, [(repr(a), repr(b)) for a, b in pairs]), postgres)
    assert [repr(float(text)) for text in found] == [repr(calculate(a, b)) for a, b in pairs]
