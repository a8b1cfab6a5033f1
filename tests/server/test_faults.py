"""Clients that leave, sources that fail late, too many queries, and stopping."""

import csv
import http.client
import io
import json
import signal
import zlib
from contextlib import closing
from xml.etree import ElementTree

import pyarrow as pa
import pyarrow.parquet as pq
import pyoxigraph as ox
import pytest

import fedq
from tests.server.museum import ENDLESS, FAILING, FAILING_GRAPH, HELD, TITLES
from tests.support.activity import connections, until
from tests.support.serving import finished, served

READERS = {
    "application/sparql-results+json": json.loads,
    "application/sparql-results+xml": ElementTree.fromstring,
    "text/csv": lambda body: list(csv.reader(io.StringIO(body.decode(errors="replace")), strict=True)),
    "text/vnd.fedq.spreadsheet+csv": bytes.decode,
    "text/plain": bytes.decode,
    "text/tab-separated-values": lambda body: list(ox.parse_query_results(body, ox.QueryResultsFormat.TSV)),
    "application/vnd.apache.arrow.stream": lambda body: pa.ipc.open_stream(body).read_all(),
}
GRAPHS = ["text/turtle", "application/n-triples", "application/n-quads", "application/rdf+xml", "application/ld+json"]


def broken_body(server, query, **headers):
    """All that arrives, after HTTP itself has said that it is not all."""
    with closing(server.start(query, **headers)) as connection:
        response = connection.getresponse()
        assert response.status == 200
        with pytest.raises(http.client.IncompleteRead) as caught:
            response.read()
    return caught.value.partial


@pytest.mark.parametrize("media_type", READERS)
def test_a_late_failure_is_no_valid_table(server, media_type):
    body = broken_body(server, FAILING, accept=media_type)
    with pytest.raises((ValueError, SyntaxError, csv.Error, OSError)):
        READERS[media_type](body)


def test_a_late_failure_is_no_valid_parquet_file(server):
    body = broken_body(server, FAILING, accept="application/vnd.apache.parquet")
    with pytest.raises(pa.ArrowInvalid):
        pq.read_table(pa.BufferReader(body))


@pytest.mark.parametrize("media_type", GRAPHS)
def test_a_late_failure_is_no_valid_graph(server, media_type):
    body = broken_body(server, FAILING_GRAPH, accept=media_type)
    with pytest.raises((SyntaxError, OSError)):
        list(ox.parse(body, ox.RdfFormat.from_media_type(media_type)))


def test_a_late_failure_is_no_valid_gzip_and_tells_its_cause(server):
    unpacker = zlib.decompressobj(wbits=31)
    text = unpacker.decompress(broken_body(server, FAILING + " #", accept="text/csv", accept_encoding="gzip"))
    assert not unpacker.eof and b"division by zero" in text[-200:]
    assert (server.logged(FAILING + " #")["status"], server.logged(FAILING + " #")["error"]) == (502, "SourceError")


def test_an_early_failure_has_a_status(server):
    response = server.query("SELECT (MAX(?x) AS ?n) { ?x a :Failing }")
    assert (response.status, response.headers["fedq-error"]) == (502, "SourceError")
    assert 'source "catalogue"' in response.text


def test_a_timeout_cancels_the_statement(server, museum):
    def times_out_in_the_database():
        """On a busy machine the time may be up before the statement is sent."""
        response = server.get("/sparql", {"query": HELD, "timeout": 0.2})
        assert (response.status, response.headers["fedq-error"]) == (504, "LimitError")
        return server.metric("fedq_subqueries_total") > before

    server.await_idle()
    before = server.metric("fedq_subqueries_total")
    until(times_out_in_the_database)
    museum.await_statements(0)


@pytest.mark.parametrize("query", [HELD, ENDLESS], ids=["before the first byte", "in mid-stream"])
def test_hanging_up_cancels_the_statement(server, museum, query):
    query += " # and hang up"
    with closing(server.start(query)) as connection:
        if query.startswith(ENDLESS):
            connection.getresponse().read(1000)
        museum.await_statements(1)
    museum.await_statements(0)
    assert server.logged(query)["status"] == 499


def test_the_servers_time_limit_holds_against_a_request_and_against_an_idle_reader(museum):
    with served(museum.configured("[limits]\ntimeout = 1.5")) as server, closing(server.start(ENDLESS)):
        assert "limit of 1.5 s" in server.get("/sparql", {"query": HELD, "timeout": 1000}).text
        assert server.logged(ENDLESS)["error"] == "LimitError"
        museum.await_statements(0)


def test_a_bounded_queue_and_then_503(museum):
    with served(museum.configured("[server]\nqueries = 2\nqueue = 2")) as server:
        running = [server.start(HELD) for _ in range(2)]
        museum.await_statements(2)
        impatient = server.get("/sparql", {"query": TITLES, "timeout": 0.1})
        assert impatient.status == 503 and "in its queue" in impatient.text
        waiting, leaving = server.start(TITLES), server.start(TITLES)
        until(lambda: server.metric("fedq_requests_waiting") == 2)

        refused = server.query(TITLES)
        assert (refused.status, refused.headers["retry-after"]) == (503, "1")
        with fedq.connect(server.url) as db, pytest.raises(fedq.LimitError, match="busy"):
            db.query(TITLES)
        assert server.get("/health").status == 200

        leaving.close()
        until(lambda: server.metric("fedq_requests_waiting") == 1)
        with museum.released():
            assert [finished(each).status for each in (*running, waiting)] == [200] * 3
        server.await_idle()


def refuses(server):
    try:
        server.get("/health/live")
    except OSError:
        return True
    return False


def test_stopping_lets_running_queries_finish(museum):
    before = connections(museum.postgres, museum.url)
    with served(museum.config) as server:
        running = server.start(HELD)
        museum.await_statements(1)
        server.process.send_signal(signal.SIGTERM)
        until(lambda: refuses(server))
        with museum.released():
            assert len(finished(running).json()["results"]["bindings"]) == 1
        assert server.process.wait(30) == 0
        assert server.logged(HELD)["status"] == 200
    until(lambda: connections(museum.postgres, museum.url) <= before)


@pytest.mark.parametrize("signals", [1, 2], ids=["after the grace period", "at a second signal"])
def test_stopping_cancels_what_still_runs(museum, signals):
    with served(museum.configured(f"[server]\ngrace = {0.2 if signals == 1 else 600}")) as server:
        held, endless = server.start(HELD), server.start(ENDLESS)
        stream = endless.getresponse()
        museum.await_statements(2)
        for _ in range(signals):
            server.process.send_signal(signal.SIGINT)
            until(lambda: refuses(server))
        assert finished(held).status == 503
        with closing(endless), pytest.raises(http.client.IncompleteRead):
            stream.read()
        assert server.process.wait(30) == 0
    museum.await_statements(0)


def test_a_killed_server_is_no_whole_answer_to_the_client(museum):
    with served(museum.config) as server, fedq.connect(server.url) as db:
        stream = db.stream(ENDLESS)
        next(stream)
        server.process.kill()
        with pytest.raises(fedq.FedqError, match="broke before the answer was complete"):
            list(stream)
    museum.await_statements(0)
