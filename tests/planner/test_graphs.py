"""The ontology holds in every graph."""

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE

FILES = {
    "fedq.toml": 'ontology = "o.ttl"\n[sources.a]\nurl = "a.trig"',
    "o.ttl": PROLOGUE + ":A rdfs:subClassOf :B . :p rdfs:domain :A . :same a owl:ReflexiveProperty .",
    "a.trig": PROLOGUE + ":g { :ann :p :bob } :h { :bob a :B }",
}


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?c FROM :g { :ann a ?c . ?c rdfs:subClassOf :B }", [":A", ":B"]),
        ("SELECT ?p { GRAPH :h { ?p rdfs:domain :A } }", [":p"]),
        ("SELECT ?p { GRAPH :absent { ?p rdfs:domain :A } }", []),
        ("SELECT ?g ?c { GRAPH ?g { ?x a ?c . ?c rdfs:subClassOf+ :B } }", [":g :A", ":g :B", ":h :B"]),
        ("SELECT ?g FROM NAMED :h { GRAPH ?g { :A a owl:Class . :cy :same :cy } }", [":h"]),
    ],
)
def test_schema_patterns_are_answered_in_named_graphs(project, query, expected):
    with fedq.connect(project(FILES)) as db:
        assert_same_bag(rows_of(db.query(PROLOGUE + query)), rows(*expected))
