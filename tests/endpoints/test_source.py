"""An endpoint as a source: what it is sent, and what comes of it beside other sources."""

import re

import pyoxigraph as ox
import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.commands import run_fedq
from tests.support.endpoints import oxigraph_server
from tests.support.projects import PROLOGUE, obda

PEOPLE = 3000
LIBRARY = PROLOGUE + "".join(
    [
        *(
            f"<book/{n}> a :{'Novel' if n % 2 else 'Essay'}; :author <person/{n}>; :year {1000 + n} ."
            for n in range(PEOPLE)
        ),
        """<book/1> :title "Eins"@de, "One"@en-GB, "1"; :cites <book/2> . <book/2> :cites <book/3> .
        <book/1> :review [ a :Review; :stars 5; :by [ :name "Ann" ] ], [ a :Review; :stars 2; :by [ :name "Bob" ] ] .
        :shelf { <book/1> :place "A1" }""",
    ]
)
FILES = {
    "o.ttl": PROLOGUE + ":Novel rdfs:subClassOf :Book . :Essay rdfs:subClassOf :Book . :wrote owl:inverseOf :author ."
    ":Book rdfs:subClassOf [ owl:onProperty :publisher; owl:someValuesFrom owl:Thing ] .",
    "staff.obda": obda((":person/{id} :room {room} .", "SELECT id, room FROM staff")),
}
STAFF = {
    "staff.db": "CREATE TABLE staff (id INTEGER PRIMARY KEY, room TEXT); INSERT INTO staff VALUES (1, 'a'), (2, 'b')"
}
CASES = {
    "SELECT (COUNT(*) AS ?n) { ?b a :Book }": [str(PEOPLE)],
    "SELECT ?b { ?b :year 1002; :publisher [] }": ["<book/2>"],
    "SELECT ?b { ?b :year 01002 }": [],
    "SELECT ?room ?y { ?p :room ?room; :wrote [ a :Book; :year ?y ] }": ["'a' 1001", "'b' 1002"],
    "SELECT ?t { <book/1> :title ?t }": ["'Eins'@de", "'One'@en-gb", "'1'"],
    "SELECT ?b { ?b :title 'One'@en-gb, 'Eins'@de, '1' }": ["<book/1>"],
    "SELECT ?b { <book/1> :cites+ ?b }": ["<book/2>", "<book/3>"],
    "SELECT ?g ?x { GRAPH ?g { ?b :place ?x } }": [":shelf 'A1'"],
    "SELECT ?n ?s { ?r :by [ :name ?n ] OPTIONAL { ?r :stars ?s FILTER(?s > 3) } }": ["'Ann' 5", "'Bob' UNDEF"],
    "SELECT ?n { ?r :by/:name ?n MINUS { ?r :stars 5 } }": ["'Bob'"],
    "SELECT ?n { <book/1> (:review|:by)+/:name ?n }": ["'Ann'", "'Bob'"],
    "SELECT (COUNT(DISTINCT ?r) AS ?n) { { ?r a :Review } UNION { ?r :stars ?s FILTER(?s > 1) } }": ["2"],
}


def configured(project, url, options="", more=None):
    config = f"""
        ontology = "o.ttl"
        sources.staff = {{ url = "staff.db", mappings = "staff.obda" }}
        sources.library = {{ url = "{url}", options = {{ {options} }} }}"""
    return project({"fedq.toml": config, **FILES, **(more or {})}, STAFF)


def assert_cases(db):
    for query, expected in CASES.items():
        assert_same_bag(rows_of(db.query(PROLOGUE + query)), rows(*expected))


@pytest.fixture(scope="module")
def real_server(tmp_path_factory):
    with oxigraph_server(LIBRARY, tmp_path_factory.mktemp("oxigraph")) as url:
        yield url


@pytest.fixture(scope="module")
def library(endpoints):
    return endpoints.add(LIBRARY)


@pytest.mark.parametrize("ray", [None, "local"])
def test_a_real_server(real_server, project, ray):
    with fedq.connect(configured(project, real_server), ray=ray) as db:
        assert_cases(db)


@pytest.mark.parametrize("options", ["", "survey = false"])
def test_a_server_that_relabels_its_blank_nodes(library, project, options):
    with fedq.connect(configured(project, library.url, options)) as db:
        assert_cases(db)


def test_a_whole_pattern_is_one_request(library, project):
    with fedq.connect(configured(project, library.url)) as db:
        library.queries.clear()
        result = db.query(PROLOGUE + "SELECT * { ?a :cites ?b . ?b a :Book; :year ?y; :author ?p }")
    assert (len(result), result.stats.rows_fetched, len(library.queries)) == (2, 2, 1)
    assert library.queries[0].count("DISTINCT") == 2  # once for the rows, and once for their count


@pytest.mark.parametrize(
    "pattern",
    [
        "?p :room ?room . ?b :author ?p; :year ?y",
        "?p :room ?room OPTIONAL { ?b :author ?p; :year ?y }",
        "VALUES (?p ?n) { (<person/1> 1) (<person/2> 2) } ?b :author ?p",
    ],
)
def test_the_keys_of_a_small_table_go_as_values(library, project, pattern):
    with fedq.connect(configured(project, library.url)) as db:
        result = db.query(f"{PROLOGUE} SELECT * {{ {pattern} }}")
    assert len(result) == 2 and result.stats.rows_fetched <= 4
    assert re.search(r"VALUES \?\w+ \{( <http://example.org/person/[12]>){2} \}", library.queries[-1])


def test_the_iris_of_a_small_answer_go_to_a_database_as_its_keys(endpoints, project):
    endpoint = endpoints.add(PROLOGUE + "<room/a%20%C3%BF> :lit 1 . <room/b%2Fé> :lit 1 . <x> :lit 1 .")
    files = {
        "fedq.toml": f'sources.a.url = "{endpoint.url}"\nsources.b = {{ url = "b.db", mappings = "b.obda" }}',
        "b.obda": obda((":room/{name} :seats {seats} .", "SELECT * FROM room")),
    }
    values = ", ".join(f"('{name}', 4)" for name in ["b/é", "a ÿ", *range(1000)])
    script = f"CREATE TABLE room (name TEXT, seats INTEGER); INSERT INTO room VALUES {values}"
    with fedq.connect(project(files, {"b.db": script})) as db:
        result = db.query(PROLOGUE + "SELECT ?r { ?r :lit 1; :seats ?n }")
    assert rows_of(result) == rows("<room/b%2Fé>") and result.stats.rows_fetched < 10


def test_a_limit_is_sent(library, project):
    with fedq.connect(configured(project, library.url)) as db:
        assert db.query(PROLOGUE + "SELECT * { ?b a :Book; :author ?p } LIMIT 3").stats.rows_fetched == 3


def test_the_whole_graph_keeps_its_blank_nodes_together(library, project, tmp_path):
    assert run_fedq("materialize", "-c", configured(project, library.url), "-o", tmp_path / "all.nq").returncode == 0
    store = ox.Store()
    store.load(path=tmp_path / "all.nq")
    found = store.query(PROLOGUE + "SELECT ?s ?n { ?b :review [ a :Review; :stars ?s; :by/:name ?n ] }")
    assert sorted((row["s"].value, row["n"].value) for row in found) == [("2", "Bob"), ("5", "Ann")]


def test_under_its_own_ontology_through_a_bridge(library, project):
    files = {
        "fedq.toml": f'bridges = "b.rq"\nsources.library = {{ url = "{library.url}", ontology = "o.ttl" }}',
        "b.rq": PROLOGUE + "CONSTRUCT { ?p :rated ?s } { GRAPH <source:library> { ?p :wrote [ :review/:stars ?s ] } }",
    }
    with fedq.connect(project(files | FILES)) as db:
        assert_same_bag(rows_of(db.query(PROLOGUE + "SELECT * { ?p :rated ?s }")), rows("<person/1> 5", "<person/1> 2"))
        assert db.check().consistent


def test_two_endpoints_share_iris_and_no_blank_node(endpoints, project):
    urls = [endpoints.add(f"{PROLOGUE} :a :{name} 1 . [] :{name} 1 .").url for name in "pq"]
    with fedq.connect(project({"fedq.toml": 'sources.a.url = "{}"\nsources.b.url = "{}"'.format(*urls)})) as db:
        assert rows_of(db.query(PROLOGUE + "SELECT ?x { ?x :p 1; :q 1 }")) == rows(":a")


def test_without_a_survey_new_properties_are_seen_at_once(endpoints, project):
    endpoint = endpoints.add()
    with fedq.connect(configured(project, endpoint.url, "survey = false")) as db:
        assert not endpoint.queries
        endpoint.store.update(PROLOGUE + "INSERT DATA { :a a :Novel }")
        assert rows_of(db.query(PROLOGUE + "SELECT * { ?b a :Book }")) == rows(":a")
