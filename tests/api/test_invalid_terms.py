"""Rows that make no valid term fail just the queries that would show it."""

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda

CONFIG = """
    [sources.shop]
    url = "${POSTGRES_URL}"
    mappings = "shop.obda"
    connections = 1
    [sources.notes]
    url = "notes.ttl"
"""
SHOP = """
    CREATE TABLE item (id int PRIMARY KEY, page text, stock text);
    INSERT INTO item SELECT n, 'http://shop.example/' || n, n FROM generate_series(3, 100000) n;
    INSERT INTO item VALUES (1, 'http://shop.example/a b', '5'), (2, 'http://shop.example/b', 'lots');
"""


@pytest.fixture
def db(project):
    files = {
        "fedq.toml": CONFIG,
        "shop.obda": obda(
            (":item{id} :page <{page}> .", "SELECT id, page FROM item"),
            (":item{id} :stock {stock}^^xsd:integer .", "SELECT id, stock FROM item"),
        ),
        "notes.ttl": PROLOGUE + ':note :stock "few"^^xsd:integer .',
    }
    with fedq.connect(project(files, {"postgres": SHOP})) as connection:
        yield connection


def test_the_error_names_source_mapping_and_value(db):
    with pytest.raises(
        fedq.MappingError, match=r'shop\.obda:\d+: mapping "m1" makes "http://shop.example/a b".*"shop"'
    ):
        db.query("SELECT ?page { ?item :page ?page }")
    with pytest.raises(fedq.MappingError, match=r'"m2" makes "lots".*xsd:integer'):
        list(db.stream("SELECT * { ?s ?p ?o FILTER(isLiteral(?o)) }"))


def test_other_queries_run_and_may_count_the_term(db):
    assert rows_of(db.query("SELECT ?page { :item2 :page ?page }")) == rows("<http://shop.example/b>")
    assert rows_of(db.query("SELECT (COUNT(?page) AS ?n) { ?item :page ?page }")) == rows("100000")


def test_ill_typed_literals_of_an_rdf_source_and_of_the_query_pass(db):
    result = db.query("SELECT ?n { ?item :stock ?n FILTER(?item IN (:item1, :note)) }")
    assert_same_bag(rows_of(result), rows("5", '"few"^^xsd:integer'))
    # A long answer from the source's one connection, with a doubtful term in its first row.
    assert len(db.query("SELECT * { ?item :page [] ; :stock ?n FILTER(?n > 2) BIND('x'^^xsd:integer AS ?x) }")) == 99999
