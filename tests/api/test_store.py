"""An rdflib graph over fedq behaves as one that holds the same triples."""

from itertools import product

import pytest
from rdflib import RDF, Graph, Literal, Namespace
from rdflib.compare import isomorphic
from rdflib.plugins.sparql import prepareQuery

import fedq
from tests.support.projects import PROLOGUE

EX = Namespace("http://example.org/")
DATA = PROLOGUE + ':ann a :Student ; :name "Ann"@en ; :age 21 ; :lives [ :city "Oslo" ] . :bob :age 21 .'


@pytest.fixture
def graph(project):
    files = {
        "fedq.toml": 'ontology = "ontology.ttl"\n[sources.people]\nurl = "people.ttl"',
        "ontology.ttl": PROLOGUE + ":Student rdfs:subClassOf :Person .",
        "people.ttl": DATA,
    }
    with fedq.connect(project(files)) as db:
        yield Graph(fedq.Store(db))


def test_every_triple_pattern(graph):
    copy = Graph()
    copy += graph
    assert isomorphic(copy, Graph().parse(data=DATA + ":ann a :Person ."))
    assert len(graph) == len(copy)
    for pattern in product([None, EX.ann, Literal("x")], [None, EX.age, RDF.type], [None, Literal(21), EX.Person]):
        assert sorted(graph.triples(pattern)) == sorted(copy.triples(pattern))


def test_a_blank_node_can_be_followed(graph):
    assert graph.value(graph.value(EX.ann, EX.lives), EX.city) == Literal("Oslo")


def test_queries(graph):
    people = graph.query(
        "SELECT ?p ?none { ?p a ex:Person ; :age ?a }", initNs={"ex": EX}, initBindings={"a": Literal(21)}
    )
    assert [(row.p, row.none) for row in people] == [(EX.ann, None)]
    assert graph.query("ASK { :bob :age 21 }").askAnswer is True
    assert len(graph.query("CONSTRUCT WHERE { ?p :age ?a }").graph) == 2
    assert len(graph.query(prepareQuery(PROLOGUE + "SELECT * { ?p a :Person }"))) == 1


def test_it_is_read_only(graph):
    with pytest.raises(fedq.QueryError, match="read-only"):
        graph.add((EX.a, EX.b, EX.c))
