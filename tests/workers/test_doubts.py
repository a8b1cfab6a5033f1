"""Columns whose author may have meant another type than the file shows."""

import pytest

import fedq
from tests.support.answers import rows, rows_of
from tests.support.projects import obda


def read(project, file, content, column, declared=None):
    config = f'[sources.a]\nurl = "{file}"\nmappings = "a.obda"\n'
    config += f'options.types.{column} = "{declared}"' if declared else ""
    mapping = obda((f":row/{{id}} :value {{{column}}} .", "SELECT * FROM t"))
    with fedq.connect(project({"fedq.toml": config, file: content, "a.obda": mapping})) as db:
        result = db.query("SELECT ?v { <http://example.org/row/1> :value ?v }")
    return rows_of(result), result.warnings


@pytest.mark.parametrize(
    ("file", "content", "column", "as_read", "declared", "as_meant"),
    [
        ("t.csv", "id,orderDate\n1,43934\n2,36525", "orderDate", "43934", "date", "'2020-04-13'^^xsd:date"),
        ("t.csv", "id;sent_at\n1;43934,75", "sent_at", "43934.75", "timestamp", "'2020-04-13T18:00:00'^^xsd:dateTime"),
        ("t.csv", "id,n\n1,4.5\n2,about 3\n3,7", "n", "'4.5'", "text", "'4.5'"),
        ("t.jsonl", '{"id": 1, "n": "4.5"}\n{"id": 2, "n": "3"}', "n", "'4.5'", "decimal", "4.5"),
    ],
)
def test_a_warning_names_the_option_that_settles_it(project, file, content, column, as_read, declared, as_meant):
    found, [warning] = read(project, file, content, column)
    assert found == rows(as_read) and f'"{column}" = "{declared}"' in warning and file in warning
    assert read(project, file, content, column, declared) == (rows(as_meant), [])


@pytest.mark.parametrize(
    ("file", "content", "value"),
    [
        ("t.csv", "id,n\n1,43934\n2,36525", "43934"),
        ("t.csv", "id,n\n1,01067\n2,50667", "'01067'"),
        ("t.csv", "id,n\n1,\uff14\uff10\uff0e\uff15\n2,3", "40.5"),
        ("t.jsonl", '{"id": 1, "n": Infinity}\n{"id": 2, "n": 3}', "'INF'^^xsd:double"),
    ],
)
def test_what_has_one_meaning_gets_no_warning(project, file, content, value):
    assert read(project, file, content, "n") == (rows(value), [])
