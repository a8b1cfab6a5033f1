"""What the optimiser makes of common queries, read off the SQL that the source gets."""

import re

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda

SCHEMA = """
CREATE TABLE unit (id int PRIMARY KEY, name text NOT NULL);
CREATE TABLE staff (id int PRIMARY KEY, name text NOT NULL, age int, unit int REFERENCES unit);
CREATE TABLE log (staff int, note text);
INSERT INTO unit VALUES (1, 'lab'), (2, 'desk');
INSERT INTO staff VALUES (1, 'Ann', 30, 1), (2, 'Bob', NULL, 1), (3, 'Cy', 50, NULL);
INSERT INTO log VALUES (1, 'in'), (1, 'in'), (2, 'out');
"""
MAPPINGS = obda(
    (":staff/{id} a :Staff ; :name {name} ; :age {age} ; :unit :unit/{unit} .", "SELECT * FROM staff"),
    (":staff/{id} a :Young .", "SELECT * FROM staff WHERE age < 40"),
    (":staff/{id} a :Old .", "SELECT * FROM staff WHERE age > 45"),
    (":unit/{id} a :Unit ; :name {name} .", "SELECT * FROM unit"),
    (":staff/{staff} :note {note} .", "SELECT * FROM log"),
)
ONTOLOGY = PROLOGUE + ":Young rdfs:subClassOf :Staff, :Dated . :Old rdfs:subClassOf :Staff, :Dated ."

# query, rows, the tables read, what the SQL must hold, what it must not
PLANS = {
    "self-join": ("?n ?a { ?s a :Staff ; :name ?n ; :age ?a }", ['"Ann" 30', '"Cy" 50'], "staff", "", "DISTINCT"),
    "foreign key": ("?s { ?s :unit [ a :Unit ] }", ["<staff/1>", "<staff/2>"], "staff", "NULL", "DISTINCT"),
    "contained subclass": ("(COUNT(*) AS ?n) { ?s a :Staff }", ["3"], "staff", "count(", "WHERE"),
    "one table's subclasses": ("?s { ?s a :Dated }", ["<staff/1>", "<staff/3>"], "staff", " OR ", "UNION"),
    "optional": (
        "?a { ?s a :Staff OPTIONAL { ?s :age ?a FILTER(?a > 40) } }",
        ["UNDEF", "UNDEF", "50"],
        "staff",
        "CASE",
        "JOIN",
    ),
    "unused optional": ("?s { ?s :age 50 OPTIONAL { ?s :unit ?u . ?u :name ?n } }", ["<staff/3>"], "staff", "", "JOIN"),
    "not exists": ("?s { ?s a :Staff FILTER NOT EXISTS { ?s :age [] } }", ["<staff/2>"], "staff", "", "EXISTS"),
    "no key": ("?n { ?s :note ?n }", ['"in"', '"out"'], "log", "DISTINCT", "JOIN"),
    "constant": ("?n { <unit/2> :name ?n }", ['"desk"'], "unit", "= 2", "||"),
    "filter on a term": ("?n { ?s :name ?n FILTER(?s = <unit/2>) }", ['"desk"'], "unit", "= 2", "||"),
    "values": (
        "?n { VALUES ?s { <staff/1> <staff/3> :x } ?s :name ?n }",
        ['"Ann"', '"Cy"'],
        "staff",
        "IN (1, 3)",
        "JOIN",
    ),
    "groups of one": (
        "(MAX(?a) AS ?m) (COUNT(*) AS ?n) { ?s :age ?a } GROUP BY ?s",
        ["30 1", "50 1"],
        "staff",
        "",
        "GROUP",
    ),
    "top-k": ("?a { ?s :age ?a } ORDER BY DESC(?a) LIMIT 1", ["50"], "staff", "LIMIT 1", "DISTINCT"),
    "raw join": ("?n { <staff/2> :unit ?u . ?u :name ?n }", ['"lab"'], "staff unit", "JOIN", "||"),
}


@pytest.fixture(scope="module")
def db(postgres, tmp_path_factory):
    folder, url = tmp_path_factory.mktemp("rules"), postgres.create(SCHEMA)
    (folder / "fedq.toml").write_text(f'ontology = "o.ttl"\nsources.a = {{ url = "{url}", mappings = "a.obda" }}')
    (folder / "a.obda").write_text(MAPPINGS)
    (folder / "o.ttl").write_text(ONTOLOGY)
    with fedq.connect(folder / "fedq.toml") as connection:
        yield connection
    postgres.drop(url)


@pytest.mark.parametrize("name", PLANS)
def test_plan(db, name):
    query, expected, tables, present, absent = PLANS[name]
    assert_same_bag(rows_of(db.query(f"{PROLOGUE} SELECT {query}")), rows(*expected))
    (step,) = db.explain(f"{PROLOGUE} SELECT {query}").to_dict()["steps"]
    assert sorted(re.findall(r'"public"\."(\w+)"', step["sql"])) == tables.split()
    assert present in step["sql"]
    assert absent not in step["sql"]


@pytest.mark.parametrize(
    "pattern", ["?s a :Staff, :Unit", "?s :age 30, 50", "?s :age ?a FILTER(?a = 1 && ?a = 2)", "?s :nothing ?o"]
)
def test_what_can_have_no_answer_asks_no_source(db, pattern):
    result = db.query(f"{PROLOGUE} SELECT * {{ {pattern} }}")
    assert (rows_of(result), result.stats.subqueries) == ([], 0)


def test_a_functional_property_with_unnamed_values_is_warned_of(project):
    axioms = """
        :boss a owl:ObjectProperty, owl:FunctionalProperty .
        :Staff rdfs:subClassOf [ owl:onProperty :boss ; owl:someValuesFrom :Manager ] .
    """
    files = {"o.ttl": PROLOGUE + axioms, "a.ttl": PROLOGUE + ":ann a :Staff ; :boss :bob ."}
    with fedq.connect(project({"fedq.toml": 'ontology = "o.ttl"\nsources.a.url = "a.ttl"', **files})) as db:
        assert any("boss> is functional" in w for w in db.query(PROLOGUE + "SELECT * { ?x a :Manager }").warnings)
        assert not any("may be missing" in w for w in db.query(PROLOGUE + "SELECT * { ?x :boss ?y }").warnings)


def test_parts_that_only_a_later_pattern_links_are_not_multiplied(db):
    query = f"{PROLOGUE} SELECT ?x ?y {{ ?a :note ?x . ?b :note ?y OPTIONAL {{ ?a :age ?n }} FILTER(?a = ?b) }}"
    assert_same_bag(rows_of(db.query(query)), rows('"in" "in"', '"out" "out"'))
    (step,) = db.explain(query).to_dict()["steps"]
    assert step["sql"].count("DISTINCT") == 2
