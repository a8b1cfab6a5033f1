"""Other people's SPARQL clients."""

import shutil
import subprocess

import pytest
import SPARQLWrapper
from rdflib import RDF, Graph, Literal, Namespace
from rdflib.plugins.stores.sparqlstore import SPARQLStore

import fedq
from tests.server.museum import FAILING, HOSTILE, LOANS, NOTES, TITLES
from tests.support.environment import unavailable
from tests.support.projects import PROLOGUE

EX = Namespace("http://example.org/")


def wrapped(server, query, format_, method=SPARQLWrapper.GET, encoding=SPARQLWrapper.URLENCODED):
    client = SPARQLWrapper.SPARQLWrapper(f"{server.url}/sparql", returnFormat=format_)
    client.setMethod(method)
    client.setRequestMethod(encoding)
    client.setQuery(query)
    return client.queryAndConvert()


@pytest.mark.parametrize(
    "way", [(SPARQLWrapper.GET,), (SPARQLWrapper.POST,), (SPARQLWrapper.POST, SPARQLWrapper.POSTDIRECTLY)]
)
def test_sparqlwrapper_selects(server, way):
    rows = wrapped(server, NOTES, SPARQLWrapper.JSON, *way)["results"]["bindings"]
    assert sorted(row["note"]["value"] for row in rows) == sorted(HOSTILE)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "error::RuntimeWarning")
def test_sparqlwrapper_gets_the_format_that_it_asks_for(server):
    assert len(wrapped(server, TITLES, SPARQLWrapper.XML).getElementsByTagName("result")) == 2
    assert wrapped(server, TITLES, SPARQLWrapper.CSV) == b"title\r\nDawn\r\nDusk\r\n"
    for format_ in (SPARQLWrapper.XML, SPARQLWrapper.JSONLD):
        assert len(wrapped(server, "CONSTRUCT WHERE { ?w :title ?title }", format_)) == 2
    with pytest.raises(SPARQLWrapper.SPARQLExceptions.QueryBadFormed):
        wrapped(server, "SELECT {", SPARQLWrapper.JSON)


@pytest.mark.parametrize("options", [{}, {"returnFormat": "json", "method": "POST"}, {"method": "POST_FORM"}])
def test_rdflibs_store(server, options):
    graph = Graph(SPARQLStore(f"{server.url}/sparql", context_aware=False, **options))
    assert set(graph.subjects(RDF.type, EX.Work)) == {EX.work1, EX.work2}
    assert (EX.work1, EX.title, Literal("Dawn")) in graph
    assert [tuple(map(str, row)) for row in graph.query(LOANS)] == [("Dawn", "Ann")]


def test_curl(server):
    program = shutil.which("curl") or unavailable("This test needs curl.")

    def curl(query):
        options = ["-sf", "--noproxy", "*", "--compressed", "-H", "Accept: text/csv", "--data-urlencode"]
        return subprocess.run([program, *options, f"query={query}", f"{server.url}/sparql"], capture_output=True)

    assert curl(TITLES).stdout == b"title\r\nDawn\r\nDusk\r\n"
    assert curl(FAILING).returncode == 18  # a partial file


def test_a_second_fedq(server, project):
    config = project(
        {
            "fedq.toml": f"""
                ontology = "ontology.ttl"
                sources.local.url = "local.ttl"
                services = {{ "urn:museum" = "{server.url}/sparql" }}
            """,
            "ontology.ttl": PROLOGUE,
            "local.ttl": PROLOGUE + ":work2 :room 4 .",
        }
    )
    with fedq.connect(config) as db:
        result = db.query("SELECT ?title { ?w :room 4 SERVICE <urn:museum> { ?w a :Work ; :title ?title } }")
    assert [str(row["title"]) for row in result] == ["Dusk"]
