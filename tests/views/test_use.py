"""Where the planner uses a view, and where it must not."""

from collections import Counter
from contextlib import ExitStack

import pytest

import fedq
from fedq.algebra.terms import iri
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, write_project
from tests.views.school import entry, school

VIEWS = {
    "ages": "SELECT ?p ?n ?a { ?p :name ?n ; :age ?a FILTER(?a < 55) }",
    "advised": "SELECT ?s { ?s :advisor ?someone }",
    "second": "SELECT ?a ?c { ?a :knows/:knows ?c }",
    "reach": "SELECT ?a ?b { ?a :knows* ?b }",
    "names": "SELECT DISTINCT ?n { ?p :name ?n }",
    "counts": "SELECT ?a (COUNT(?p) AS ?n) { ?p :age ?a } GROUP BY ?a",
    "oldest": "SELECT ?p { ?p :age ?a } ORDER BY DESC(?a) ?p LIMIT 3",
    "pages": "SELECT * { ?p :page ?page }",
}
AGED = "SELECT ?n { ?x :age ?a ; :name ?n"
OPTIONALS = "SELECT ?p ?n ?d ?k { ?p :name ?n OPTIONAL { ?p :advisor ?d } OPTIONAL { ?p :knows ?k } }"
TOTALS = "SELECT ?n (COUNT(*) AS ?c) (SUM(?a) AS ?s) { ?p :name ?n ; :age ?a } GROUP BY ?n"


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    files, sql = school(*(entry("views", name, query) for name, query in VIEWS.items()))
    with fedq.connect(write_project(tmp_path_factory.mktemp("school"), files, sql, None, ExitStack())) as db:
        db.refresh()
        yield db


@pytest.mark.parametrize(
    ("query", "views", "asks_sources"),
    [
        ("SELECT ?y { ?x :age ?z . ?x :name ?y FILTER(?z < 55 && ?z > 20) }", "ages", False),
        ("SELECT ?z (COUNT(*) AS ?k) { ?x :age ?z ; :name ?y FILTER(?z < 55) } GROUP BY ?z", "ages", False),
        ('SELECT ?x { ?x :age ?z ; :name "Ann" ; :knows ?o FILTER(?z < 55) }', "ages", True),
        ("SELECT ?y { ?x :age ?z ; :name ?y }", "", True),
        ("SELECT ?x { ?x :advisor [] }", "advised", False),
        ("SELECT ?x ?y { ?x :advisor ?y }", "", True),
        ("SELECT (COUNT(*) AS ?n) { ?x :advisor ?y }", "", True),
        ("SELECT ?x { ?x :advisor [] ; :knows [] }", "", True),
        ("SELECT DISTINCT ?x { ?x :advisor [] ; :knows [] }", "advised", True),
        ("SELECT ?x ?y { ?x :knows/:knows/:knows/:knows ?y }", "second", False),
        ("SELECT ?x ?y { ?x :knows/:knows/:knows* ?y }", "reach second", False),
        ("SELECT ?x { ?x :knows/:knows ?x }", "second", False),
        ("SELECT ?y { :stranger :knows* ?y }", "reach", False),
        ("SELECT DISTINCT ?y { [] :name ?y }", "names", False),
        ("SELECT ?y { [] :name ?y }", "", True),
        ("SELECT (COUNT(?x) * 2 AS ?k) { ?x :age ?y } GROUP BY ?y HAVING(?y > 20)", "counts", False),
        ("SELECT ?x { ?x :age ?y } ORDER BY DESC(?y) ?x LIMIT 3", "oldest", False),
        ("SELECT ?x { ?x :age ?y } ORDER BY DESC(?y) ?x LIMIT 4", "", True),
        ("SELECT * { { SELECT ?x { ?x :age ?y } ORDER BY DESC(?y) ?x LIMIT 3 } FILTER(!BOUND(?y)) }", "oldest", False),
        ("SELECT ?x { GRAPH ?g { ?x :advisor [] } }", "", False),
        ("SELECT ?x { ?x :page ?page }", "pages", False),
    ],
)
def test_use(db, query, views, asks_sources):
    result, live = db.query(query), db.query(query, live=True)
    order = list if "ORDER" in query.rpartition("}")[2] else Counter
    assert order(result.terms()) == order(live.terms())
    assert (sorted(result.stats.views), result.stats.subqueries > 0) == (views.split(), asks_sources)
    assert not live.stats.views


@pytest.mark.parametrize(
    ("views", "served", "helped", "live"),
    [
        (
            ["SELECT ?p ?n ?a { ?p :name ?n ; :age ?a FILTER(?a >= 25) }"],
            {
                AGED + " FILTER(25 <= ?a) }": "'Bob', 'O\\'Cy', 'Di', 'Ann'",
                AGED + " FILTER(?a > 50.5) }": "'Di'",
                "SELECT ?n { ?x :age 60 ; :name ?n }": "'Di'",
                AGED + " FILTER(?a IN (25, 60)) }": "'Bob', 'Di', 'Ann'",
                AGED + " BIND(?a * 2 AS ?b) FILTER(?a > 25 && ?b > 100) }": "'Di'",
                "SELECT ?n { VALUES ?x {:p1 :p2} OPTIONAL { ?x :age ?a ; :name ?n FILTER(?a >= 25) } }": "UNDEF, 'Bob'",
            },
            {AGED + " MINUS { ?x :knows [] } FILTER(?a >= 25) }": "'Di', 'Ann'"},
            {
                AGED + " FILTER(?a < 25) }": "'Ann'",
                "SELECT ?n { ?x :age 20 ; :name ?n }": "'Ann'",
                AGED + " FILTER(?a IN (20, 60)) }": "'Ann', 'Di'",
                AGED + " FILTER(?a > 19 && ?a < 25) }": "'Ann'",
                AGED + " FILTER(?a > 55 || ?a = 20) }": "'Ann', 'Di'",
            },
        ),
        (
            [OPTIONALS],
            {"SELECT ?d { :p1 :name ?n OPTIONAL { :p1 :knows ?k } OPTIONAL { :p1 :advisor ?d } }": ":p3, :p4"},
            {
                "SELECT ?x ?d ?k { ?x :name ?n ; :age 25 OPTIONAL { ?x :advisor ?d } OPTIONAL { ?x :page ?w } "
                "OPTIONAL { ?x :knows ?k } }": ":p2 :p3 :p3, :p5 UNDEF UNDEF"
            },
            {
                "SELECT ?x ?k { ?x :name 'Ann' . ?d :age 50 OPTIONAL { ?x :advisor ?d } OPTIONAL { ?x :knows ?k } }": (
                    ":p1 :p2, :p5 UNDEF"
                ),
                "SELECT ?x ?d { ?x :name 'Ann' OPTIONAL { ?x :advisor ?d } OPTIONAL { ?x :knows :p3 } }": (
                    ":p1 :p3, :p1 :p4, :p5 UNDEF"
                ),
            },
        ),
        (
            [TOTALS],
            {
                "SELECT (SUM(?y) AS ?t) { ?x :age ?y ; :name ?m FILTER(?m < 'C') } GROUP BY ?m": "45, 25",
                "SELECT (SUM(?y) / COUNT(*) AS ?t) { ?x :age ?y ; :name ?m FILTER(?m = 'Ann') } GROUP BY ?m": "22.5",
            },
            {},
            {
                "SELECT (MAX(?y) AS ?t) { ?x :age ?y ; :name ?m FILTER(?m = 'Ann') } GROUP BY ?m": "25",
                "SELECT (SUM(?y) AS ?t) { ?x :age ?y ; :name ?m FILTER(?y < 25) } GROUP BY ?m": "20",
            },
        ),
        (
            [
                "SELECT ?a ?b { ?a :knows/:advisor ?b }",
                "SELECT ?a ?b { ?a ^:advisor/:name ?b }",
                "SELECT ?a ?b { ?a :knows/:knows ?b }",
                "SELECT ?a ?b { ?a :advisor/:age ?b }",
            ],
            {"SELECT ?x ?y { ?x :knows/:knows/:advisor/:age ?y }": ":p1 60, :p2 50, :p2 60, :p3 50"},
            {},
            {},
        ),
        (
            ["SELECT ?p ?a (?a + 1 AS ?next) { ?p :age ?a }", "SELECT * { { ?p :name ?v } UNION { ?p :knows ?v } }"],
            {
                "SELECT ?y { :p4 :age ?y }": "60",
                "SELECT ?y { { ?x :knows ?y } UNION { ?x :name ?y } FILTER(?x = :p2) }": ":p3, 'Bob'",
            },
            {},
            {},
        ),
    ],
    ids=["filters", "optionals", "groups", "paths", "binds-and-unions"],
)
def test_a_query_that_is_written_otherwise(project, views, served, helped, live):
    """Each query with its rows. A view serves it whole, or with the sources, or must not serve it at all."""
    with fedq.connect(project(*school(*(entry("views", f"v{i}", text) for i, text in enumerate(views))))) as db:
        db.refresh()
        for cases, expected in ((served, (True, False)), (helped, (True, True)), (live, (False, True))):
            for query, answer in cases.items():
                result = db.query(query)
                assert_same_bag(rows_of(result), rows(*answer.split(", ")))
                assert (bool(result.stats.views), bool(result.stats.subqueries)) == expected, query


def test_blank_nodes_of_two_times_do_not_meet(project):
    """A file's blank nodes are numbered as they come, so a line at its top gives Ann's address Bob's label."""
    ann, bob = ":ann :address [ :city 'Oslo' ] .", ":bob :address [ :city 'Rome' ] ."
    lives = "SELECT ?p ?c { ?p :address [ :city ?c ] }"
    stored = (
        entry("views", "addresses", "SELECT * { ?p :address ?a }"),
        entry("views", "zips", "SELECT * { ?a :zip ?z }"),
    )
    files = {"fedq.toml": 'ontology = "o.ttl"\nsources.a.url = "a.ttl"\n' + "".join(stored), "o.ttl": PROLOGUE}
    config = project(files | {"a.ttl": PROLOGUE + ann})
    with fedq.connect(config) as db:
        db.refresh("addresses")
    config.with_name("a.ttl").write_text(PROLOGUE + bob.replace("]", "; :zip 100 ]") + ann)
    with fedq.connect(config) as db:
        db.refresh("zips")
        result = db.query(lives)
        assert_same_bag(rows_of(result), rows(":ann 'Oslo'", ":bob 'Rome'"))
        assert '"addresses" holds blank nodes' in result.warnings[0]
        assert rows_of(db.query("SELECT ?p { ?p :address/:zip 100 }")) == rows(":bob")
        assert list(db.query("SELECT ?p ?a { ?p :address ?a }").stats.views) == ["addresses"]


def test_views_answer_while_the_source_is_away(project):
    config = project(*school(entry("views", "ages", VIEWS["ages"])))
    with fedq.connect(config) as db:
        db.refresh()
    config.with_name("school.db").unlink()
    with fedq.connect(config) as db:
        assert rows_of(db.query(AGED + " FILTER(?a = 20) }")) == rows("'Ann'")
        with pytest.raises(fedq.SourceError, match="there is no file"):
            db.query(AGED + " }")


def test_on_ray(project):
    stored = entry("templates", "t", AGED + " ; :knows ?o }", parameters=["o"], precompute=True)
    with fedq.connect(project(*school(stored, entry("views", "second", VIEWS["second"]))), ray="local") as db:
        db.refresh()
        called = db.template("t").query(o=iri("http://example.org/p3"))
        assert (rows_of(called), called.stats.subqueries) == (rows("'Bob'"), 0)
        joined = db.query("SELECT ?d { :p3 :knows/:knows/:advisor ?d }")
        assert (rows_of(joined), list(joined.stats.views), joined.stats.subqueries) == (rows(":p3"), ["second"], 1)


def test_an_invalid_term_is_still_an_error(db):
    with pytest.raises(fedq.MappingError, match="http://b b"):
        db.query("SELECT ?page { ?x :page ?page }")


def test_explain_names_the_view(db):
    explanation = db.explain(VIEWS["second"])
    assert [view["name"] for view in explanation.to_dict()["views"]] == ["second"]
    assert str(explanation).startswith("View second, built ")


@pytest.mark.parametrize(
    ("stored", "reason"),
    [
        (entry("views", "v", "SELECT (RAND() AS ?r) { ?x :age ?a }"), "other values each time"),
        (entry("views", "v", "ASK { ?x :age ?a }"), "a view is a SELECT"),
        (entry("templates", "v", "ASK { ?x (:knows*|:age) ?y }", parameters=["x"], precompute=True), "not in the data"),
    ],
)
def test_refusals(project, stored, reason):
    with fedq.connect(project(*school(stored))) as db, pytest.raises(fedq.QueryError, match=reason):
        db.refresh("v")


def test_under_rules(project):
    known = "SELECT ?y { ?x :knows ?y . ?y :advisor [] }"
    stored = entry("views", "v", "SELECT * { ?a :knows ?b }"), entry("templates", "t", known, parameters=["x"])
    files, sql = school(*stored)
    files["o.ttl"] += " :knows a owl:TransitiveProperty ."
    with fedq.connect(project(files, sql)) as db:
        db.refresh()
        result = db.template("t").query(x=iri("http://example.org/p1"))
        assert list(result.stats.views) == ["v"]
        assert_same_bag(rows_of(result), rows(":p1", ":p1", ":p2", ":p3", ":p5"))
