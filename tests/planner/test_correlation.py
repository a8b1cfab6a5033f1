"""EXISTS sees the outer solution as it is: once, and in the place of its variables."""

import re

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda, write_project

COUNTING = "WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < 60)"
FILES = {
    "fedq.toml": """
        [sources.a]
        url = "a.db"
        mappings = "a.obda"
        [sources.b]
        url = "b.db"
        mappings = "b.obda"
        """,
    "a.obda": obda(
        (":n{id} a :A ; :next :n{next} .", "SELECT id, id + 1 AS next FROM a"),
        ("GRAPH :g{id} { :n{id} a :A . }", "SELECT id FROM a"),
    ),
    "b.obda": obda((":n{id} :rest {rest} .", "SELECT id, rest FROM b")),
}
SQL = {
    "a.db": f"CREATE TABLE a (id INTEGER PRIMARY KEY); {COUNTING} INSERT INTO a SELECT i FROM c;",
    "b.db": f"CREATE TABLE b (id INTEGER, rest INTEGER); {COUNTING} INSERT INTO b SELECT i, i % 5 FROM c;",
}
SAMPLE = "{ SELECT ?x { ?x a :A } ORDER BY RAND() LIMIT 10 }"


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    with fedq.connect(write_project(tmp_path_factory.mktemp("correlation"), FILES, SQL, None, None)) as connection:
        yield connection


@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        ("?x a :A BIND(RAND() AS ?r) FILTER EXISTS { ?x a :A OPTIONAL { ?x :rest ?k FILTER(?r < 2) } }", 60),
        ("?x a :A BIND(UUID() AS ?u) FILTER NOT EXISTS { { FILTER(isIRI(?u)) } UNION { ?x a :B } }", 0),
        ("?x a :A BIND(BNODE() AS ?b) OPTIONAL { ?x :rest ?k FILTER(isBlank(?b) && EXISTS {}) } FILTER(?k < 5)", 60),
        (SAMPLE + "FILTER EXISTS { ?y a :A BIND(?x AS ?z) FILTER(?y = ?z) }", 10),
        (SAMPLE + "OPTIONAL { ?x :rest ?k FILTER NOT EXISTS { ?x a :B } } FILTER(BOUND(?k))", 10),
        (SAMPLE + "FILTER EXISTS { ?x (:next|:rest)* ?y FILTER(?y = :n61) }", 10),
        ("GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?x a :A FILTER(RAND() < 0.5) } }", 60),
    ],
)
def test_what_is_left_to_chance_is_decided_once(db, pattern, count):
    assert len(db.query(f"{PROLOGUE} SELECT * {{ {pattern} }}")) == count


def test_describe_takes_its_variables_from_one_solution(db):
    result = db.query(PROLOGUE + "DESCRIBE ?x ?y { ?x :next ?y . ?y a :A } ORDER BY RAND() LIMIT 1")
    first, second = sorted({int(row["s"].rpartition("n")[2]) for row in result})
    assert second == first + 1


@pytest.mark.parametrize(
    ("inner", "expected"),
    [
        ("SELECT ?x { ?x :rest 1 } ORDER BY ?x LIMIT 1", [":n1", ":n6"]),
        ("SELECT ?x { ?x :next+ ?y } OFFSET 58", [":n1", ":n2"]),
        ("SELECT ?x { ?y :rest 1 FILTER(?y = ?x) }", [":n1", ":n6"]),
        ("SELECT ?x { ?y :next ?z FILTER(?z = ?x) } GROUP BY ?x HAVING (COUNT(*) = 1)", [":n2", ":n6"]),
        ("SELECT ?x { { SELECT ?x { ?x :rest 2 } LIMIT 1 } }", [":n2"]),
        ("SELECT ?k { ?x :rest ?k FILTER(?k = 3) }", [":n1", ":n2", ":n6", ":absent"]),  # this ?x is its own
        ("?x :next* ?x", [":n1", ":n2", ":n6", ":absent"]),
        ("?x :next? ?y FILTER(?y != :n1 && ?y != :n2)", [":n2", ":n6", ":absent"]),
    ],
)
def test_outer_values_stand_for_their_variables(db, inner, expected):
    result = db.query(f"{PROLOGUE} SELECT ?x {{ VALUES ?x {{ :n1 :n2 :n6 :absent }} FILTER EXISTS {{ {inner} }} }}")
    assert_same_bag(rows_of(result), rows(*expected))


@pytest.mark.parametrize(
    ("step", "count"),
    [
        ("OPTIONAL { ?x :rest ?kN FILTER NOT EXISTS { ?x :next :nN } }", 60),
        ("OPTIONAL { ?x :next ?kN FILTER NOT EXISTS { ?kN :rest ?r } }", 60),
        ("FILTER NOT EXISTS { ?y :next :nM OPTIONAL { ?y :rest ?k FILTER(?x = ?y) } FILTER(BOUND(?k)) }", 52),
        ("FILTER(?r = 9 || NOT EXISTS { ?y :next :nM BIND(?x AS ?z) FILTER(?z = ?y) })", 52),
        ("OPTIONAL { ?x :rest N ; :next ?label }", 60),
        ("?xN (:next/^:next)* ?xM .", 60),
        ("?xN :nothing? ?xM .", 60),
    ],
)
def test_a_row_of_like_steps_does_not_double_the_plan_with_each(db, step, count):
    def query(length):
        steps = (re.sub(r"N\b", str(n + 1), re.sub(r"M\b", str(n + 2), step)) for n in range(length))
        return f"{PROLOGUE} SELECT ?x {{ ?x :rest ?r ; :next ?x1 . {' '.join(steps)} }}"

    short, long = (len(str(db.explain(query(length))).splitlines()) for length in (4, 8))
    assert long < 6 * short
    assert len(db.query(query(8))) == count
