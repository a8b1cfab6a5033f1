"""A result as Python objects."""

import pickle
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal

import duckdb
import pyarrow as pa
import pytest
from rdflib import BNode, Literal, URIRef, Variable

from fedq import QueryError
from fedq.algebra.arrays import Solutions
from fedq.algebra.physical import Output
from fedq.algebra.terms import BLANK, IRI, XSD, Term, iri, literal
from fedq.results.arrow import Typer
from fedq.results.head import Head
from fedq.results.values import as_term
from fedq.spool import Allowance
from tests.results.answers import result_of, result_over, typed

ANN = iri("http://example.org/ann")
PEOPLE = result_of("who count", [(ANN, typed("01", "integer")), (Term(BLANK, "a b"), None)])


def test_rows_hold_rdflib_terms_as_written():
    first, second = PEOPLE
    assert first == (URIRef(ANN.lexical), Literal("01", datatype=XSD + "integer", normalize=False))
    assert first["count"] == first[1] == first.count == first[Variable("count")] == dict(first)["count"]
    assert isinstance(second.who, BNode)
    assert second["count"] is None
    assert pickle.loads(pickle.dumps(first)).who == first.who
    with pytest.raises(KeyError):
        first["nobody"]


def test_plain_and_tagged_strings():
    rows = result_of("a", [(literal("x"),), (Term("@en", "x"),)])
    assert [row.a for row in rows] == [Literal("x"), Literal("x", lang="en")]


@pytest.mark.parametrize(
    ("terms", "type_", "values"),
    [
        (["1 integer", "+02 int", "-3 long"], pa.int64(), [1, 2, -3]),
        (["1 integer", f"{10**20} integer"], pa.decimal128(21, 0), [1, 10**20]),
        (["1 integer", f"{10**40} integer"], pa.string(), ["1", str(10**40)]),
        (["1.5 decimal", "100 decimal", ".125 decimal"], pa.decimal128(6, 3), [1.5, 100, 0.125]),
        (["0 integer", "1.5 decimal"], pa.decimal128(20, 1), [0, 1.5]),
        (["1 integer", "1.5E1 double", "-INF float"], pa.float64(), [1, 15, float("-inf")]),
        (["1 integer", "0x10 integer"], pa.string(), ["1", "0x10"]),
        (["1 integer", "1 string"], pa.string(), ["1", "1"]),
        (["true boolean", "0 boolean"], pa.bool_(), [True, False]),
        (["2024-02-29 date"], pa.date32(), [date(2024, 2, 29)]),
        (["2023-02-29 date"], pa.string(), ["2023-02-29"]),
        (["2024-02-29+01:00 date"], pa.string(), ["2024-02-29+01:00"]),
        (["2024-01-01T10:00:00.5 dateTime"], pa.timestamp("us"), [datetime(2024, 1, 1, 10, 0, 0, 500000)]),
        (["2024-01-01T10:00:00+02:00 dateTime"], pa.timestamp("us", "UTC"), [datetime(2024, 1, 1, 8, tzinfo=UTC)]),
    ],
)
@pytest.mark.parametrize("batch_rows", [1, 10])
def test_text_gets_the_native_type_that_holds_all_values(terms, type_, values, batch_rows):
    rows = [(None,), *((typed(*term.split()),) for term in terms)]
    column = result_of("a", rows, batch_rows=batch_rows).to_arrow()["a"]
    assert (column.type, column.to_pylist()) == (type_, [None, *values])


@pytest.mark.parametrize(
    ("array", "tag", "type_"),
    [
        (pa.array([7]), XSD + "integer", pa.int64()),
        (pa.array([7]), XSD + "string", pa.string()),
        (pa.array([7]), XSD + "double", pa.float64()),
        (pa.array([7]), IRI, pa.string()),
        (pa.array([7], pa.decimal128(38, 0)), XSD + "integer", pa.int64()),
        (pa.array([7], pa.decimal128(9, 2)), XSD + "decimal", pa.decimal128(9, 2)),
    ],
)
def test_the_datatype_decides_the_type_of_a_native_column(array, tag, type_):
    assert result_over([array], [Output("a", 0, tag)]).to_arrow()["a"].type == type_


def test_an_empty_column_has_the_type_of_its_datatype():
    nothing = pa.array([None], pa.string())
    assert result_over([nothing], [Output("a", 0, XSD + "date")]).to_arrow()["a"].type == pa.date32()


def test_batches_are_held_back_only_until_their_type_is_certain():
    outputs = (Output("a", 0, XSD + "integer"),)
    batches = [pa.record_batch({"c0": [lexical]}) for lexical in ["1", "2", "many", "3"]]
    typer = Typer(Head("select", outputs, batches[0].schema), Allowance(0))
    released = [[batch["a"][0].as_py() for batch in typer.push(Solutions(raw, outputs))] for raw in batches]
    assert released == [[], [], ["1", "2", "many"], ["3"]]


def test_ask_and_solutions_without_variables():
    assert result_of("", [()], "ask").to_arrow().to_pydict() == {"boolean": [True]}
    assert not result_of("", [], "ask")
    assert result_of("", [(), ()]).to_arrow().num_rows == 2
    assert list(result_of("", [(), ()])) == [(), ()]


def test_duckdb_reads_a_result():
    with duckdb.connect() as database:
        database.register("people", PEOPLE)
        assert database.sql('SELECT sum("count") FROM people').fetchall() == [(1,)]


def test_pandas_keeps_integers_beside_unbound_values():
    pandas = pytest.importorskip("pandas")
    assert PEOPLE.to_pandas()["count"].tolist() == [1, pandas.NA]


def test_polars():
    pytest.importorskip("polars")
    assert PEOPLE.to_polars().rows() == [(ANN.lexical, 1), ("_:ba_20_b", None)]


def test_a_notebook_shows_the_first_rows_as_text():
    page = result_of("a", [(literal("<script>"),)] * 60)._repr_html_()
    assert page.count("&lt;script&gt;") == 50
    assert "<script>" not in page
    assert "of 60 rows" in page


@pytest.mark.parametrize(
    ("value", "term"),
    [
        ("http://example.org/ann", literal("http://example.org/ann")),
        (URIRef(ANN.lexical), ANN),
        (Literal("x", lang="en-GB"), Term("@en-gb", "x")),
        (Literal("01", datatype=XSD + "integer", normalize=False), typed("01", "integer")),
        (list(PEOPLE)[1].who, Term(BLANK, "a b")),
        (True, typed("true", "boolean")),
        (-5, typed("-5", "integer")),
        (1.5, typed("1.5E0", "double")),
        (Decimal("1.50"), typed("1.5", "decimal")),
        (date(2024, 3, 1), typed("2024-03-01", "date")),
        (datetime(2024, 3, 1, 10, tzinfo=timezone(timedelta(hours=1))), typed("2024-03-01T09:00:00Z", "dateTime")),
        (time(9, 30), typed("09:30:00", "time")),
        (-timedelta(days=1, minutes=10, milliseconds=500), typed("-P1DT10M0.5S", "dayTimeDuration")),
        (timedelta(), typed("PT0S", "dayTimeDuration")),
    ],
)
def test_parameters_become_terms(value, term):
    assert as_term("x", value) == term


@pytest.mark.parametrize("value", [None, [1], Decimal("NaN"), "\ud800"])
def test_other_values_are_refused(value):
    with pytest.raises(QueryError, match='parameter "x"'):
        as_term("x", value)
