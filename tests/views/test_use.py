"""Where the planner uses a view, and where it must not."""

from collections import Counter
from contextlib import ExitStack

import pytest

import fedq
from fedq.algebra.terms import iri
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import write_project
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
