"""Axioms beyond OWL 2 QL: what follows, what it costs, and what is promised."""

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.commands import run_fedq
from tests.support.projects import PROLOGUE, obda


def some(role, filler):
    return f"[ a owl:Restriction ; owl:onProperty {role} ; owl:someValuesFrom {filler} ]"


def both(*parts):
    return f"[ a owl:Class ; owl:intersectionOf ( {' '.join(parts)} ) ]"


def value(role, term):
    return f"[ a owl:Restriction ; owl:onProperty {role} ; owl:hasValue {term} ]"


def literals(terms):
    return f"[ a rdfs:Datatype ; owl:oneOf ( {terms} ) ]"


RED = value(":colour", ":red")
VALUES = ":a :v 1 . :b :v '01'^^xsd:int . :c :v 1.0 . :d :v 1e0 . :e :v '1'^^xsd:boolean . :f :v '1' . :g :v 2 ."
ENDLESS = f":A rdfs:subClassOf {some(':p', ':B')} . :B rdfs:subClassOf {some(':p', ':C')} . "
ENDLESS += f":C rdfs:subClassOf {some(':p', ':A')} . "
TRANSITIVE = ":p a owl:TransitiveProperty . "
UP = "[ owl:inverseOf :p ]"


@pytest.mark.parametrize(
    ("ontology", "data", "pattern", "expected"),
    [
        (f":A rdfs:subClassOf {RED} .", ":a a :A .", "?x :colour :red", ":a"),
        (f":A owl:equivalentClass {RED} .", ":a :colour :red . :b :colour :blue .", "?x a :A", ":a"),
        (f"{value(':v', 1)} rdfs:subClassOf :A .", VALUES, "?x a :A", ":a :b :c"),
        (f"{value(':v', '10e-1')} rdfs:subClassOf :A .", VALUES, "?x a :A", ":d"),
        (f":A owl:equivalentClass {value(':v', 'true')} .", VALUES, "?x a :A", ":e"),
        (f"{some(':v', literals(repr('1') + ' 2.0'))} rdfs:subClassOf :A .", VALUES, "?x a :A", ":f :g"),
        (f"{some(':v', literals('1 2'))} rdfs:subClassOf :A .", ":a :v 1 .", "?x a owl:Thing", ":a"),
        (f":A rdfs:subClassOf {some(':v', literals(1))} .", ":a a :A .", "?x :v 1", ":a"),
        (f":A rdfs:subClassOf {some(':p', '[ owl:oneOf (:b) ]')} .", ":a a :A .", "?x :p :b", ":a"),
        (f"{both(':A', ':B')} rdfs:subClassOf {some(':p', ':C')} .", ":a a :A, :B . :b a :A .", "?x :p [ a :C ]", ":a"),
        (":A rdfs:subClassOf [ owl:onProperty :p ; owl:allValuesFrom :B ] .", ":a a :A ; :p :b .", "?x a :B", ":b"),
        ("[ owl:onProperty :p ; owl:hasSelf true ] rdfs:subClassOf :A .", ":a :p :a . :b :p :a .", "?x a :A", ":a"),
        (f"{some(':p', '[ owl:oneOf (:b :c) ]')} rdfs:subClassOf :A .", ":a :p :c . :b :p :a .", "?x a :A", ":a"),
        (TRANSITIVE + ":p a owl:SymmetricProperty .", ":a :p :b . :c :p :b . :d :p :e .", ":a :p ?x", ":a :b :c"),
        (ENDLESS + TRANSITIVE, ":a a :A .", "?x :p [ a :A ]", ":a"),
        (ENDLESS + TRANSITIVE, ":a a :A .", "?x :p+/:p [ a :A ]", ":a"),
        (ENDLESS + f"{some(':p', ':B')} rdfs:subClassOf :D .", ":a a :B .", "?x :p/:p/:p/:p/:p [ a :D ]", ":a"),
        # Down to a grandchild, and back up.
        (
            ENDLESS
            + f"{some(UP, some(UP, ':D'))} rdfs:subClassOf :E . {some(':p', some(':p', ':E'))} rdfs:subClassOf :F .",
            ":a a :A, :D . :b a :A .",
            "?x a :F",
            ":a",
        ),
    ],
)
def test_entailment(ontology, data, pattern, expected, connect):
    result = connect(data, ontology).query(f"SELECT ?x {{ {pattern} }}")
    assert not result.warnings
    assert sorted(rows_of(result)) == rows(*expected.split())


def test_a_chain_gives_its_range_to_no_one_elses_unnamed_individual(connect):
    ontology = f":A rdfs:subClassOf {some(':q', ':B')} . :r owl:propertyChainAxiom (:p :q) ; rdfs:range :C ."
    db = connect(":a a :A . :b a :A . :c :p :a .", ontology)
    assert rows_of(db.query("SELECT ?x { ?x :q [ a :C ] }")) == rows(":a")


def test_an_answer_that_may_be_incomplete_names_the_axioms(connect):
    db = connect(":a a :A . :b a :A .", ENDLESS + TRANSITIVE)
    assert not db.query("SELECT DISTINCT ?x ?y { ?x :p ?z . ?y :p ?z }").warnings
    query = "SELECT DISTINCT ?x ?y { ?x :p ?z . ?y :p ?w . ?w :p ?z }"
    result = db.query(query)
    assert_same_bag(rows_of(result), rows(":a :a", ":b :b"))
    assert "Transitive: :p" in result.warnings[0] and ":A SubClassOf :p some :B" in result.warnings[0]
    assert "[may be incomplete]" in str(db.explain(query))


def test_a_rule_is_not_applied_if_what_it_negates_may_be_incomplete(connect):
    rule = "CONSTRUCT { ?x a :Z } { ?x a :A FILTER NOT EXISTS { ?x :p ?y . ?y :p ?y } }"
    result = connect(":a a :A .", ENDLESS + TRANSITIVE, rule=rule).query("SELECT ?x { ?x a :Z }")
    assert not len(result) and any("is not applied" in warning for warning in result.warnings)


@pytest.mark.parametrize("most_planned", [0, 60])
def test_a_rule_that_could_need_a_merge_warns_however_it_is_run(most_planned, connect, monkeypatch):
    monkeypatch.setattr("fedq.rules.strategy.MOST_PLANNED", most_planned)
    ontology = f":p a owl:FunctionalProperty . :A rdfs:subClassOf {some(':p', ':B')} . "
    db = connect(":a a :A ; :p :b . :b a :C .", ontology + f"{both(':B', ':C')} rdfs:subClassOf :D .")
    assert any("merged with another" in warning for warning in db.query("ASK { :b a :D }").warnings)


def test_named_graphs_and_the_class_hierarchy_warn(connect):
    db = connect(":g { :a :p :b . :b :p :c }", TRANSITIVE)
    assert "default graph only" in db.query("ASK { GRAPH ?g { :a :p :c } }").warnings[0]
    assert "classified without" in db.query("ASK { ?c rdfs:subClassOf ?d }").warnings[0]


def test_without_existential_reasoning_entailed_triples_still_match(connect):
    ontology = ENDLESS + f"{some(':p', some(':p', ':C'))} rdfs:subClassOf :D ."
    db = connect(":a a :A .", ontology, "[reasoning]\nexistential = false")
    assert db.query("ASK { :a a :D }") and not db.query("ASK { :a :p [] }")


def test_paths_see_derived_facts(connect):
    db = connect(":a :q :b . :b :q :c .", TRANSITIVE, rule="CONSTRUCT { ?x :p ?y ; :r [] } { ?x :q ?y }")
    assert_same_bag(rows_of(db.query("SELECT ?x { :c ^:p+ ?x }")), rows(":a", ":b"))


def test_materialize_writes_each_derived_fact_once(project):
    files = {
        "fedq.toml": 'rules = "rule.rq"\n[sources.data]\nurl = "data.ttl"',
        "data.ttl": PROLOGUE + ":a :p :b . :b :p :c .",
        "rule.rq": PROLOGUE + "CONSTRUCT { ?x :p ?z ; a :A ; :r [] } { ?x :p/:p ?z }",
    }
    run = run_fedq("materialize", "-c", project(files), "--format", "ntriples")
    assert len(set(run.stdout.splitlines())) == len(run.stdout.splitlines()) == 4, run.stderr


def test_why_follows_rules_down_to_the_rows(connect):
    db = connect(":a :q :b . :b :q :c .", TRANSITIVE, copy="CONSTRUCT { ?x :p ?y } { ?x :q ?y }")
    text = str(db.why(":a :p :c"))
    assert all(words in text for words in ("Transitive: :p", "copy.rq", "- :a :q :b", "- :b :q :c"))


@pytest.mark.parametrize("unbound", ["OPTIONAL { ?x :q ?y }", "BIND(?x + 1 AS ?y)"])
def test_why_credits_no_rule_that_leaves_the_value_unbound(unbound, connect):
    idle = f"CONSTRUCT {{ ?x :r ?y }} {{ ?x a :A {unbound} }}"
    text = str(connect(":a a :A .", idle=idle, real="CONSTRUCT { ?x :r 2 } { ?x a :A }").why(":a :r 2"))
    assert "real.rq" in text and "idle.rq" not in text


@pytest.mark.parametrize(
    ("ontology", "rules", "words"),
    [
        (TRANSITIVE, {"loop": "ASK { ?x :p ?x }"}, "it holds for ?x = :a"),
        (f"{both(':A', some(':p', some(':p', ':A')))} rdfs:subClassOf owl:Nothing .", {}, ":a is in"),
        (":B owl:disjointWith :A .", {"rule": "CONSTRUCT { ?y a :B } { :b :p ?y }"}, "rule.rq"),
        (":B owl:disjointWith :C .", {"rule": "CONSTRUCT { ?x :q [ a :B, :C ] } { ?x a :A }"}, "unnamed individual"),
        (":w a owl:FunctionalProperty .", {"rule": "CONSTRUCT { ?x :q [ :w 1, 2 ] } { ?x a :A }"}, "Functional: :w"),
        (":w a owl:InverseFunctionalProperty .", {"rule": "CONSTRUCT { ?x :w _:h . ?y :w _:h } { ?x :p ?y }"}, ":w"),
        (":w rdfs:range xsd:string .", {"rule": "CONSTRUCT { ?x :q [ :w 1 ] } { ?x a :A }"}, "Range xsd:string"),
        (
            f":w a owl:FunctionalProperty . :A rdfs:subClassOf {some(':q', both(value(':w', 1), value(':w', 2)))} .",
            {},
            "unnamed individual",
        ),
    ],
)
def test_check(ontology, rules, words, connect):
    report = connect(":a a :A ; :p :b . :b :p :a .", ontology, **rules).check()
    assert not report.consistent and words in str(report)


@pytest.mark.parametrize(
    ("ontology", "pattern"),
    [(ENDLESS + TRANSITIVE, "?x :p ?y . ?y :p ?x"), (ENDLESS, "?x a :A FILTER NOT EXISTS { ?x :p+ [ a :C ] }")],
)
def test_check_warns_of_a_constraint_whose_answer_may_be_incomplete(ontology, pattern, connect):
    report = connect(":a a :A .", ontology, rule=f"ASK {{ {pattern} }}").check()
    assert any("rule.rq: the verdict on this constraint may be wrong" in each.message for each in report.warnings)


def test_check_keeps_the_values_of_unnamed_individuals_apart(connect):
    db = connect(":a :v 1 . :b :v 2 .", ":w a owl:FunctionalProperty .", rule="CONSTRUCT { [] :w ?v } { ?x :v ?v }")
    assert db.check().consistent


def test_check_tells_the_fragment(connect):
    assert "linear recursion" in str(connect(":a :p :b .", TRANSITIVE).check())


@pytest.fixture
def chains(project):
    """Ten chains of 50 nodes in SQLite, under a transitive property and a recursion that is not linear."""
    edges = ", ".join(f"({node}, {node + 1})" for node in range(500) if node % 50 < 49)
    files = {
        "fedq.toml": 'ontology = "o.ttl"\nrules = "*.rq"\n[sources.a]\nurl = "a.db"\nmappings = "a.obda"',
        "o.ttl": PROLOGUE + TRANSITIVE,
        "a.obda": obda((":n{x} :p :n{y} ; :q :n{y} .", "SELECT * FROM edge")),
        "odd.rq": PROLOGUE + "CONSTRUCT { ?x :odd ?z } { { ?x :q ?z } UNION { ?x :odd [ :odd [ :odd ?z ] ] } }",
    }
    sql = {"a.db": f"CREATE TABLE edge (x INTEGER PRIMARY KEY, y INTEGER); INSERT INTO edge VALUES {edges}"}
    with fedq.connect(project(files, sql)) as db:
        yield db


@pytest.mark.parametrize("pattern", [":n45 :p ?x", "?x :p :n4"])
def test_a_constant_starts_a_recursive_cte_from_its_end(pattern, chains):
    result = chains.query(f"SELECT ?x {{ {pattern} }}")
    assert (len(result), result.stats.subqueries, result.stats.rows_fetched) == (4, 1, 4)


def test_a_constant_restricts_a_fixpoint(chains):
    report = chains.explain("SELECT ?x { :n45 :odd ?x }", analyze=True).to_dict()
    assert report["stats"]["rows"] == 2
    assert [step["rows"] < 20 for step in report["steps"] if step["tag"] == "semi-naive fixpoint"] == [True]


def test_a_query_that_needs_no_rule_meets_none(chains):
    report = chains.explain("SELECT * { ?x :q ?y }").to_dict()
    assert not report["rules"] and len(report["steps"]) == 1


ANATOMY = f""":partOf a owl:TransitiveProperty . :site owl:propertyChainAxiom (:site :partOf) .
:Valve rdfs:subClassOf {some(":partOf", ":Heart")} . :Heart rdfs:subClassOf {some(":partOf", ":Body")} .
:Endocarditis rdfs:subClassOf {some(":site", ":Valve")} . {some(":site", ":Heart")} rdfs:subClassOf :Cardiac ."""


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("?x :partOf+ [ a :Valve ]", ""),
        ("?x :partOf* [ a :Heart ]", ":v :h"),
        ("?x :site/:partOf* [ a :Body ]", ":e"),
        ("?x (:code/^:code|:partOf)+ [ a :Body ]", ":e :v :h"),
        ("?x a :Heart FILTER NOT EXISTS { ?x :partOf+ [ a :Body ] }", ""),
    ],
)
def test_a_path_may_end_in_an_unnamed_individual(pattern, expected, connect):
    result = connect(":e a :Endocarditis ; :code 1 . :v a :Valve ; :code 1 . :h a :Heart .", ANATOMY).query(
        f"SELECT ?x {{ {pattern} }}"
    )
    assert_same_bag(rows_of(result), rows(*expected.split()))
    assert not result.warnings


def test_why_goes_through_unnamed_individuals(connect):
    db = connect(":e a :Endocarditis .", ANATOMY, rule="CONSTRUCT { ?x :seenBy [ a :Doctor ] } { ?x a :Cardiac }")
    text = str(db.why(":e :seenBy [ a :Doctor ]"))
    steps = "rule.rq", ":site o :partOf", ":Valve SubClassOf :partOf some :Heart", "- :e a :Endocarditis"
    assert all(words in text for words in steps) and "?" not in text and "some of the rules" not in text


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (":Endocarditis rdfs:subClassOf+ ?c", "classified without"),
        ("?c a :Kind", "classified without"),
        ("GRAPH ?g { ?c a :Kind }", "default graph only"),
    ],
)
def test_what_sees_the_ql_part_alone_warns(pattern, words, connect):
    db = connect(":g { :a :p :b }", ANATOMY, rule="CONSTRUCT { ?c a :Kind } { ?c rdfs:subClassOf :Cardiac }")
    assert any(words in warning for warning in db.query(f"SELECT * {{ {pattern} }}").warnings)
