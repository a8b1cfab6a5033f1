import pytest

import fedq
from tests.ontology.turtle import brief, some
from tests.support.projects import PROLOGUE, obda

OWN = f":Doctor rdfs:subClassOf {some(':holds', ':Degree')} . :Surgeon rdfs:subClassOf :Doctor ."
CARRYING = {"?p :thesis ?t": "?p :holds ?t", "?t a :Award": "?t a :Degree"}


@pytest.fixture
def bridged(project):
    def connect(turtle, bridges, own=OWN):
        files = {
            "fedq.toml": """ontology = "global.ttl"
                bridges = "*.rq"
                sources.a = { url = "a.db", mappings = "a.obda", ontology = "own.ttl" }""",
            "global.ttl": PROLOGUE + turtle,
            "own.ttl": PROLOGUE + own,
            "a.obda": obda((":{name} a :Surgeon ; :age {age} .", "SELECT * FROM t")),
        }
        for number, (head, body) in enumerate(bridges.items(), 1):
            files[f"{number}.rq"] = f"CONSTRUCT {{ {head} }} WHERE {{ GRAPH <source:a> {{ {body} }} }}"
        script = "CREATE TABLE t (name TEXT, age INTEGER); INSERT INTO t VALUES ('ann', 30), ('bob', 60)"
        return fedq.connect(project(files, {"a.db": script}))

    return connect


def premises(support):
    return [
        (brief(way.fact.triple), way.fact.origin.name, *(axiom.text for axiom in way.axioms))
        for premise in support.premises
        for way in premise.supports
    ]


def test_a_fact_of_a_bridge_is_followed_into_its_source(bridged):
    bridges = {"?p a :Senior": "?p a :Doctor ; :age ?age FILTER (?age > 50) MINUS { ?p :age 1 }"}
    with bridged(":Senior owl:disjointWith :Junior . :bob a :Junior .", bridges) as db:
        [violation], [claim] = db.check().violations, db.why(":bob a :Senior").claims
    assert violation.claims[0] == claim
    assert claim.supports[0].fact.origin.file.endswith("1.rq")
    assert premises(claim.supports[0]) == [
        (":bob a :Surgeon", "m1", ":Surgeon SubClassOf :Doctor"),
        (':bob :age "60"^^xsd:integer', "m1"),
    ]


def test_a_source_is_checked_under_its_own_ontology(bridged):
    with bridged("", CARRYING, OWN + ":holds rdfs:range :Cup . :Cup owl:disjointWith :Degree .") as db:
        violations = db.check().violations
    assert [(v.axiom.text, *map(brief, v.individuals)) for v in violations] == [
        (":Cup DisjointWith :Degree", ":ann"),
        (":Cup DisjointWith :Degree", ":bob"),
    ]


@pytest.mark.parametrize(
    ("turtle", "bridges"),
    [
        (":thesis rdfs:range :Text . :Text owl:disjointWith :Award .", CARRYING),
        (":rank a owl:FunctionalProperty .", {"?t :rank 1": "[] :holds ?t", "?t :rank 2": "?t a :Degree"}),
    ],
)
def test_a_violation_in_an_individual_that_two_bridges_carry(bridged, turtle, bridges):
    with bridged(turtle, bridges) as db:
        [violation] = db.check().violations
    assert sorted(file[-4:] for file in violation.claims[0].supports[0].bridges) == ["1.rq", "2.rq"]


def test_an_answer_through_an_individual_that_two_bridges_carry(bridged):
    with bridged("", CARRYING) as db:
        [claim] = db.why(":ann :thesis [ a :Award ]").claims
    assert set(premises(claim.supports[0])) == {
        (":ann a :Surgeon", "m1", ":Surgeon SubClassOf :Doctor", ":Doctor SubClassOf :holds some :Degree")
    }
