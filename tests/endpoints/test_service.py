import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.endpoints import unused_port
from tests.support.projects import PROLOGUE, obda

LOCAL = ":a :at :one; :kind 1 . :b :at :two; :kind 1 . :c :at :unlisted; :kind 2 . :d :at :down; :kind 3 ."


@pytest.fixture(scope="module")
def served(endpoints):
    many = "".join(f"<item/{n}> :size {n} ." for n in range(1000))
    return {
        "one": endpoints.add(f"{PROLOGUE} :a :p 1; :next :two; :q :b . :b :p 2; :q :c . :g {{ :a :r 5 }} {many}"),
        "two": endpoints.add(f"{PROLOGUE} :a :p 10 . :b :p 20 . [] :q [] ."),
    }


@pytest.fixture
def db(served, project):
    urls = {name: endpoint.url for name, endpoint in served.items()} | {"down": f"http://127.0.0.1:{unused_port()}/"}
    config = 'sources.local.url = "local.ttl"\nsources.stock = { url = "s.db", mappings = "s.obda" }\n[services]\n'
    config += "".join(f'"http://example.org/{name}" = "{url}"\n' for name, url in urls.items())
    files = {
        "fedq.toml": config,
        "local.ttl": PROLOGUE + LOCAL,
        "s.obda": obda((":item/{n} a :Sold .", "SELECT n FROM t")),
    }
    with fedq.connect(project(files, {"s.db": "CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (7), (8)"})) as db:
        yield db


def check(db, cases):
    for query, expected in cases.items():
        try:
            assert_same_bag(rows_of(db.query(PROLOGUE + query)), rows(*expected))
        except Exception as error:
            error.add_note(query)
            raise


def test_the_endpoint_answers_the_pattern_and_is_no_part_of_the_graph(db):
    cases = {
        "SELECT * { ?s :p ?o }": [],
        "SELECT * { SERVICE :one { :a :p 1 } }": [""],
        "SELECT ?o { SERVICE :one { :a :q+/!(:p|^:z) ?o FILTER(?o NOT IN (:b, -1)) } }": [":a", ":c"],
        "SELECT ?n { SERVICE :one { SELECT (SUM(?o) AS ?n) { ?s :p ?o } HAVING (COUNT(*) > 1) } }": ["3"],
        "SELECT ?x ?y { SERVICE :one { ?s :p ?x } SERVICE :two { ?s :p ?y } }": ["1 10", "2 20"],
        "SELECT ?s { ?s :kind 1 FILTER NOT EXISTS { SERVICE :one { ?s :p 2 } } }": [":a"],
        "SELECT ?x { SERVICE :two { ?x :q [] } SERVICE :two { [] :q ?x } }": [],
    }
    check(db, cases)


def test_keys_go_as_values(db, served):
    for silent in ("", "SILENT"):
        result = db.query(f"{PROLOGUE} SELECT ?n {{ ?s a :Sold SERVICE {silent} :one {{ ?s :size ?n }} }}")
        assert (sorted(rows_of(result)), result.stats.rows_fetched) == (rows("7", "8"), 4)
        assert "VALUES" in served["one"].queries[-1]


def test_a_nested_service_is_called_from_here(db):
    cases = {
        "SELECT ?x ?y { SERVICE :one { ?s :p ?x OPTIONAL { SERVICE :two { ?s :p ?y FILTER(?y > 10) } } } }": [
            *("1 UNDEF", "2 20")
        ],
        "SELECT ?x { SERVICE :one { ?s :p ?x FILTER EXISTS { SERVICE :two { ?s :p 10 } } } }": ["1"],
        "SELECT ?g ?x ?y { SERVICE :one { GRAPH ?g { ?s :r ?x SERVICE :two { ?s :p ?y } } } }": [":g 5 10"],
        "SELECT ?y { SERVICE :one { ?s :next ?e SERVICE ?e { ?s :p ?y } } }": ["10"],
    }
    check(db, cases)


def test_a_variable_names_the_endpoints(db):
    cases = {
        "SELECT ?e ?x { ?s :at ?e; :kind 1 SERVICE ?e { ?s :p ?x } }": [":one 1", ":two 20"],
        "SELECT ?x { SERVICE ?e { ?s :p ?x } ?s :at ?e; :kind ?k FILTER(?k < 2 && ?x > 1) }": ["20"],
        "SELECT ?x { SERVICE ?e { :a :p ?x } } VALUES ?e { :one :two }": ["1", "10"],
        "SELECT ?x { BIND(:two AS ?e) SERVICE ?e { :a :p ?x } }": ["10"],
        "SELECT ?x { ?s :at ?e; :kind 9 SERVICE ?e { ?s :p ?x } }": [],
        "SELECT ?s ?x { ?s :at ?e OPTIONAL { SERVICE SILENT ?e { ?s :p ?x } } }": [
            *(":a 1", ":b 20", ":c UNDEF", ":d UNDEF")
        ],
    }
    check(db, cases)


def test_a_silent_failure_is_one_empty_solution_and_a_warning(db):
    cases = {
        "SELECT ?x { SERVICE SILENT :down { ?s :p ?x } }": ["UNDEF"],
        "SELECT ?x { SERVICE SILENT :one { ?s :p ?x SERVICE :down { ?s :p ?y } } }": ["UNDEF"],
        "SELECT ?x { SERVICE SILENT :down { ?s :p ?y OPTIONAL { SERVICE :one { ?s :p ?x } } } }": ["UNDEF"],
        "SELECT ?x { SERVICE :one { :a :p ?x } SERVICE SILENT :one { ?s :p ?y FILTER(:unknown(?y)) } }": ["1"],
    }
    check(db, cases)
    [warning] = db.query(PROLOGUE + next(iter(cases))).warnings
    assert "<http://example.org/down>" in warning and "cannot connect" in warning


def test_any_other_address_is_refused_and_never_called(db, endpoints):
    other = endpoints.add()
    for pattern in (
        f"SERVICE <{other.url}> {{ ?s ?p ?o }}",
        f"SERVICE :one {{ SERVICE <{other.url}> {{ ?s ?p ?o }} }}",
        f"VALUES ?e {{ :one <{other.url}> }} SERVICE ?e {{ ?s ?p ?o }}",
    ):
        with pytest.raises(fedq.QueryError, match=r"not listed under \[services\]"):
            db.query(f"{PROLOGUE} ASK {{ {pattern} }}")
    assert db.query(f"ASK {{ SERVICE SILENT <{other.url}> {{ ?s ?p ?o }} }}")
    assert not other.queries
    with pytest.raises(fedq.QueryError, match="binds the variable"):
        db.query("ASK { SERVICE ?e { ?s ?p ?o } }")
    with pytest.raises(fedq.SourceError, match=r"example\.org/down.*cannot connect"):
        db.query(PROLOGUE + "ASK { SERVICE :down { ?s ?p ?o } }")
