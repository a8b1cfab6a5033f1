"""Many branches read their table once: those of `?s ?p ?o` and DESCRIBE, and those of the whole graph."""

from collections import Counter

import pyarrow as pa
import pyoxigraph as ox
import pytest

import fedq
from fedq.cli import main
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda

SOURCES = {"postgres": ("postgres", "${POSTGRES_URL}"), "mysql": ("mysql", "${MYSQL_URL}"), "sqlite": ("a.db", "a.db")}
ROWS = "(1, 'Ann', 30, 2, 'a b'), (2, 'Bob', NULL, 0, NULL), (3, NULL, 9, 1, 'é/')"
TRIPLES = [
    *(f"<p/{i}> rdf:type :Person" for i in (1, 2, 3)),
    *('<p/1> :name "Ann"', '<p/2> :name "Bob"', "<p/1> :age 30", "<p/3> :age 9", "<p/1> rdf:type :Adult"),
    *("<p/1> :boss <p/2>", "<p/3> :boss <p/1>", "<p/1> :home <town/a%20b>", "<p/3> :home <town/é%2F>"),
]


@pytest.fixture(params=[("postgres", True), ("postgres", False), ("mysql", False), ("sqlite", True)], ids=str)
def people(project, request):
    """Without a key, each row is there twice."""
    kind, has_key = request.param
    name, url = SOURCES[kind]
    script = f"""CREATE TABLE person (id integer {"PRIMARY KEY" * has_key}, name text, age int, boss int, home text);
        INSERT INTO person VALUES {ROWS if has_key else f"{ROWS}, {ROWS}"}"""
    mappings = obda(
        (":p/{id} a :Person ; :name {name} ; :age {age} ; :home :town/{home} .", "SELECT * FROM person"),
        (":p/{id} a :Adult .", "SELECT * FROM person WHERE age > 17"),
        (":p/{id} :boss :p/{boss} .", "SELECT * FROM person WHERE boss <> 0"),
    )
    return project(
        {"fedq.toml": f'sources.a = {{ url = "{url}", mappings = "a.obda" }}', "a.obda": mappings}, {name: script}
    )


def test_queries(people):
    of_ann = [triple for triple in TRIPLES if triple.startswith("<p/1>")]
    with fedq.connect(people) as db:
        for query, expected in {"SELECT * { ?s ?p ?o }": TRIPLES, "DESCRIBE <p/1>": of_ann}.items():
            assert_same_bag(rows_of(db.query(PROLOGUE + query)), rows(*expected))
            [step] = db.explain(PROLOGUE + query).to_dict()["steps"]
            assert step["sql"].count("person") == 1


def materialised(config, capsys):
    assert main(["materialize", "-c", str(config)]) == 0
    return Counter(ox.parse(capsys.readouterr().out, ox.RdfFormat.N_QUADS))


def graph(triples):
    return Counter(ox.parse(PROLOGUE + "".join(f"{triple} ." for triple in triples), ox.RdfFormat.TRIG))


def test_the_whole_graph(people, capsys, monkeypatch):
    assert materialised(people, capsys) == graph(TRIPLES)
    with fedq.connect(people) as db:
        answer = db.engine.graph()
        assert (sum(map(len, db.iterate(answer.solutions))), answer.stats.subqueries) == (len(TRIPLES), 1)

    async def row_by_row(batches, *_):
        async for batch in batches:
            for start in range(len(batch)):
                yield pa.Table.from_batches([batch.slice(start, 1)])

    monkeypatch.setattr("fedq.executor.materialising.pieces", row_by_row)
    assert materialised(people, capsys) == graph(TRIPLES)


def test_a_value_that_a_mapping_leaves_out_is_not_read(project, capsys):
    mappings = obda(
        (":t/{id} a :Term .", "SELECT * FROM t"),
        (":t/{id} :ends {ends} .", "SELECT * FROM t WHERE isfinite(ends)"),
        (":t/{id} :share {share} .", "SELECT id, 6 / n AS share FROM t WHERE n <> 0"),
    )
    script = """CREATE TABLE t (id int PRIMARY KEY, ends date, n int);
        INSERT INTO t VALUES (1, 'infinity', 2), (2, '2020-01-31', 0)"""
    files = {"fedq.toml": 'sources.a = { url = "${POSTGRES_URL}", mappings = "a.obda" }', "a.obda": mappings}
    config = project(files, {"postgres": script})
    triples = ["<t/1> rdf:type :Term", "<t/2> rdf:type :Term", '<t/2> :ends "2020-01-31"^^xsd:date', "<t/1> :share 3"]
    assert materialised(config, capsys) == graph(triples)
    with fedq.connect(config) as db:
        assert_same_bag(rows_of(db.query("SELECT * { ?s ?p ?o }")), rows(*triples))


@pytest.mark.parametrize(("filled", "subqueries"), [(range(30), 1), ([29], 2)], ids=["enough", "too few"])
def test_a_limit_first_tries_a_few_branches_of_many(project, monkeypatch, filled, subqueries):
    monkeypatch.setattr("fedq.planner.shortcuts._VAST", 50)
    script = "".join(f"CREATE TABLE t{i} (id integer PRIMARY KEY, a int NOT NULL);" for i in range(30))
    script += "".join(f"INSERT INTO t{i} VALUES (1, {i}), (2, {i});" for i in filled)
    script += "".join(f"INSERT INTO t{i} SELECT -n, 0 FROM generate_series(1, 200) n; ANALYZE t{i};" for i in range(3))
    mappings = obda(*((f":t{i}/{{id}} :p{i:02} {{a}} .", f"SELECT * FROM t{i} WHERE id > 0") for i in range(30)))
    files = {"fedq.toml": 'sources.a = { url = "${POSTGRES_URL}", mappings = "a.obda" }', "a.obda": mappings}
    with fedq.connect(project(files, {"postgres": script})) as db:
        result = db.query("SELECT * { ?s ?p ?o } LIMIT 2")
    assert (len(set(rows_of(result))), result.stats.subqueries) == (2, subqueries)
    assert set(rows_of(result)) <= set(rows(*(f"<t{i}/{id_}> :p{i:02} {i}" for i in filled for id_ in (1, 2))))


@pytest.mark.parametrize("kind", ["sqlite", "mysql"])
@pytest.mark.parametrize(("type_", "true", "false"), [("int", 2, 0), ("real", 0.25, 0), ("text", "'1'", "'true'")])
def test_a_condition_that_is_no_boolean_means_what_it_does_in_the_source(project, capsys, kind, type_, true, false):
    name, url = SOURCES[kind]
    script = f"CREATE TABLE t (id integer PRIMARY KEY, lit {type_}); INSERT INTO t VALUES (1, {true}), (2, {false})"
    mappings = obda((":t/{id} a :Lamp .", "SELECT * FROM t"), (":t/{id} a :Lit .", "SELECT * FROM t WHERE lit"))
    files = {"fedq.toml": f'sources.a = {{ url = "{url}", mappings = "a.obda" }}', "a.obda": mappings}
    config = project(files, {name: script})
    assert materialised(config, capsys) == graph(["<t/1> a :Lamp", "<t/2> a :Lamp", "<t/1> a :Lit"])
    with fedq.connect(config) as db:
        result = db.query(PROLOGUE + "SELECT ?s ?lit { ?s a :Lamp BIND(EXISTS { ?s a :Lit } AS ?lit) }")
        assert_same_bag(rows_of(result), rows("<t/1> true", "<t/2> false"))


def test_a_value_in_a_row_without_a_subject_is_not_read(project, capsys):
    script = "CREATE TABLE t (id int UNIQUE, ends date); INSERT INTO t VALUES (NULL, 'infinity'), (2, '2020-01-31')"
    mappings = obda((":t/{id} a :Term ; :ends {ends} .", "SELECT * FROM t WHERE id IS NOT NULL"))
    files = {"fedq.toml": 'sources.a = { url = "${POSTGRES_URL}", mappings = "a.obda" }', "a.obda": mappings}
    triples = ["<t/2> a :Term", '<t/2> :ends "2020-01-31"^^xsd:date']
    assert materialised(project(files, {"postgres": script}), capsys) == graph(triples)
