"""Each route, over plain HTTP."""

import gzip
import json
import socket
from urllib.parse import urlencode, urlsplit

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from prometheus_client.parser import text_string_to_metric_families
from rdflib import RDF, Graph, Namespace, URIRef

from tests.server.museum import HOSTILE, LOANS, MANY, MANY_ROWS, NOTES, TITLES
from tests.support.activity import until

SD = Namespace("http://www.w3.org/ns/sparql-service-description#")
EX = Namespace("http://example.org/")
GRAPH = "CONSTRUCT WHERE { ?n :note ?note }"
FEEDS = {"Painting": (["catalogue"], []), "Work": ([], ["catalogue"]), "Loan": ([], ["loans"]), "Bust": ([], [])}
FORM, JSON = "application/x-www-form-urlencoded", "application/json"


@pytest.mark.parametrize(
    ("query", "accept", "expected"),
    [
        (TITLES, "", "application/sparql-results+json"),
        (TITLES, "*/*", "application/sparql-results+json"),
        (TITLES, "text/*", "text/csv"),
        (TITLES, "*/*, text/tab-separated-values", "text/tab-separated-values"),
        (TITLES, "text/csv;q=0.5, APPLICATION/sparql-results+xml; q=0.9", "application/sparql-results+xml"),
        (TITLES, "application/sparql-results+json;q=0, */*", "application/sparql-results+xml"),
        (TITLES, "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8", "application/xml"),
        (TITLES, "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", "application/sparql-results+json"),
        (GRAPH, "*/*", "text/turtle"),
        (GRAPH, "application/sparql-results+xml, application/rdf+xml;q=0.5", "application/rdf+xml"),
        (GRAPH, "text/csv", "text/csv"),
    ],
)
def test_negotiation(server, query, accept, expected):
    assert server.query(query, accept=accept).headers.get_content_type() == expected


@pytest.mark.parametrize(
    "media_type",
    ["text/turtle", "application/n-triples", "application/n-quads", "application/rdf+xml", "application/ld+json"],
)
def test_a_graph_reads_back_in_each_syntax(server, media_type):
    graph = Graph().parse(data=server.query(GRAPH, accept=media_type).body, format=media_type)
    assert sorted(map(str, graph.objects())) == sorted(HOSTILE)


def test_arrow_and_parquet(server):
    query = "SELECT ?title ?price { ?w :title ?title OPTIONAL { ?w :price ?price } } ORDER BY ?title"
    arrow = pa.ipc.open_stream(server.query(query, accept="application/vnd.apache.arrow.stream").body).read_all()
    parquet = pq.read_table(pa.BufferReader(server.query(query, accept="application/vnd.apache.parquet").body))
    assert arrow.to_pydict() == parquet.to_pydict() == {"title": ["Dawn", "Dusk"], "price": [7.5, None]}


def test_a_long_answer_is_streamed_and_compressed_on_request(server):
    plain, packed = (server.query(MANY, accept="text/csv", accept_encoding=e) for e in ("gzip;q=0", "br, gzip"))
    assert plain.headers["transfer-encoding"] == "chunked" and "content-encoding" not in plain.headers
    assert plain.body.count(b"\n") == MANY_ROWS + 1
    assert sorted(gzip.decompress(packed.body).splitlines()) == sorted(plain.body.splitlines())
    assert len(packed.body) < len(plain.body) / 5


def test_a_short_answer_has_a_length(server):
    response = server.query(MANY + " LIMIT 500", accept_encoding="gzip")
    assert int(response.headers["content-length"]) == len(response.body)
    assert len(json.loads(gzip.decompress(response.body))["results"]["bindings"]) == 500


def test_http_1_0_gets_a_length_in_place_of_chunks(server):
    address = urlsplit(server.url)
    with socket.create_connection((address.hostname, address.port)) as connection:
        connection.sendall(f"GET /sparql?{urlencode({'query': MANY})} HTTP/1.0\r\n\r\n".encode())
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert f"content-length: {len(body)}".encode() in head
    assert len(json.loads(body)["results"]["bindings"]) == MANY_ROWS


@pytest.mark.parametrize("text", HOSTILE)
def test_a_parameter_is_a_value_whatever_it_holds(server, text):
    query = "SELECT ?n { ?n :note ?note }"
    written = server.get("/sparql", {"query": query, "$note": json.dumps(text, ensure_ascii=False)})
    posted = server.request(
        "POST", "/sparql", json.dumps({"query": query, "params": {"note": text}}), content_type=JSON
    )
    for response in (written, posted):
        [row] = response.json()["results"]["bindings"]
        assert row["n"]["value"] == f"{EX}note{HOSTILE.index(text) + 1}"


@pytest.mark.parametrize(
    ("target", "content_type", "body", "status", "message"),
    [
        ("/sparql", FORM, "query=SELECT+{", 400, "line 1, column 8"),
        ("/sparql", FORM, "default-graph-uri=a", 400, 'no "query"'),
        ("/sparql?query=ASK{}", FORM, "query=ASK{}", 400, 'one "query"'),
        ("/sparql", FORM, "query=%ff", 400, "UTF-8"),
        ("/sparql", FORM, "query=ASK{}&timeout=nan", 400, '"timeout" must be'),
        ("/sparql", FORM, "query=ASK{?s?p?o}&$s=1}}", 400, "one term"),
        ("/sparql", FORM, "query=ASK{}&$nobody=1", 400, "nobody"),
        ("/sparql", FORM, "query=INSERT+DATA{}", 400, "read-only"),
        ("/sparql", FORM, "&" * 20_000, 413, "fields"),
        ("/sparql", "application/sparql-query", b"ASK { '\xe9' }", 400, "UTF-8"),
        ("/sparql", "text/plain", "ASK {}", 415, "Content-Type"),
        ("/sparql", JSON, "[" * 100_000, 400, "JSON object"),
        ("/sparql", JSON, '{"query": {}}', 400, 'one "query"'),
        ("/sparql", JSON, '{"query": "ASK { FILTER(\'\\ud800\') }"}', 400, "Unicode"),
        ("/sparql", JSON, '{"query": "ASK { ?s ?p ?o }", "params": 1}', 400, '"params" must be'),
        ("/sparql", JSON, '{"query": "ASK { ?s ?p ?o }", "params": {"s": {"type": 1}}}', 400, "no RDF term"),
        ("/explain", FORM, "query=ASK{}&analyze=perhaps", 400, "true or false"),
        ("/check", FORM, "limit=0", 400, "at least 1"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_bad_request_is_told_what_is_wrong(server, target, content_type, body, status, message):
    response = server.request("POST", target, body, content_type=content_type)
    assert (response.status, response.headers.get_content_type()) == (status, "text/plain")
    assert message in response.text


def test_percent_signs_and_backslashes_in_a_form(server):
    body = r"query=SELECT+?x{BIND('%C3%A9é\\x41%25%2b'AS?x)}".encode()
    for form, expected in [(body, "éé\\x41%+"), (body.replace(b"%25", b"%z"), "éé\\x41%z+")]:
        assert server.request("POST", "/sparql", form, content_type=FORM, accept="text/csv").text.split()[1] == expected


def test_no_acceptable_format(server):
    response = server.query(TITLES, accept="text/turtle")
    assert response.status == 406 and "text/csv" in response.text


def test_unknown_routes_and_methods(server):
    targets = [("GET", "/nothing"), ("GET", "/console/..%2fapp.py"), ("GET", "/console/x.js"), ("DELETE", "/sparql")]
    assert [server.request(*target).status for target in targets] == [404, 404, 404, 405]
    assert server.request("HEAD", "/sparql?query=ASK%7B%7D").status == 200


def test_relative_iris_resolve_against_the_endpoint(server):
    response = server.query("SELECT (<x> AS ?x) {}", accept="text/csv")
    assert response.text.split() == ["x", f"{server.url}/x"]


@pytest.mark.parametrize("media_type", ["text/turtle", "application/rdf+xml"])
def test_the_service_description(server, media_type):
    graph = Graph().parse(data=server.get("/sparql", accept=media_type).body, format=media_type)
    service = graph.value(None, RDF.type, SD.Service)
    assert graph.value(service, SD.endpoint) == URIRef(f"{server.url}/sparql")
    assert graph.value(service, SD.supportedLanguage) == SD.SPARQL11Query


def test_warnings_are_in_a_header(server):
    [warning] = json.loads(server.query(TITLES).headers["fedq-warnings"])
    assert "not used in full" in warning


def test_explain(server):
    planned = server.get("/explain", {"query": LOANS}).json()
    assert {step["source"] for step in planned["steps"]} == {"catalogue", "loans"} and "stats" not in planned
    assert server.get("/explain", {"query": LOANS, "analyze": "true"}).json()["stats"]["rows"] == 1
    assert "Central plan" in server.get("/explain", {"query": LOANS}, accept="text/plain").text


def test_the_vocabulary_names_the_sources_that_feed_each_term(server):
    classes = {entry["iri"]: entry for entry in server.get("/vocabulary").json()["classes"]}
    feeds = {name: (classes[str(EX[name])]["sources"], classes[str(EX[name])]["inferred"]) for name in FEEDS}
    assert feeds == FEEDS
    assert classes[str(EX.Painting)]["parents"] == [str(EX.Work)]
    assert classes[str(EX.Work)]["label"] == "Exhibit"


def test_health(server):
    assert server.get("/health/live").json() == {"status": "alive"}
    healthy = {"status": "ready", "sources": {"catalogue": {"status": "up"}, "loans": {"status": "up"}}}
    until(lambda: server.get("/health").json() == healthy)  # on a busy machine a source may first be slow


def test_metrics_count_requests_and_rows(server):
    names = ['fedq_requests_total{operation="sparql",status="200"}', "fedq_rows_total", "fedq_subqueries_total"]
    server.await_idle()
    before = list(map(server.metric, names))
    server.query(TITLES)
    server.await_idle()
    assert [server.metric(name) - earlier for name, earlier in zip(names, before, strict=True)] == [1, 2, 1]
    assert "fedq_request_seconds" in {f.name for f in text_string_to_metric_families(server.get("/metrics").text)}


def test_the_log_has_one_line_for_a_query_whatever_its_text(server):
    query = NOTES + " # \x1b[2J\u2028\n# {}"
    server.get("/sparql", {"query": query, "$n": ":note1"})
    line = server.logged(query)
    assert (line["status"], line["rows"], line["params"]) == (200, 1, {"n": f"<{EX}note1>"})
    assert line["seconds"] >= line["execution_seconds"] > 0
    assert all(line.isascii() and line.isprintable() for line in server.log.split("\n"))
