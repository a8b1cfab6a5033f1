"""What the random worlds of tests/chase do not reach. The expected facts are those in no minimal inconsistent set."""

import pytest

import fedq
from tests.ontology.turtle import brief, some
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda

TOLERANT = 'ontology = "ontology.ttl"\nreasoning.consistency = "tolerant"\n'
DISJOINT = ":A owl:disjointWith :B ."

# The ontology, the facts, and all that is entailed once the conflicts are gone.
CASES = {
    "a fact of the ontology": (DISJOINT + ":x a :A . :y a :A .", ":x a :B ; :p 1", [":x :p 1", ":y a :A"]),
    "a value out of range opposes nothing": (
        ":p a owl:FunctionalProperty ; rdfs:range xsd:integer .",
        ":x :p 1, 'one' . :y :p 1, 2",
        [":x :p 1"],
    ),
    "one value in two forms": (":p a owl:FunctionalProperty .", ":x :p 1, 1.0", [":x :p 1", ":x :p 1.0"]),
    "a literal that two share": (":p a owl:InverseFunctionalProperty .", ":x :p 1, 2 . :y :p 1", [":x :p 2"]),
    "a loop opposes nothing": (
        DISJOINT + ":p rdfs:domain :A ; rdfs:range :B .",
        ":x :p :x ; a :A",
        [":x a :A"],
    ),
    "functional and reflexive": (
        ":p a owl:FunctionalProperty, owl:ReflexiveProperty .",
        ":x :p :y . :z a :A",
        [":z a :A", ":z :p :z"],
    ),
    "a key takes the memberships with it": (
        ":A owl:hasKey (:p :q) .",
        ":x a :A ; :p 1, 2 ; :q 1 . :y a :A ; :p 1 ; :q 1 . :z :p 1 ; :q 1",
        [":x :p 2", ":z :p 1", ":z :q 1"],
    ),
    "unless the key's own facts entail them": (
        ":A owl:hasKey (:p) . :p rdfs:domain :A .",
        ":x a :A ; :p 1 . :y :p 1",
        [":x a :A"],
    ),
    "or the values are a conflict without them": (
        ":A owl:hasKey (:p) . :p a owl:InverseFunctionalProperty .",
        ":x a :A ; :p 1 . :y a :A ; :p 1",
        [":x a :A", ":y a :A"],
    ),
    "a key that contains another": (
        ":A owl:hasKey (:p), (:p :q) .",
        ":x a :A ; :p 1 ; :q 2 . :y a :A ; :p 1 ; :q 2",
        [":x :q 2", ":y :q 2"],
    ),
    "a member that contradicts itself is no rival": (
        DISJOINT + ":A owl:hasKey (:p) . :r rdfs:subPropertyOf :p ; rdfs:domain :B .",
        ":x a :A ; :r 1 . :y a :A ; :p 1",
        [":y a :A", ":y :p 1"],
    ),
    "one fact for two properties of a key": (
        ":A owl:hasKey (:p :q) . :r rdfs:subPropertyOf :p, :q .",
        ":x a :A ; :r 1 ; :p 1 . :y a :A ; :p 1 ; :q 1",
        [":x :p 1"],
    ),
    "a key's value in two forms": (
        ":A owl:hasKey (:p) .",
        ":x a :A ; :p 1 . :y a :A ; :p '01'^^xsd:long . :z a :A ; :p '1'",
        [":z a :A", ":z :p '1'"],
    ),
    "disjoint properties with one value": (
        ":p a owl:DatatypeProperty ; owl:propertyDisjointWith :q .",
        ":x :p 1, 2 ; :q 1.0",
        [":x :p 2"],
    ),
    "one text in two datatypes": (
        ":p a owl:FunctionalProperty .",
        ":x :p 'a', 'a'^^xsd:token",
        [":x :p 'a'", ":x :p 'a'^^xsd:token"],
    ),
}


def open_project(project, turtle, facts):
    files = {
        "fedq.toml": TOLERANT + 'sources.a.url = "a.trig"',
        "ontology.ttl": PROLOGUE + turtle,
        "a.trig": PROLOGUE + facts,
    }
    return fedq.connect(project(files))


@pytest.mark.parametrize("name", CASES)
def test_what_is_left(name, project):
    turtle, facts, expected = CASES[name]
    with open_project(project, turtle, facts + " .") as db:
        left = rows_of(db.query("SELECT * { ?s ?p ?o }"))
    assert_same_bag(left, rows(*(triple.replace(" a ", " rdf:type ") for triple in expected)))


def test_named_graphs_do_not_oppose_each_other(project):
    with open_project(project, DISJOINT, ":g { :x a :A, :B . :y a :A } :h { :y a :B }") as db:
        assert_same_bag(rows_of(db.query("SELECT * { GRAPH ?g { ?s a ?c } }")), rows(":g :y :A", ":h :y :B"))


def test_classes_and_properties_that_rows_compute(project):
    files = {
        "fedq.toml": TOLERANT + 'sources.a = { url = "a.db", mappings = "a.obda" }',
        "ontology.ttl": PROLOGUE + DISJOINT + ":pA owl:propertyDisjointWith :pB .",
        "a.obda": obda((":{s} a :{c} ; :p{c} :o .", "SELECT * FROM t")),
    }
    script = "CREATE TABLE t (s TEXT, c TEXT); INSERT INTO t VALUES ('x', 'A'), ('x', 'B'), ('x', 'C'), ('y', 'A')"
    with fedq.connect(project(files, {"a.db": script})) as db:
        expected = rows(":x rdf:type :C", ":x :pC :o", ":y rdf:type :A", ":y :pA :o")
        assert_same_bag(rows_of(db.query("SELECT * { ?s ?p ?o }")), expected)


def test_why_shows_only_facts_that_are_left_and_check_all_conflicts(project):
    turtle = DISJOINT + ":p rdfs:domain :C ; rdfs:range :A . :x :p :u ."
    with open_project(project, turtle, ":x :p :u, :v . :u a :B .") as db:
        [claim] = db.why(":x a :C").claims
        assert [brief(support.fact.triple) for support in claim.supports] == [":x :p :v"]
        assert not db.check().consistent


def test_an_unnamed_individual_that_a_bridge_carries_into_a_conflict(project):
    files = {
        "fedq.toml": TOLERANT + 'bridges = "*.rq"\nsources.a = { url = "a.ttl", ontology = "own.ttl" }',
        "ontology.ttl": PROLOGUE + DISJOINT + ":q rdfs:range :B .",
        "own.ttl": PROLOGUE + f":C rdfs:subClassOf {some(':p')} .",
        "a.ttl": PROLOGUE + ":x a :C .",
        "b.rq": "CONSTRUCT { ?s :q ?o ; :r ?o . ?o a :A } WHERE { GRAPH <source:a> { ?s :p ?o } }",
    }
    with fedq.connect(project(files)) as db:
        answers = [db.query(f"ASK {{ {pattern} }}") for pattern in (":x :q []", ":x :r [ a :A ]", ":x :r []")]
    assert list(map(bool, answers)) == [False, False, True]
    assert "some answers may be missing" in answers[0].warnings[0]
