"""The terms that rows make, in each database."""

import pytest

import fedq
from tests.mapping.graphs import graph, materialized
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda


@pytest.fixture(params=["postgres", "sqlite"])
def mapped(request, project):
    """A project of one table `t`, and mappings from all of it."""

    def make(columns, values, *targets, settings="", top=""):
        script = f"CREATE TABLE t ({columns}); INSERT INTO t VALUES {values}"
        url = request.getfixturevalue("database")(script) if request.param == "postgres" else "a.db"
        files = {
            "fedq.toml": f'{top}\n[sources.a]\nurl = "{url}"\nmappings = "a.obda"\n{settings}',
            "a.obda": obda(*((target, "SELECT * FROM t") for target in targets)),
        }
        return project(files, {"a.db": script})

    return make


def answers(config, query):
    with fedq.connect(config) as db:
        return rows_of(db.query(PROLOGUE + query))


def test_explicit_datatypes(mapped):
    config = mapped(
        "i integer, d numeric(6,2), x double precision, s text",
        "(1, 0.00, 1e21, '007'), (0, 1.00, 1.5e-7, '+1')",
        ":i :b {i}^^xsd:boolean ; :v {i}^^xsd:double, {i}^^xsd:string, {i}@en .",
        ":d :b {d}^^xsd:boolean ; :v {d}^^xsd:int . :x :v {x}^^xsd:decimal . :s :v {s}^^xsd:integer, {s}^^:own .",
    )
    assert materialized(config) == graph("""
        :i :b true, false ; :v "1"^^xsd:double, "0"^^xsd:double, "1", "0", "1"@en, "0"@en .
        :d :b true, false ; :v "0"^^xsd:int, "1"^^xsd:int .
        :x :v "1000000000000000000000"^^xsd:decimal, "0.00000015"^^xsd:decimal .
        :s :v 007, +1, "007"^^:own, "+1"^^:own .""")
    assert answers(config, "SELECT (STR(?v) AS ?text) { :s :v ?v FILTER(?v = 7) }") == rows('"007"')


def test_relative_iris_follow_the_base(mapped):
    config = mapped(
        "id integer, s text",
        "(1, 'urn:a'), (2, 'b/c')",
        "<{id}> :column <{s}> ; <template> <x/{s}> .",
        top='base = "http://example.org/"',
    )
    expected = "<1> :column <urn:a> ; :template <x/urn%3Aa> . <2> :column <b/c> ; :template <x/b%2Fc> ."
    assert materialized(config) == graph(expected)


DIRTY = (
    "id integer, url text, n text, flag integer",
    "(1, 'urn:a', '5', 1), (2, 'urn:a b', 'five', 2)",
    ":r/{id} :url <{url}> ; :n {n}^^xsd:integer ; :flag {flag}^^xsd:boolean ; a :R .",
)
CLEAN = "<r/1> a :R ; :url <urn:a> ; :n 5 ; :flag true . <r/2> a :R ."


@pytest.mark.parametrize(("property_", "value"), [("url", "urn:a b"), ("n", "five"), ("flag", "2")])
def test_an_invalid_term_fails_only_the_queries_that_return_it(mapped, property_, value):
    with fedq.connect(mapped(*DIRTY)) as db:
        with pytest.raises(fedq.MappingError) as caught:
            db.query(f"SELECT ?o {{ ?s :{property_} ?o }}")
        assert all(word in str(caught.value) for word in ('"a"', "a.obda:9", '"m1"', value))
        assert rows_of(db.query(f"SELECT (COUNT(?o) AS ?n) {{ ?s :{property_} ?o }}")) == rows("2")
        assert len(rows_of(db.query(f"{PROLOGUE} SELECT ?o {{ <r/1> :{property_} ?o }}"))) == 1


def test_skipping_invalid_terms(mapped):
    config = mapped(*DIRTY, settings='on_invalid = "skip"')
    assert materialized(config) == graph(CLEAN)
    assert answers(config, "SELECT (COUNT(*) AS ?n) { ?s :url [] }") == rows("1")


def test_keeping_invalid_terms(mapped):
    config = mapped(*DIRTY, settings='on_invalid = "keep"')
    assert_same_bag(
        answers(config, "SELECT (STR(?o) AS ?text) { <r/2> ?p ?o FILTER(?p != rdf:type) }"),
        rows('"urn:a b"', '"five"', '"2"'),
    )


def test_a_null_takes_away_a_triple_and_not_the_unnamed_individual(mapped):
    config = mapped(
        "id integer, name text, room text",
        "(1, 'Ann', 'a'), (1, 'Bob', 'b'), (2, NULL, 'c'), (2, '', 'd'), (NULL, 'Cy', 'e')",
        ":s/{id} :advisor ?p . ?p :name {name} ; :room {room} .",
    )
    assert_same_bag(
        answers(config, "SELECT ?s ?r { ?s :advisor [ :room ?r ] }"),
        rows(*(f'<s/{n}> "{r}"' for n, r in zip("1122", "abcd", strict=True))),
    )
    assert_same_bag(
        answers(config, "SELECT ?n ?r { [] :name ?n ; :room ?r }"), rows('"Ann" "a"', '"Bob" "b"', '"" "d"', '"Cy" "e"')
    )
    assert answers(config, "SELECT ?p { ?s :advisor ?p }") == []


def test_anonymous_blank_nodes_belong_to_their_row_and_mapping(mapped):
    config = mapped(
        "id integer, city text", "(1, 'a b'), (2, NULL)", ":p/{id} :at [ :city {city} ] .", ":p/{id} :at _:x ."
    )
    assert materialized(config) == graph('<p/1> :at [ :city "a b" ], [] . <p/2> :at [], [] .')


def test_graphs_by_column(mapped):
    values = "(1, 'urn:g'), (2, 'http://www.w3.org/ns/r2rml#defaultGraph'), (3, NULL)"
    config = mapped("id integer, g text", values, "GRAPH <{g}> { :r/{id} a :R }")
    assert materialized(config) == graph("<urn:g> { <r/1> a :R } <r/2> a :R .")


def test_a_declared_key_spares_the_self_join(mapped):
    table = ("id integer, a text, b text", "(1, 'x', 'y')", ":r/{id} :a {a} ; :b {b} .")
    for settings, scans in (("", 2), ('keys = { T = [["ID"]] }', 1)):
        with fedq.connect(mapped(*table, settings=settings)) as db:
            assert str(db.explain("SELECT * { ?s :a ?a ; :b ?b }")).count('"t"') == scans


@pytest.mark.parametrize("id_", ["integer", "integer NOT NULL UNIQUE"])
def test_rows_that_say_the_same_have_an_anonymous_node_each(mapped, id_):
    config = mapped(f"id {id_}, n integer", "(1, 5), (2, 5)" if "UNIQUE" in id_ else "(1, 5), (1, 5)", "[ :n {n} ] .")
    assert materialized(config) == graph("[ :n 5 ] . [ :n 5 ] .")
