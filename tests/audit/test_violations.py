import json

import pytest

from tests.ontology.turtle import brief, some
from tests.support.commands import run_fedq

DISJOINT = ":A owl:disjointWith :B ."


def summary(report):
    """For each violation, its axiom, its individuals, and each fact with its source and mapping."""
    assert report.consistent == (not report.violations)
    return [
        (
            violation.axiom.text,
            " ".join(map(brief, violation.individuals)),
            sorted(
                f"{fact.origin.source}/{fact.origin.name}: {brief(fact.triple)}"
                for claim in violation.claims
                for support in claim.supports
                if (fact := support.fact)
            ),
        )
        for violation in report.violations
    ]


CASES = {
    "classes, by a subclass and a range": (
        DISJOINT + ":C rdfs:subClassOf :A . :p rdfs:range :B .",
        (":{s} a :C", "('x', NULL), ('z', NULL)"),
        (":{s} :p :{o}", "('z', 'x')"),
        [(":A DisjointWith :B", ":x", ["a/m1: :x a :C", "b/m1: :z :p :x"])],
    ),
    "a class from a column, and a fact of the ontology": (
        DISJOINT + ":x a :B . :y a :B .",
        (":{s} a :{o}", "('x', 'A'), ('y', 'C')"),
        None,
        [(":A DisjointWith :B", ":x", ["/: :x a :B", "a/m1: :x a :A"])],
    ),
    "a value that must exist": (
        f":A rdfs:subClassOf {some(':p')} . :B owl:disjointWith {some(':p')} .",
        (":{s} a :A", "('x', NULL)"),
        (":{s} a :B", "('x', NULL)"),
        [(":B DisjointWith (:p some owl:Thing)", ":x", ["a/m1: :x a :A", "b/m1: :x a :B"])],
    ),
    "two levels down among unnamed individuals": (
        DISJOINT + f":C rdfs:subClassOf {some(':p', some(':q', ':A'))} . :q rdfs:range :B .",
        (":{s} a :C", "('x', NULL)"),
        None,
        [(":A DisjointWith :B", ":x", ["a/m1: :x a :C"])],
    ),
    "on the edge to an unnamed individual": (
        f":p rdfs:subPropertyOf :q ; owl:propertyDisjointWith :q . :C rdfs:subClassOf {some('[ owl:inverseOf :p ]')} .",
        (":{s} a :C", "('x', NULL)"),
        None,
        [(":p DisjointWith :q", ":x", ["a/m1: :x a :C"])],
    ),
    "an unnamed individual of a mapping": (
        DISJOINT + ":p rdfs:range :B .",
        (":{s} :p ?v . ?v a :A", "('x', NULL)"),
        None,
        [(":A DisjointWith :B", "[]", ["a/m1: :x :p []", "a/m1: [] a :A"])],
    ),
    "unnamed individuals of two mappings need not be one": (
        DISJOINT,
        (":{s} :p ?v . ?v a :A", ":{s} :p ?v . ?v a :B", "('x', NULL)"),
        None,
        [],
    ),
    "a key whose value two sources type differently": (
        ":A owl:hasKey (:p) . :p rdfs:domain :A .",
        (":{s} :p {o}^^xsd:integer", "('x', '7'), ('z', '8')"),
        (":{s} :p {o}^^xsd:long", "('y', '007')"),
        [(":A HasKey :p", ":x :y", ['a/m1: :x :p "7"^^xsd:integer'] * 2 + ['b/m1: :y :p "007"^^xsd:long'] * 2)],
    ),
    "a key needs named values": (
        ":A owl:hasKey (:p) .",
        (":{s} a :A ; :p ?v . :{o} a :A ; :p ?v", "('x', 'y')"),
        None,
        [],
    ),
    "disjoint properties with one value in two forms": (
        ":p a owl:DatatypeProperty ; owl:propertyDisjointWith :q .",
        (":{s} :p {o}^^xsd:integer", "('x', '7'), ('y', '8')"),
        (":{s} :q {o}^^xsd:decimal", "('x', '7.0'), ('y', '8.5')"),
        [(":p DisjointWith :q", ":x", ['a/m1: :x :p "7"^^xsd:integer', 'b/m1: :x :q "7.0"^^xsd:decimal'])],
    ),
    "one text in two datatypes": (
        ":p a owl:FunctionalProperty .",
        (":{s} :p {o}^^xsd:string", "('x', 'a')"),
        (":{s} :p {o}^^xsd:token", "('x', 'a')"),
        [],
    ),
    "a value that must exist, and that two ranges exclude": (
        f":A rdfs:subClassOf {some(':p', 'rdfs:Literal')} . :p rdfs:range xsd:positiveInteger, xsd:negativeInteger .",
        (":{s} a :A", "('x', NULL)"),
        None,
        [("owl:Nothing has no members", ":x", ["a/m1: :x a :A"])],
    ),
    "an empty class": (
        ":A rdfs:subClassOf owl:Nothing .",
        (":{s} a :A", "('x', NULL)"),
        None,
        [("owl:Nothing has no members", ":x", ["a/m1: :x a :A"])],
    ),
    "a class of everything": (
        DISJOINT + ":p a owl:ReflexiveProperty ; rdfs:domain :B .",
        (":{s} a :A", "('x', NULL)"),
        None,
        [(":A DisjointWith :B", ":x", ["a/m1: :x a :A"])],
    ),
    "properties": (
        ":p owl:propertyDisjointWith :q . :r owl:inverseOf :q .",
        (":{s} :p :{o}", "('x', 'y'), ('y', 'z')"),
        (":{s} :r :{o}", "('y', 'x'), ('y', 'z')"),
        [(":p DisjointWith :q", ":x :y", ["a/m1: :x :p :y", "b/m1: :y :r :x"])],
    ),
    "irreflexive": (
        ":p a owl:IrreflexiveProperty .",
        (":{s} :p :{o}", "('x', 'x'), ('x', 'y')"),
        None,
        [("Irreflexive: :p", ":x", ["a/m1: :x :p :x"])],
    ),
    "asymmetric, once for the pair": (
        ":p a owl:AsymmetricProperty .",
        (":{s} :p :{o}", "('x', 'y'), ('x', 'z')"),
        (":{s} :p :{o}", "('y', 'x')"),
        [("Asymmetric: :p", ":x :y", ["a/m1: :x :p :y", "b/m1: :y :p :x"])],
    ),
    "functional": (
        ":p a owl:FunctionalProperty . :q rdfs:subPropertyOf :p .",
        (":{s} :p :{o}", ":{s} :p ?v", "('x', '1'), ('x', '2'), ('y', '1')"),
        (":{s} :q :{o}", "('x', '3'), ('y', '1')"),
        [("Functional: :p", ":x :1 :2 :3", ["a/m1: :x :p :1", "a/m1: :x :p :2", "b/m1: :x :q :3"])],
    ),
    "functional, by value": (
        ":p a owl:FunctionalProperty .",
        (":{s} :p {o}^^xsd:integer", "('x', '01'), ('y', '1')"),
        (":{s} :p {o}^^xsd:decimal", "('x', '1.0'), ('y', '1.5')"),
        [("Functional: :p", ":y", ['a/m1: :y :p "1"^^xsd:integer', 'b/m1: :y :p "1.5"^^xsd:decimal'])],
    ),
    "inverse functional": (
        ":p a owl:InverseFunctionalProperty .",
        (":{s} :p {o}", "('x', 'a/b !'), ('x', 'c')"),
        (":{s} :p {o}", "('y', 'a/b !')"),
        [("InverseFunctional: :p", ":x :y", ['a/m1: :x :p "a/b !"', 'b/m1: :y :p "a/b !"'])],
    ),
    "a key binds members only": (
        ":A owl:hasKey (:p) .",
        (":{s} a :A ; :p {o}", "('x', 'k'), ('y', 'k'), ('z', 'l')"),
        (":{s} :p {o}", "('u', 'l')"),
        [(":A HasKey :p", ":x :y", ['a/m1: :x :p "k"', "a/m1: :x a :A", 'a/m1: :y :p "k"', "a/m1: :y a :A"])],
    ),
    "ranges, by value": (
        ":p rdfs:range xsd:nonNegativeInteger .",
        (":{s} :p {o}^^xsd:decimal", "('u', '2.0'), ('x', '2.5'), ('y', '-1')"),
        (":{s} :p {o}", ":{s} :p ?v", "('z', '1')"),
        [
            (":p Range xsd:nonNegativeInteger", ":x", ['a/m1: :x :p "2.5"^^xsd:decimal']),
            (":p Range xsd:nonNegativeInteger", ":y", ['a/m1: :y :p "-1"^^xsd:decimal']),
            (":p Range xsd:nonNegativeInteger", ":z", ['b/m1: :z :p "1"']),
        ],
    ),
    "each named graph by itself": (
        DISJOINT,
        ("GRAPH :{o} { :{s} a :A }", "('x', 'g'), ('y', 'g')"),
        ("GRAPH :{o} { :{s} a :B }", "('x', 'g'), ('y', 'h')"),
        [(":A DisjointWith :B", ":x", ["a/m1: :x a :A", "b/m1: :x a :B"])],
    ),
    "the ontology alone": (
        ":p a owl:ReflexiveProperty ; rdfs:subPropertyOf :q . :q a owl:IrreflexiveProperty .",
        (":{s} a :A", "(NULL, NULL)"),
        None,
        [("Irreflexive: :q", "", [])],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_violations(name, database):
    turtle, a, b, expected = CASES[name]
    assert summary(database(turtle, a, b).check()) == expected


def test_reasoning_is_complete_whatever_queries_are_set_to(database):
    turtle, a, b, expected = CASES["a value that must exist"]
    assert summary(database(turtle, a, b, settings="[reasoning]\nexistential = false").check()) == expected


def test_the_limit_is_for_each_axiom(database):
    db = database(DISJOINT, (":{s} a :A, :B", ", ".join(f"('{number:03}', NULL)" for number in range(150))))
    few, every = db.check(limit=2), db.check(limit=150)
    assert (len(few.violations), [axiom.text for axiom in few.truncated]) == (2, [":A DisjointWith :B"])
    assert [len(facts) for _, _, facts in summary(every)] == [2] * 150
    assert not every.truncated


def test_the_command(two_sources):
    config = two_sources(*CASES["classes, by a subclass and a range"][:3])
    text, data = run_fedq("check", cwd=config.parent), run_fedq("check", "-c", config, "--format", "json")
    assert (text.returncode, data.returncode) == (3, 3)
    assert text.stdout.splitlines() == [
        "Violated: :A DisjointWith :B (ontology.ttl)",
        "  :x is in both classes",
        "    :x a :A",
        "      - :x a :C",
        '        from source "a", a.obda:9: mapping "m1"',
        "        row  t (id = '1', s = 'x')",
        "        by   :C SubClassOf :A",
        "    :x a :B",
        "      - :z :p :x",
        '        from source "b", b.obda:9: mapping "m1"',
        "        row  t (id = '1', s = 'z', o = 'x')",
        "        by   :p Range :B",
        "",
        "The data is inconsistent: 1 violation. 0 warnings.",
    ]
    [violation] = json.loads(data.stdout)["violations"]
    assert violation["individuals"] == ["http://example.org/x"]
    assert [fact["source"] for claim in violation["claims"] for fact in claim["facts"]] == ["a", "b"]


def test_a_violation_that_only_a_merge_would_show_is_warned_of(database):
    turtle = f"{DISJOINT} :C rdfs:subClassOf {some(':p', ':A')} . :p a owl:FunctionalProperty ."
    report = database(turtle, (":{s} a :C ; :p :{o} . :{o} a :B", "('x', 'y')")).check()
    assert ["merged with another" in each.message for each in report.warnings if each.topic == "weakened"] == [True]
