"""The W3C's tests of the SPARQL 1.1 Protocol. Those that update must be refused, since fedq is read-only."""

from io import BytesIO

import pytest
import rdflib
from rdflib import RDFS, Graph, Namespace
from rdflib.query import Result

from tests.support.environment import shared_path
from tests.support.serving import finished, served

MF = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
HT = Namespace("http://www.w3.org/2011/http#")
CNT = Namespace("http://www.w3.org/2011/content#")
UT = Namespace("http://www.w3.org/2009/sparql/tests/test-update#")

FOLDER = shared_path("suites/sparql/sparql11/protocol")
MANIFEST = Graph().parse(FOLDER / "manifest.ttl")
CASES = {case.fragment: case for case in MANIFEST.items(next(MANIFEST.objects(None, MF.entries)))}


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    folder, dataset = tmp_path_factory.mktemp("protocol"), rdflib.Dataset()
    for data in MANIFEST.objects(None, UT.graphData):
        dataset.graph(rdflib.URIRef(MANIFEST.value(data, RDFS.label))).parse(MANIFEST.value(data, UT.graph))
    dataset.serialize(folder / "data.nq", format="nquads")
    (folder / "fedq.toml").write_text('sources.data.url = "data.nq"')
    with served(folder / "fedq.toml") as server:
        yield server


def requests_of(name):
    return list(MANIFEST.items(MANIFEST.value(MANIFEST.value(CASES[name], MF.action), HT.requests)))


def sent(endpoint, request):
    value = MANIFEST.value
    fields = MANIFEST.items(listed) if (listed := value(request, HT.headers)) else ()
    headers = {str(value(field, HT.fieldName)): str(value(field, HT.fieldValue)) for field in fields}
    content = value(request, HT.body)
    body = content and str(value(content, CNT.chars)).encode(str(value(content, CNT.characterEncoding)))
    method, target = str(value(request, HT.methodName)), str(value(request, HT.absolutePath))
    return finished(endpoint.send(method, target, body, headers))


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith("update")])
def test_protocol(endpoint, name):
    for request in requests_of(name):
        response, expected = sent(endpoint, request), MANIFEST.value(request, HT.resp)
        statuses = [status.fragment for status in MANIFEST.objects(expected, MF.expectedStatus)]
        assert f"StatusCode{response.status // 100}xx" in statuses, response.text
        if format_ := MANIFEST.value(expected, MF.expectedFormat):
            check_body(response, str(format_), MANIFEST.value(expected, MF.expectedBoolean))


def check_body(response, format_, boolean):
    media_type = response.headers.get_content_type()
    if format_ == "RDF":
        Graph().parse(data=response.body, format=media_type)
        return
    result = Result.parse(BytesIO(response.body), content_type=media_type)
    assert result.type == {"boolean": "ASK", "tabular": "SELECT"}[format_]
    assert boolean is None or result.askAnswer is boolean.toPython()


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("update")])
def test_an_update_is_refused(endpoint, name):
    response = sent(endpoint, requests_of(name)[0])
    assert (response.status, "read-only" in response.text) == (400, True)


def test_the_protocols_dataset_is_not_taken_for_another_ones_by_the_plan_cache(endpoint):
    graphs = [f"http://kasei.us/2009/09/sparql/data/data{number}.rdf" for number in (1, 2)]
    for graph in graphs:
        response = endpoint.get("/sparql", {"query": "SELECT ?s { ?s ?p ?o }", "default-graph-uri": graph})
        assert [row["s"]["value"] for row in response.json()["results"]["bindings"]] == [graph]
