"""Rules whose body is one triple are answered by rewriting: completely, and in the source."""

import pytest

from tests.support.answers import assert_same_bag, rows, rows_of

NEXT = "CONSTRUCT { ?y :p [] } { ?x :p ?y }"
# Each new link stays joined to the one before its parent, so neighbours are at any distance in the chase.
FAN = "CONSTRUCT { ?x :p _:z . ?y :q _:z } { ?x :p ?y }"
HOME = "CONSTRUCT { ?m :in _:h . ?d :in _:h } { ?m :p ?d }"
CHAIN = " . ".join(f"?v{n} :p ?v{n + 1}" for n in range(9)).replace("?v0", "?x")


@pytest.mark.parametrize(
    ("rules", "data", "pattern", "expected"),
    [
        ([NEXT], ":a :p :b . :c :q :d .", CHAIN, ":a :b"),
        ([NEXT], ":a :p 1 . :b :p :c .", "?x :p [ :p [] ]", ":b :c"),
        ([NEXT], ":a :p :b .", "?x :p ?y . ?y :p ?y", ""),
        ([NEXT, FAN], ":a :p :b .", "?x :p ?u, ?v, ?w . ?u :q ?v . ?v :q ?w . ?w :p [ :p [] ]", ":a :b"),
        ([NEXT, FAN], ":a :p :b .", "?x :q ?u . ?u :q ?v . :a :p ?v", ":b"),
        ([HOME], ":a :p :b . :c :p :d . :a :p :e .", ":b :in ?h . ?x :in ?h", ":a :b"),
        ([HOME], ":a :p :b .", ":b ?x ?h . :a :in ?h", ":in"),
        # Down to an unnamed individual and back, for one constant only.
        (
            [FAN, "CONSTRUCT { ?z a :B } { :b :q ?z }", "CONSTRUCT { ?x a :C } { ?x :q [] }"],
            ":a :p :b . :c :p :d .",
            "?x :p [ a :B, :C ]",
            ":a",
        ),
        # A literal is the subject of nothing, so nothing follows from that.
        (
            ["CONSTRUCT { ?y :q ?x } { ?x :p ?y }", "CONSTRUCT { ?y a :A ; :p ?x } { ?x :q ?y }"],
            ":a :p 1 . :b :p :c .",
            "?x a :A",
            ":b",
        ),
    ],
)
def test_answers(rules, data, pattern, expected, connect):
    db = connect(data, **{f"r{number}": rule for number, rule in enumerate(rules)})
    result = db.query(query := f"SELECT DISTINCT ?x {{ {pattern} }}")
    assert_same_bag(rows_of(result), rows(*expected.split()))
    assert not result.warnings and result.stats.subqueries <= 1
    assert "answered by rewriting" in str(db.explain(query))


def test_the_ontology_takes_part(connect):
    ontology = ":A rdfs:subClassOf [ owl:onProperty :r ; owl:someValuesFrom :B ] . :r rdfs:subPropertyOf :p . "
    db = connect(":a a :A . :b a :B .", ontology + ":q rdfs:range :A .", fan=FAN)
    result = db.query("SELECT ?x { ?x :r [ a :B ; :q [ :r [ :q [ a :A ] ] ] ] }")
    assert rows_of(result) == rows(":a") and not result.warnings


@pytest.mark.parametrize(
    ("pattern", "expected"), [("?x a :Parent", ":a"), ("?x a :Place", ":rome"), (":a a ?x", ":A :Parent :Adult")]
)
def test_an_edge_to_an_invented_individual_gives_its_domain_and_range(pattern, expected, connect):
    ontology = ":child rdfs:domain :Parent . :Parent rdfs:subClassOf :Adult . :bornIn rdfs:range :Place ."
    db = connect(":a a :A .", ontology, rule="CONSTRUCT { ?x :child [ :bornIn :rome ] } { ?x a :A }")
    assert_same_bag(rows_of(db.query(f"SELECT ?x {{ {pattern} }}")), rows(*expected.split()))
