"""What a bridge may say, how a wrong one is reported, and what `explain` shows of it."""

from collections.abc import Callable
from pathlib import Path

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda

STAFF = """
CREATE TABLE staff (id INTEGER PRIMARY KEY, name TEXT, unit TEXT, page TEXT);
INSERT INTO staff VALUES (1, 'Ann', 'lab', 'http://example.org/a'), (2, 'Bob', 'lab', 'not an IRI'),
    (3, NULL, 'desk', NULL);
"""
FILES = {
    "staff.obda": obda(
        (":p{id} a :Employee ; :name {name} ; :unit :{unit} ; :page <{page}> .", "SELECT * FROM staff"),
        (":p{id} :desk ?d . ?d :room :{unit} .", "SELECT * FROM staff"),
    ),
    "own.ttl": PROLOGUE + ":Employee rdfs:subClassOf :Person, [ owl:onProperty :boss ; owl:someValuesFrom :Manager ] .",
    "web.trig": PROLOGUE + ":p1 :likes :tea . :p2 :likes :p1 . :old { :p3 :likes :milk }",
}
Connect = Callable[..., fedq.Connection]


@pytest.fixture
def connect(project: Callable[..., Path]) -> Connect:
    def connected(*bridges: str, own: bool = True, existential: bool = True) -> fedq.Connection:
        config = f"""
            {'bridges = "*.rq"' if bridges else ""}
            reasoning.existential = {str(existential).lower()}
            sources.web.url = "web.trig"
            [sources.staff]
            url = "sqlite:///staff.db"
            mappings = "staff.obda"
            {'ontology = "own.ttl"' if own else ""}
        """
        files = {f"bridge{number}.rq": PROLOGUE + text for number, text in enumerate(bridges)}
        return fedq.connect(project({"fedq.toml": config, **FILES, **files}, {"staff.db": STAFF}))

    return connected


def bridge(head: str, body: str, source: str = "staff") -> str:
    return f"CONSTRUCT {{ {head} }} WHERE {{ GRAPH <source:{source}> {{ {body} }} }}"


@pytest.mark.parametrize(
    ("text", "query", "expected"),
    [
        (bridge("?p :g ?n", "?p a :Person OPTIONAL { ?p :name ?n }"), "?x ?y { ?x :g ?y }", [':p1 "Ann"', ':p2 "Bob"']),
        (bridge("?p :g [ :h ?n ]", "?p a :Person OPTIONAL { ?p :name ?n }"), "?x { ?x :g [] }", [":p1", ":p2", ":p3"]),
        (bridge("?p a :G", "?p a :Person MINUS { ?p :name [] }"), "?x { ?x a :G }", [":p3"]),
        (bridge("?p a :G", "?p a :Person FILTER NOT EXISTS { ?p :unit :lab }"), "?x { ?x a :G }", [":p3"]),
        (bridge("?p :g ?v", "?p :name ?n BIND(UCASE(?n) AS ?v)"), "?y { :p1 :g ?y }", ['"ANN"']),
        (
            bridge("?u :size ?n", "SELECT ?u (COUNT(*) AS ?n) { ?p :unit ?u } GROUP BY ?u"),
            "?x ?y { ?x :size ?y }",
            [":lab 2", ":desk 1"],
        ),
        (bridge("?p :g ?n", "?p :name ?n") + " ORDER BY DESC(?n) LIMIT 1", "?x { ?x :g [] }", [":p2"]),
        (bridge("?p a ?c", "?p :unit ?u VALUES (?u ?c) { (:lab :L) (:desk :D) }"), "?x { ?x a :L }", [":p1", ":p2"]),
        (bridge("?n :of ?p", "?p :name ?n"), "?y { [] :of ?y }", []),
        (bridge("?s ?p ?o", "?s ?p ?o"), "?x { ?x :boss [ a :Manager ] ; a :Person }", [":p1", ":p2", ":p3"]),
        (bridge("?s :g ?o", "GRAPH :old { ?s :likes ?o }", "web"), "?x ?y { ?x :g ?y }", [":p3 :milk"]),
        (bridge("?p :at ?d . ?d :in ?r", "?p :desk ?d . ?d :room ?r"), "?x { ?x :at [ :in :lab ] }", [":p1", ":p2"]),
        (bridge("?s :g ?o", "?s :likes+ ?o", "web"), "?y { :p2 :g ?y }", [":p1", ":tea"]),
        (bridge("?p :g ?b", "?p :boss+ ?b"), "?x { ?x :g [] }", [":p1", ":p2", ":p3"]),
        (
            bridge("?d :g ?n", "?d :name ?l { SELECT (COUNT(?d) AS ?n) { ?p :desk ?d } }"),
            "?y { :p1 :g ?y }",
            ["0"],
        ),
        (bridge("?p :at ?d", "?p :desk ?d"), "?x ?y { ?x :at ?y }", []),
        (
            """CONSTRUCT { ?p :under ?b . ?b a :Chief } WHERE {
                GRAPH <source:staff> { ?p :boss ?b } GRAPH <source:web> { ?p :likes ?t FILTER(?t = :tea) }
                GRAPH <source:staff> { ?b a :Manager } }""",
            "?x { ?x :under [ a :Chief ] }",
            [":p1"],
        ),
    ],
)
def test_a_bridge_may_use_all_of_sparql(connect: Connect, text: str, query: str, expected: list[str]) -> None:
    with connect(text) as db:
        assert_same_bag(rows_of(db.query(f"{PROLOGUE} SELECT {query}")), rows(*expected))


def test_a_source_with_no_ontology_shares_its_unnamed_individuals_with_the_global_graph(connect: Connect) -> None:
    with connect(bridge("?p :at ?d", "?p :desk ?d"), own=False) as db:
        assert rows_of(db.query(PROLOGUE + "SELECT ?x { ?x :at [ :room :desk ] }")) == rows(":p3")


def test_without_existential_reasoning_triples_among_named_terms_are_still_entailed(connect: Connect) -> None:
    with connect(bridge("?p a :Junior ; :under ?b", "?p :boss ?b"), existential=False) as db:
        assert len(rows_of(db.query(PROLOGUE + "SELECT ?x { ?x a :Junior }"))) == 3
        assert not db.query(PROLOGUE + "ASK { ?x :under [] }")


def test_the_triples_of_one_bridge_join_in_one_scan(connect: Connect) -> None:
    with connect(bridge("?p :g ?n ; :h ?u", "?p a :Person ; :name ?n ; :unit ?u")) as db:
        (step,) = db.explain(PROLOGUE + "SELECT * { ?x :g ?n ; :h :lab }").to_dict()["steps"]
    assert step["sql"].count('"staff"') == 1


def test_an_invalid_term_names_the_mapping_behind_the_bridge(connect: Connect) -> None:
    with connect(bridge("?p :home ?u", "?p :page ?u")) as db, pytest.raises(fedq.MappingError, match=r"staff\.obda"):
        db.query(PROLOGUE + "SELECT ?u { [] :home ?u }")


def test_a_source_that_no_bridge_reads_is_reported(connect: Connect) -> None:
    with connect() as db:
        assert any('source "staff"' in warning and "no bridge" in warning for warning in db.query("ASK {}").warnings)


def test_a_repeated_path_through_a_carried_individual_warns(connect: Connect) -> None:
    with connect(bridge("?p :under ?b ; :in ?u", "?p :boss ?b ; :unit ?u")) as db:
        assert "a bridge carries" in db.query(PROLOGUE + "SELECT * { ?x (:under/^:under)+ ?y }").warnings[0]
        assert not db.query(PROLOGUE + "SELECT * { ?x :likes+ ?y }").warnings


def test_explain_shows_each_step(connect: Connect) -> None:
    bridges = (
        bridge("?p :under ?b", "?p :boss ?b"),
        bridge("?m a :Chief", "?m a :Manager"),
        bridge("?p a :G", "?p ?q 1"),
    )
    with connect(*bridges) as db:
        explanation = db.explain(PROLOGUE + "SELECT DISTINCT ?x { ?x :under [ a :Chief ] }")
    steps = explanation.to_dict()["bridges"]
    files = [[Path(file).stem for file in step["files"]] for step in steps]
    assert files == [["bridge0"], ["bridge1"], ["bridge0", "bridge1"]]
    (reading,) = steps[-1]["rewritings"]
    assert reading["source"] == "staff"
    assert ["?p'1 a :Employee"] in reading["unions"][0]
    assert "joined through an unnamed individual" in str(explanation)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SELECT * { GRAPH <source:staff> { ?s ?p ?o } }", "CONSTRUCT query, and this is SELECT"),
        ("CONSTRUCT { ?s a :G } WHERE { ?s a :Person }", "inside GRAPH <source:NAME>"),
        ("CONSTRUCT { ?s a :G } WHERE { GRAPH ?g { ?s a :Person } }", "inside GRAPH <source:NAME>"),
        ("CONSTRUCT { ?s a :G } FROM <source:staff> WHERE { ?s a :Person }", "no FROM"),
        (bridge("?s a :G", "?s a :Person", "staf"), 'no source "staf". Did you mean "staff"'),
        (bridge("?persn a :G", "?person a :Person"), 'Did you mean "?person"'),
        (bridge("?s :id ?u", "?s a :Person BIND(UUID() AS ?u)"), "blank node in the template"),
        (bridge("?s a :G", "?s a"), "bridge0.rq: line 1"),
        (bridge("?s a :G", "?s a :Person FILTER(:nice(?s))"), "does not know the function"),
        (bridge("?s a :G", "{ ?s a :A } UNION { ?s a :B }" * 9), "more than 256 cases"),
    ],
)
def test_a_wrong_bridge_is_refused(connect: Connect, text: str, words: str) -> None:
    with pytest.raises(fedq.MappingError) as caught:
        connect(text)
    assert "bridge0.rq" in str(caught.value)
    assert words in str(caught.value)
