"""Numbers that a database holds, or Python compares, less exactly than terms are."""

import pytest

import fedq
from tests.support.projects import PROLOGUE, obda


def lexical_forms(config, query):
    with fedq.connect(config) as db:
        return sorted(term.lexical for (term,) in db.query(PROLOGUE + query).terms())


def files(url):
    return {
        "fedq.toml": f'[sources.a]\nurl = "{url}"\nmappings = "a.obda"',
        "a.obda": obda((":t :a {a} ; :key :k{a} ; :either {a}, {b} .", "SELECT * FROM t")),
    }


@pytest.mark.parametrize(
    ("declared", "stored", "value"),
    [
        ("DECIMAL(38, 18)", "19.99", "19.99"),
        ("DECIMAL(20, 10)", "19999999.99", "19999999.99"),
        ("DECIMAL(10, 2)", "19999999.99", "19999999.99"),
        ("DECIMAL(18, 2)", "12345678901234.56", "12345678901234.56"),
        ("DECIMAL(38, 2)", "1e30", "1" + "0" * 30),
        ("DECIMAL(50, 2)", "-1.005", "-1.01"),
    ],
)
def test_a_wide_decimal_in_sqlite_has_the_digits_that_were_written(project, declared, stored, value):
    script = f"CREATE TABLE t (a {declared}, b DECIMAL(12, 11)); INSERT INTO t VALUES ({stored}, 0.1);"
    config = project(files("a.db"), {"a.db": script})
    assert lexical_forms(config, f'SELECT ?a {{ :t :a ?a, "{value}"^^xsd:decimal FILTER(?a = {value}) }}') == [value]
    assert lexical_forms(config, "SELECT ?k { :t :key ?k }") == [f"http://example.org/k{value}"]
    assert lexical_forms(config, "SELECT ?v { :t :either ?v }") == sorted([value, "0.1"])


def test_both_zeros_in_values_find_their_rows(project):
    script = "CREATE TABLE t (a float8, b int); INSERT INTO t VALUES (0, 1), ('-0', 2), (1, 3);"
    layout = files("${POSTGRES_URL}") | {"a.obda": obda((":n{b} :a {a} .", "SELECT * FROM t"))}
    config = project(layout, {"postgres": script})
    assert lexical_forms(config, "SELECT ?a { ?x :a ?a VALUES ?a { 0.0E0 -0.0E0 } }") == ["-0.0E0", "0.0E0"]
