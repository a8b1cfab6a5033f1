"""The SQL of common expressions is what one would write by hand, and that of nested ones stays in proportion."""

import pytest

from fedq.algebra import scalars as s
from fedq.algebra.packing import pack
from fedq.algebra.symbolic import Value
from fedq.sql.dialects import dialect
from fedq.sql.expressions import condition, evaluate
from fedq.sql.ordering import sort_keys
from tests.sql.databases import CONTEXT, Table, expression_of


def _sql(text: str, table: Table, kind: str) -> str:
    """Of a filter over columns that are never NULL."""
    bindings = {variable: Value.of(value.cases[0][1]) for variable, value in table.bindings.items()}
    names = {value.cases[0][1].args[0]: variable.name for variable, value in bindings.items()}
    return dialect(kind).scalar(condition(expression_of(text), bindings, CONTEXT), names)


@pytest.mark.parametrize(
    ("text", "kind", "sql"),
    [
        ("?i >= 2008 && ?d < 1.50", "postgres", "((2008 <= i) AND (d < 1.5))"),
        ("?i = ?j || !(?s != 'a')", "postgres", "((i = j) OR (s = 'a'))"),
        ("?i IN (1, 2.0, :a, 3)", "postgres", "(i IN (1, 2, 3))"),
        ("?day > xsd:date(NOW() - 'P1Y'^^xsd:duration)", "postgres", "(date '2023-03-01' < day)"),
        (
            "?tz < '2024-01-01T02:00:00+02:00'^^xsd:dateTime",
            "postgres",
            "(tz < timestamptz '2024-01-01 00:00:00.000000+00')",
        ),
        ("?f < 0.5", "postgres", "(f < CAST('0.5' AS float8))"),
        ("STRSTARTS(?s, 'a') && LANG(?s) = '' && isLiteral(?i)", "postgres", "starts_with(s, 'a')"),
        ("?day <= '2024-02-29'^^xsd:date && ?d > 2.5", "sqlite", "((day <= '2024-02-29') AND (2.5 < d))"),
        ("YEAR(?ts) = 2024", "mysql", "(YEAR(ts) = 2024)"),
        ("?s > 1 || langMatches(LANG(?en), 'fr')", "sqlite", "0"),
    ],
)
def test_a_common_filter_is_plain_sql(text: str, kind: str, sql: str, tables: dict[str, Table]) -> None:
    assert _sql(text, tables["typed"], kind) == sql


@pytest.mark.parametrize("name", ["i", "d", "f", "s", "day", "ts", "u"])
def test_a_native_column_is_its_own_sort_key(name: str, tables: dict[str, Table]) -> None:
    value = evaluate(expression_of(f"?{name}"), tables["typed"].bindings, CONTEXT)
    assert sort_keys(value) == value.cases[0][1].args


@pytest.mark.parametrize("shape", ["(X + ?d)", "IF(X > 1, ?j, ?f)", "SUBSTR(?s, STRLEN(STR(X)))", "ROUND(X / 3)"])
@pytest.mark.parametrize("kind", ["typed", "general"])
def test_nesting_adds_to_the_sql_and_does_not_multiply_it(shape: str, kind: str, tables: dict[str, Table]) -> None:
    def length(depth: int) -> int:
        text = "?j"
        for _ in range(depth):
            text = shape.replace("X", text)
        [row] = pack([evaluate(expression_of(text), tables[kind].bindings, CONTEXT)]).rows
        return sum(len(dialect("central").scalar(x, dict.fromkeys(s.columns_of(x), "c"))) for x in row)

    assert length(16) < 4 * length(8)
