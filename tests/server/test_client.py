"""fedq's own client, held to what the embedded connection gives."""

import asyncio
import datetime
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pyarrow as pa
import pytest
import rdflib

import fedq
from tests.server.museum import ENDLESS, FAILING, HELD, HOSTILE, LOANS, MANY, MANY_ROWS, NOTES, TITLES
from tests.support.commands import run_fedq
from tests.support.projects import PROLOGUE
from tests.support.serving import served
from tests.views.school import entry, school

PARAMS = [
    *(HOSTILE[-1], 42, 1.5, Decimal("0.10"), True, datetime.date(1815, 12, 23)),
    *(rdflib.URIRef("urn:a"), rdflib.Literal("a", lang="en-GB"), rdflib.Literal("01", datatype=rdflib.XSD.int)),
]


@pytest.fixture(scope="module")
def embedded(museum):
    with fedq.connect(museum.config) as db:
        yield db


@pytest.fixture(scope="module")
def remote(server):
    with fedq.connect(server.url) as db:
        yield db


def observed(result):
    stats = result.stats
    counts = stats.subqueries, stats.rows_fetched, {name: step.rows for name, step in stats.steps.items()}
    texts = [result.serialize(format_) for format_ in ("json", "table")]
    return result.form, result.variables, list(result), result.to_arrow(), texts, result.warnings, counts


@pytest.mark.parametrize(
    "query",
    [
        *(TITLES, NOTES + " ORDER BY ?note", "ASK { :work1 a :Work }", "ASK { :work9 a :Work }", "SELECT * {}"),
        "SELECT ?price ?made { ?w :made ?made OPTIONAL { ?w :price ?price } } ORDER BY ?made",
        "SELECT ?x { VALUES ?x { 1 'a'@en <relative> UNDEF '02'^^xsd:integer } } ORDER BY ?x",
        "SELECT ?x { ?x a :Bust }",
        "CONSTRUCT { [] :title ?title } { :work1 :title ?title }",
    ],
)
def test_results_are_the_same(embedded, remote, query):
    assert observed(remote.query(query)) == observed(embedded.query(query))


def test_a_join_across_sources_is_the_same(embedded, remote):
    """But for its statistics, which depend on the sizes that each engine has seen."""
    assert observed(remote.query(LOANS))[:-1] == observed(embedded.query(LOANS))[:-1]


@pytest.mark.parametrize("value", PARAMS, ids=repr)
def test_parameters_are_the_same(embedded, remote, value):
    query = "SELECT (?p AS ?x) {}"
    assert observed(remote.query(query, {"p": value})) == observed(embedded.query(query, {"p": value}))


@pytest.mark.parametrize(
    "arguments",
    [
        *[("SELECT {",), (TITLES, {"nobody": 1}), (TITLES, {"w": object}), (TITLES, [1]), (None,), (FAILING,)],
        *[(HELD, {}, timeout) for timeout in (0.2, 0, -1, "5", float("nan"))],
    ],
    ids=lambda arguments: repr(arguments)[-40:],
)
def test_errors_are_the_same(embedded, remote, arguments):
    def failure(db):
        with pytest.raises(fedq.FedqError) as caught:
            db.query(*arguments)
        return type(caught.value), str(caught.value), getattr(caught.value, "source", None)

    assert failure(remote) == failure(embedded)


@pytest.mark.parametrize("name", ["nobody", "a/b", ""])
def test_an_unknown_template_or_view_is_the_same(embedded, remote, name):
    for ask in (lambda db: db.template(name).query(), lambda db: db.refresh(name)):
        with pytest.raises(fedq.FedqError) as expected:
            ask(embedded)
        with pytest.raises(expected.type, match=re.escape(str(expected.value))):
            ask(remote)


def test_views_are_listed_and_refreshed(project):
    query = "SELECT * { ?p :age ?a }"
    config = project(*school(entry("views", "ages", query)))
    with served(config) as server, fedq.connect(server.url) as remote, fedq.connect(config) as embedded:
        assert remote.views() == embedded.views() and not remote.views()[0]["usable"]
        form = server.request("POST", "/views/refresh", "name=ages", content_type="application/x-www-form-urlencoded")
        assert (form.status, server.get("/views/refresh").status, remote.views()[0]["usable"]) == (415, 405, False)
        remote.refresh()
        assert list(remote.query(query).stats.views) == list(embedded.query(query).stats.views) == ["ages"]
        assert server.get("/views", accept="text/plain").text.startswith("ages: built 20")


def test_reports_are_the_same(embedded, remote):
    assert str(remote.explain(TITLES)) == str(embedded.explain(TITLES))
    assert remote.explain(LOANS, analyze=True).to_dict()["stats"]["rows"] == 1
    assert remote.why("?w a :Loan", {"w": rdflib.URIRef("http://example.org/work3")}) == embedded.why(":work3 a :Loan")


def test_check_is_the_same(project):

    files = {"o.ttl": PROLOGUE + ":A owl:disjointWith :B .", "d.ttl": PROLOGUE + ":x a :A, :B ."}
    config = project({"fedq.toml": 'ontology = "o.ttl"\nsources.d.url = "d.ttl"', **files})
    with served(config) as server, fedq.connect(server.url) as remote, fedq.connect(config) as embedded:
        assert remote.check() == embedded.check() and not remote.check().consistent


def test_a_stream_has_all_rows(remote):
    assert pa.Table.from_batches(remote.stream(MANY)).num_rows == MANY_ROWS


def test_closing_a_stream_cancels_the_statement(remote, museum):
    stream = remote.stream(ENDLESS)
    next(stream)
    museum.await_statements(1)
    stream.close()
    museum.await_statements(0)


async def test_cancelling_or_closing_ends_a_running_query(server, museum):
    db = await fedq.connect_async(f"{server.url}/sparql")
    cancelled, closed = asyncio.create_task(db.query(HELD)), asyncio.create_task(db.query(HELD))
    await asyncio.to_thread(museum.await_statements, 2)
    cancelled.cancel()
    await asyncio.to_thread(museum.await_statements, 1)
    await db.close()
    with pytest.raises(fedq.FedqError, match="closed"):
        await closed
    museum.await_statements(0)


def test_threads_share_a_connection(remote):
    def title(number):
        work = rdflib.URIRef(f"http://example.org/work{number % 2 + 1}")
        return [str(row["title"]) for row in remote.query(TITLES, {"w": work})]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(title, range(40))) == [["Dawn"], ["Dusk"]] * 20


def test_the_rdflib_store_works_over_it(remote):
    work, title = rdflib.URIRef("http://example.org/work1"), rdflib.URIRef("http://example.org/title")
    assert rdflib.Graph(fedq.Store(remote)).value(work, title) == rdflib.Literal("Dawn")


def test_an_address_that_is_no_server_is_explained_without_its_password(server):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(fedq.FedqError, match="cannot be reached") as caught:
            fedq.connect(f"http://ann:hunter2@127.0.0.1:{unused.getsockname()[1]}")
    assert "hunter2" not in str(caught.value)
    for url, options in [(f"{server.url}/elsewhere", {}), ("http://", {}), (server.url, {"ray": "local"})]:
        with pytest.raises(fedq.ConfigError):
            fedq.connect(url, **options)


def test_ctrl_c_at_the_command_cancels_the_statement(server, museum):
    with subprocess.Popen([sys.executable, "-m", "fedq", "query", HELD, "--server", server.url]) as process:
        try:
            museum.await_statements(1)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    museum.await_statements(0)


def test_the_command(server, tmp_path):
    done = run_fedq("query", TITLES, "--server", server.url, "--param", "w=:work2", "-f", "csv")
    assert (done.returncode, done.stdout.split()) == (0, ["title", "Dusk"]) and "not used in full" in done.stderr
    failed = run_fedq("query", FAILING, "--server", server.url, "-o", tmp_path / "out.csv")
    assert failed.returncode == 1 and 'source "catalogue"' in failed.stderr and not list(tmp_path.iterdir())
