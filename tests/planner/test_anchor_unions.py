"""A class that is some rows of a table, and whatever refers to that table, is listed once without deduplication."""

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import obda

TABLES = """
CREATE TABLE person (id integer PRIMARY KEY, level text);
CREATE TABLE enrolment (person integer REFERENCES person);
INSERT INTO person VALUES (1, 'first'), (2, 'first'), (3, 'none'), (4, 'none'), (5, NULL), (6, NULL);
INSERT INTO enrolment VALUES (1), (3), (3), (5), (NULL);
"""
MAPPINGS = obda(
    (":p{id} a :Student .", "SELECT * FROM person WHERE level = 'first'"),
    (":p{person} a :Student .", "SELECT * FROM enrolment"),
)


def test_each_member_comes_once(project):
    files = {"fedq.toml": '[sources.a]\nurl = "${POSTGRES_URL}"\nmappings = "a.obda"', "a.obda": MAPPINGS}
    with fedq.connect(project(files, {"postgres": TABLES})) as db:
        query = "SELECT ?x { ?x a :Student }"
        assert_same_bag(rows_of(db.query(query)), rows(":p1", ":p2", ":p3", ":p5"))
        assert "UNION ALL" in str(db.explain(query))
