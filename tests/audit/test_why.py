import json

import pytest
from rdflib import URIRef

import fedq
from tests.ontology.turtle import brief, some
from tests.support.commands import run_fedq
from tests.support.projects import NAMESPACES

PROJECT = (
    f""":Student rdfs:subClassOf :Person, {some(":takes", ":Course")} . :Course rdfs:subClassOf {some(":in")} .
    :advisor rdfs:domain :Student ; owl:inverseOf :advises . :eve a :Person .""",
    (":{s} :advisor :{o}", "('ann', 'kim'), ('bob', 'kim')"),
    (":{s} a :Student ; :mentor ?m . ?m :name {o}", "('ann', 'Lee')"),
)
STUDENT, PERSON = ":advisor Domain :Student", ":Student SubClassOf :Person"
TAKES, IN = ":Student SubClassOf :takes some :Course", ":Course SubClassOf :in some owl:Thing"


def summary(justification):
    """For each triple, its ways: the source and the fact, and then the axioms."""
    return [
        [
            [f"{s.fact.origin.source}: {brief(s.fact.triple)}" if s.fact else None, *(a.text for a in s.axioms)]
            for s in claim.supports
        ]
        for claim in justification.claims
    ]


CASES = {
    ":ann a :Person": [[["b: :ann a :Student", PERSON], ["a: :ann :advisor :kim", STUDENT, PERSON]]],
    ":eve a :Person": [[[": :eve a :Person"]]],
    ":kim :advises :bob": [[["a: :bob :advisor :kim", ":advisor InverseOf :advises"]]],
    "SELECT ?x { ?x :advisor :kim ; :mentor [ :name 'Lee' ] }": [
        [["a: :ann :advisor :kim"]],
        [["b: :ann :mentor []"]],
        [['b: [] :name "Lee"']],
    ],
    "ASK { :bob :takes ?c . ?c :in ?d }": [
        [["a: :bob :advisor :kim", STUDENT, TAKES]],
        [["a: :bob :advisor :kim", STUDENT, TAKES, IN]],
    ],
    "PREFIX e: <http://example.org/> e:bob ?p e:kim": [[["a: :bob :advisor :kim"]]],
    ":advisor rdfs:domain :Person": [[[None, STUDENT, PERSON]]],
}


def test_derivations(database):
    db = database(*PROJECT)
    for pattern, expected in CASES.items():
        assert sorted(summary(db.why(pattern))) == sorted(expected), pattern


def test_parameters_pick_the_answer(database):
    db, query = database(*PROJECT), "SELECT ?x ?y { ?x :advisor ?y }"
    assert {name: brief(term) for name, term in db.why(query).answer.items()} == {"x": ":ann", "y": ":kim"}
    [claim] = db.why(query, {"x": URIRef(NAMESPACES[""] + "bob")}).claims
    assert str(claim.supports[0].fact.rows[0]) == "t (id = '2', s = 'bob', o = 'kim')"


def test_what_a_query_would_not_answer_has_no_explanation(database):
    db = database(*PROJECT)
    for pattern in (":kim a :Student", ":ann :takes ?course", ":ann :mentor ?who"):
        assert not db.why(pattern).entailed
    assert not database(*PROJECT, settings="[reasoning]\nexistential = false").why(":ann :takes []").entailed
    with pytest.raises(fedq.QueryError, match="only triple patterns"):
        db.why("SELECT * { ?x a :Person FILTER (?x != :ann) }")


def test_the_command(two_sources):
    folder = two_sources(*PROJECT).parent
    assert run_fedq("why", ":bob a :Person", cwd=folder).stdout.splitlines() == [
        ":bob a :Person",
        "  - :bob :advisor :kim",
        '    from source "a", a.obda:9: mapping "m1"',
        "    row  t (id = '2', s = 'bob', o = 'kim')",
        f"    by   {STUDENT}",
        f"    by   {PERSON}",
    ]
    data = json.loads(run_fedq("why", "?x :advisor ?y", "--param", "x=:bob", "--format", "json", cwd=folder).stdout)
    assert data["answer"] == {"y": "<http://example.org/kim>"}
    assert data["claims"][0]["facts"][0]["rows"] == [{"table": "t", "values": {"id": "2", "s": "bob", "o": "kim"}}]
