"""A source that is away when a project is opened: what needs it fails, the rest is answered, and it may return."""

import os
from collections import Counter
from contextlib import closing
from dataclasses import replace
from random import Random

import pytest

import fedq
from fedq import availability
from fedq.config import load_config
from fedq.engine import Engine
from tests.chase.test_chase import SCENARIOS
from tests.chase.worlds import random_world
from tests.support.activity import until
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.commands import run_fedq
from tests.support.projects import PROLOGUE, obda
from tests.support.relay import Relay
from tests.support.serving import served

WORLDS = int(os.environ.get("FEDQ_ABSENT_WORLDS", "2"))
FILES = {
    "o.ttl": PROLOGUE + ":Student rdfs:subClassOf :Person . :Teacher rdfs:subClassOf :Person .",
    "a.obda": obda((":t/{id} a :Teacher ; :name {name} .", "SELECT id, name FROM teacher")),
    "b.obda": obda((":s/{id} a :Student ; :name {name} ; :age {age} .", "SELECT id, name, age FROM student")),
}
TEACHERS = "CREATE TABLE teacher (id int PRIMARY KEY, name text); INSERT INTO teacher VALUES (1, 'Ann');"
STUDENTS = "CREATE TABLE student (id int PRIMARY KEY, name text, age int); INSERT INTO student VALUES (2, 'Bo', 20);"
UP = {"status": "up"}
PEOPLE = PROLOGUE + "SELECT ?x { ?x a :Person }"


@pytest.fixture(scope="module")
def students(postgres):
    return postgres.create(STUDENTS)


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """A query waits for a source that has returned, however busy the machine is."""
    monkeypatch.setattr(availability, "_WAIT_SECONDS", 120)


@pytest.fixture
def link(students):
    with closing(Relay(students, "hush-hush")) as relay:
        relay.is_down = True
        yield relay


@pytest.fixture
def config(project, link):
    sources = {"a": "a.db", "b": link.url("hush-hush")}
    tables = "".join(f'[sources.{name}]\nurl = "{url}"\nmappings = "{name}.obda"\n' for name, url in sources.items())
    return project({**FILES, "fedq.toml": f'ontology = "o.ttl"\n{tables}'}, {"a.db": TEACHERS})


def without(config, name):
    source = config.sources[name]
    moved = replace(source, spec=replace(source.spec, url="nowhere.db", options={}))
    return replace(config, sources={**config.sources, name: moved})


def test_a_query_fails_just_if_it_may_need_the_source(config):
    with fedq.connect(config) as db:
        assert rows_of(db.query(PROLOGUE + "SELECT ?n { ?x a :Teacher ; :name ?n }")) == rows('"Ann"')
        assert rows_of(db.query(PROLOGUE + "SELECT ?n { <t/1> :name ?n }")) == rows('"Ann"')
        for pattern in [
            "?x a :Person",
            "?x :age 20",
            "?x :age ?age FILTER(?age > 5)",
            "?x ?p ?o",
            "?x a :Teacher ; :name ?n FILTER NOT EXISTS { ?y a :Student ; :name ?n }",
            "?x a :Teacher OPTIONAL { ?y :age ?age }",
            "?x :name/^:name* ?y",
        ]:
            with pytest.raises(fedq.SourceError, match='source "b": cannot connect') as caught:
                db.query(f"{PROLOGUE} SELECT * {{ {pattern} }}")
            assert "hush" not in str(caught.value)


def test_what_is_about_all_the_data_fails(config):
    with fedq.connect(config) as db, pytest.raises(fedq.SourceError, match='source "b"'):
        db.check()
    run = run_fedq("materialize", "-c", config)
    assert (run.returncode, 'source "b"' in run.stderr) == (1, True)


def test_the_first_query_after_its_return_is_answered(config, link):
    with fedq.connect(config) as db:
        with pytest.raises(fedq.SourceError):
            db.query(PEOPLE)
        link.resume()
        assert_same_bag(rows_of(db.query(PEOPLE)), rows("<t/1>", "<s/2>"))


def test_a_source_that_returns_with_another_schema_stays_out_and_says_why(config, link):
    mapping = config.with_name("b.obda")
    mapping.write_text(mapping.read_text().replace("FROM student", "FROM pupil"))
    with fedq.connect(config) as db:
        link.resume()
        with pytest.raises(fedq.SourceError, match='uses the table "pupil"'):
            db.query(PEOPLE)
        assert db.query(PROLOGUE + "ASK { ?x a :Teacher }")


def test_a_server_starts_with_no_source_and_becomes_ready_unasked(config, link):
    file = config.with_name("a.db")
    hidden = file.rename(file.with_suffix(".hidden"))
    with pytest.raises(fedq.SourceError, match='source "a"'):
        fedq.connect(config)
    with served(config) as server:
        assert (server.get("/health/live").status, server.get("/health").status) == (200, 503)
        assert server.query(PEOPLE).status >= 500
        assert 'source "b" is away' in server.messages
        hidden.rename(file)
        link.resume()
        until(lambda: server.get("/health").json() == {"status": "ready", "sources": {"a": UP, "b": UP}})
        assert len(server.query(PEOPLE).json()["results"]["bindings"]) == 2


async def test_a_stalled_source_does_not_hold_up_a_server(config, link, monkeypatch):
    monkeypatch.setattr(availability, "START_SECONDS", 2)
    link.resume()
    link.stall(after=1000)  # it lets the connection be made
    engine = await Engine.open(load_config(config), serving=True)
    try:
        assert "schema" in engine.mappings.absent["b"]
        link.resume()
        assert len(await engine.query(PEOPLE)) == 2
    finally:
        await engine.close()


def test_a_source_that_is_described_wrongly_is_not_waited_for(config):
    config.write_text(config.read_text() + "options = { colour = 1 }")
    with pytest.raises(fedq.ConfigError, match="colour"):
        fedq.connect(config)


def bag(result):
    return rows_of(result) if result.variables else [bool(result)]


def outcomes(config, queries):
    """With each source away in turn."""
    if len(config.sources) < 2:
        return
    with fedq.connect(config) as db:
        expected = {text: bag(db.query(PROLOGUE + text)) for text in queries}
    for name in config.sources:
        with fedq.connect(without(config, name)) as db:
            for text in queries:
                print(f"without {name}: {text}")
                try:
                    assert_same_bag(bag(db.query(PROLOGUE + text)), expected[text])
                    yield "answered"
                except fedq.SourceError as error:
                    assert (error.source, "nowhere.db" in str(error)) == (name, True)
                    yield "refused"


def test_a_parent_triples_map_may_be_in_the_absent_source(project):
    def triples_map(name, table, more):
        return f"""{PROLOGUE} PREFIX rr: <http://www.w3.org/ns/r2rml#>
            :{name} rr:logicalTable [ rr:tableName "{table}" ] ;
                rr:subjectMap [ rr:template "http://example.org/{table}/{{id}}" ; rr:class :{name} ] {more} ."""

    taught = """; rr:predicateObjectMap [ rr:predicate :teaches ;
        rr:objectMap [ rr:parentTriplesMap :Student ; rr:joinCondition [ rr:child "id" ; rr:parent "age" ] ] ]"""
    files = {
        "fedq.toml": "".join(f'[sources.{name}]\nurl = "{name}.db"\nmappings = "{name}.ttl"\n' for name in "ab"),
        "a.ttl": triples_map("Teacher", "teacher", taught),
        "b.ttl": triples_map("Student", "student", ""),
    }
    config = load_config(project(files, {"a.db": TEACHERS, "b.db": STUDENTS}))
    queries = [f"SELECT ?x {{ ?x {pattern} }}" for pattern in ("a :Teacher", ":teaches ?y", "a :Student")]
    without_a, without_b = ["refused", "refused", "answered"], ["answered", "refused", "refused"]
    assert list(outcomes(config, queries)) == without_a + without_b


@pytest.mark.parametrize("scenario", ["glav", "bridges", "tolerant"])
def test_no_random_query_gets_a_short_answer(project, scenario):
    """The answers with all sources there are held to the chase elsewhere."""
    seen = Counter()
    for number in range(WORLDS):
        random = Random(f"absent/{scenario}/{number}")
        world = random_world(random, SCENARIOS[scenario])
        config = load_config(project(*world.project()))
        seen.update(outcomes(config, [str(query) for query in world.random_queries(random, 10)]))
    print(seen)
    assert seen["answered"] and seen["refused"]
