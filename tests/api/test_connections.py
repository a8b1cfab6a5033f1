"""The blocking and the asynchronous connection."""

import asyncio
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import count
from types import SimpleNamespace

import pyarrow as pa
import pytest
from rdflib import Literal, URIRef

import fedq
from fedq.abandon import Abandoned
from fedq.sparql.parser import parse
from tests.api.library import ENDLESS, LOANS, STALLED, TITLES, library_in
from tests.support.activity import connections, running, until

TITLE_OF = "SELECT ?title { ?b :title ?title }"


@pytest.fixture(scope="module")
def library(tmp_path_factory, postgres):
    with library_in(tmp_path_factory.mktemp("library"), postgres) as made:
        yield made


@pytest.fixture
def db(library, postgres):
    with fedq.connect(library.config) as connection:
        yield connection
    until(lambda: connections(postgres, library.url) == 0)


def book(number):
    return URIRef(f"http://example.org/book{number}")


def test_a_result_has_rows_variables_and_statistics(db):
    result = db.query(LOANS)
    assert result.variables == ["title", "reader"]
    assert [(row["title"], row["reader"]) for row in result] == [(Literal("Emma"), Literal("Ann"))]
    assert result.stats.subqueries == 2
    assert result.stats.rows_fetched >= 2
    assert result.stats.execution_seconds > 0
    assert result.warnings == []


def test_ask_and_construct(db):
    assert db.query("ASK { :book1 a :Book }")
    assert not db.query("ASK { :book3 a :Book }")
    graph = db.query("CONSTRUCT WHERE { ?b :lentTo 'Ann' }")
    assert graph.serialize("ntriples") == b'<http://example.org/book1> <http://example.org/lentTo> "Ann" .\n'


def test_columns_have_native_types_in_a_table_and_in_a_stream(db):
    query = "SELECT ?b ?day ?price { ?b :published ?day OPTIONAL { ?b :price ?price } } ORDER BY ?day"
    table = db.query(query).to_arrow()
    assert table.to_pylist() == [
        {"b": str(book(1)), "day": date(1815, 12, 23), "price": Decimal("7.50")},
        {"b": str(book(2)), "day": date(1922, 2, 2), "price": None},
    ]
    assert pa.Table.from_batches(db.stream(query)) == table


def test_a_plan_is_kept_by_text_and_parameters(db):
    results = [db.query(TITLE_OF, {"b": book(number)}) for number in (1, 2, 1)]
    assert [[str(row.title) for row in result] for result in results] == [["Emma"], ["Ulysses"], ["Emma"]]
    assert [result.stats.planning_seconds > 0 for result in results] == [True, True, False]


def test_a_string_parameter_is_a_literal_and_never_syntax(db):
    assert not db.query(TITLE_OF, {"b": str(book(1))})
    assert not db.query(TITLE_OF, {"title": "x' OR 1=1 -- \" } UNION { ?s ?p ?o"})


def test_now_is_not_cached(db):
    first, second = (list(db.query("SELECT (NOW() AS ?now) {}")) for _ in range(2))
    assert first != second


def test_many_threads_share_a_connection(db):
    def ask(number):
        return [str(row.title) for row in db.query(LOANS if number % 2 else TITLES)]

    with ThreadPoolExecutor(12) as pool:
        assert list(pool.map(ask, range(60))) == [["Emma", "Ulysses"], ["Emma"]] * 30


async def test_the_blocking_form_works_inside_a_running_loop(library):
    with fedq.connect(library.config) as db:
        assert len(db.query(TITLES)) == 2


def test_a_timeout_cancels_the_statement_and_leaves_the_connection_usable(db, library, postgres):
    with pytest.raises(fedq.LimitError, match="timed out"):
        db.query(STALLED, timeout=0.3)
    until(lambda: running(postgres, library.url) == 0)
    assert len(db.query(TITLES)) == 2


@pytest.mark.parametrize("prepare", [False, True])
async def test_planning_leaves_the_loop_free_and_stops_with_its_query(library, monkeypatch, prepare):
    begun, let_go, ended = threading.Event(), threading.Event(), []

    def held(*arguments):
        begun.set()
        let_go.wait()
        try:
            ended.append(parse(*arguments))
        except Abandoned:
            ended.append("abandoned")
            raise

    async with fedq.connect_async(library.config) as db:
        monkeypatch.setattr(f"fedq.{'templates.library' if prepare else 'engine'}.parse", held)
        text = f"ASK {{ VALUES ?x {{ {'1 ' * 2_000} }} }}"
        task = asyncio.create_task(db.prepare(text).query() if prepare else db.query(text))
        await asyncio.to_thread(begun.wait)
        task.cancel()
        await asyncio.wait([task])
        let_go.set()
        await asyncio.to_thread(until, lambda: ended)
    assert ended == ["abandoned"]


def test_planning_that_is_abandoned_at_any_point_leaves_no_trace(library, monkeypatch):
    """Each try gets a little further, with all that the earlier ones have cached."""
    with fedq.connect(library.config) as db:
        for checks in count():
            given_up = SimpleNamespace(is_set=partial(next, iter([False] * checks), True))
            monkeypatch.setattr("fedq.abandon._local.given_up", given_up)
            with suppress(Abandoned):
                db.engine.planner.plan(parse(LOANS, db.engine.prefixes))
                break
        assert checks > 10
        assert [tuple(map(str, row)) for row in db.query(LOANS)] == [("Emma", "Ann")]


def test_a_stream_that_is_dropped_frees_its_connection(db):
    for _ in range(5):
        assert next(db.stream(ENDLESS, timeout=30)).num_rows > 0


def test_closing_fails_what_still_runs(db, library, postgres):
    stream = db.stream(ENDLESS)
    next(stream)
    with ThreadPoolExecutor(1) as pool:
        stalled = pool.submit(db.query, STALLED)
        until(lambda: running(postgres, library.url) == 2)
        db.close()
    for unfinished in (stalled.result, lambda: next(stream), lambda: db.query(TITLES)):
        with pytest.raises(fedq.FedqError, match="closed"):
            unfinished()


def test_a_program_that_forgets_to_close_ends_quietly(library):
    program = f"import fedq; s = fedq.connect({str(library.config)!r}).stream({ENDLESS!r}); next(s)"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stderr) == (0, "")


def test_a_connection_that_is_dropped_closes_itself(library, postgres):
    assert len(fedq.connect(library.config).query(TITLES)) == 2
    until(lambda: connections(postgres, library.url) == 0)


def test_a_forked_process_is_told_to_open_its_own(db, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(fedq.FedqError, match="fork"):
        patch.setattr("os.getpid", lambda: 0)
        db.query(TITLES)


def test_a_connection_whose_loop_has_ended_says_so(project):
    async def opened():
        return await fedq.connect_async(
            project({"fedq.toml": '[sources.a]\nurl = "a.nt"', "a.nt": "<a:s> <a:p> <a:o> ."})
        )

    db = asyncio.run(opened())
    with pytest.raises(fedq.FedqError, match="open one in each loop"):
        asyncio.run(db.query("ASK {}"))
    asyncio.run(db.close())


async def test_closing_the_asynchronous_form_fails_what_still_runs(library, postgres):
    async with fedq.connect_async(library.config) as db:
        stalled = asyncio.create_task(db.query(STALLED))
        await asyncio.to_thread(until, lambda: running(postgres, library.url) == 1)
    with pytest.raises(fedq.FedqError, match="closed"):
        await stalled
    await asyncio.to_thread(until, lambda: connections(postgres, library.url) == 0)


async def test_the_asynchronous_form(library):
    async with fedq.connect_async(library.config) as db:
        titles, loans = await asyncio.gather(db.query(TITLES), db.query(LOANS))
        assert (len(titles), len(loans)) == (2, 1)
        assert [batch.num_rows async for batch in db.stream(LOANS)] == [1]
        stream = db.stream(ENDLESS)
        await anext(stream)
    with pytest.raises(fedq.FedqError, match="closed"):
        await anext(stream)


def test_explain_asks_no_source_unless_it_analyses(db):
    (step,) = db.explain(STALLED).to_dict()["steps"]
    assert (step["source"], step["tag"]) == ("books", "scan")
    analysed = db.explain(LOANS, analyze=True).to_dict()
    assert analysed["stats"]["rows"] == 1
    assert sum(step["rows"] for step in analysed["steps"]) == analysed["stats"]["rows_fetched"]


def test_a_missing_configuration_is_named(tmp_path):
    with pytest.raises(fedq.ConfigError, match=r"nowhere\.toml"):
        fedq.connect(tmp_path / "nowhere.toml")


def test_an_axiom_that_is_not_used_in_full_is_a_warning_of_every_result(project):
    ontology = "@prefix : <urn:x:> . @prefix owl: <http://www.w3.org/2002/07/owl#> ."
    ontology += ":A owl:equivalentClass [ owl:unionOf (:B :C) ] ."
    files = {"fedq.toml": 'ontology = "o.ttl"\n[sources.a]\nurl = "a.ttl"', "o.ttl": ontology, "a.ttl": ""}
    with fedq.connect(project(files)) as db:
        assert "fedq check" in "".join(db.query("ASK { ?x a :A }").warnings)


@pytest.mark.parametrize("argument", [{"timeout": "5"}, {"params": [1]}])
def test_an_argument_of_the_wrong_type_is_named(project, argument):
    config = project({"fedq.toml": 'sources.a.url = "a.ttl"', "a.ttl": ""})
    with fedq.connect(config) as db, pytest.raises(fedq.QueryError, match=next(iter(argument))):
        db.query("ASK {}", **argument)
