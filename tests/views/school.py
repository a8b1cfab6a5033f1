"""A small project for the tests of views and templates."""

import json

from tests.support.projects import PROLOGUE, obda

ONTOLOGY = f"""{PROLOGUE}
:Student rdfs:subClassOf :Person , [ a owl:Restriction ; owl:onProperty :advisor ; owl:someValuesFrom owl:Thing ] .
:advisor a owl:ObjectProperty . :Student owl:disjointWith :Course ."""
MAPPINGS = obda(
    (":p{id} :name {name} ; :age {age} ; :page <{page}> .", "SELECT * FROM person"),
    (":p{id} a :Student .", "SELECT id FROM person WHERE age < 30"),
    (":p{a} :advisor :p{b} .", "SELECT * FROM advisor"),
    (":p{a} :knows :p{b} .", "SELECT * FROM knows"),
)
SQL = """
CREATE TABLE person (id integer PRIMARY KEY, name text, age integer, page text);
INSERT INTO person VALUES (1, 'Ann', 20, 'http://a'), (2, 'Bob', 25, 'http://b b'), (3, 'O''Cy', 50, NULL),
    (4, 'Di', 60, NULL), (5, 'Ann', 25, NULL);
CREATE TABLE advisor (a integer, b integer);
INSERT INTO advisor VALUES (1, 3), (1, 4), (2, 3), (3, 4);
CREATE TABLE knows (a integer, b integer);
INSERT INTO knows VALUES (1, 2), (2, 3), (3, 1), (3, 5);
"""


def entry(kind: str, name: str, query: str, **settings: object) -> str:
    values = {"query": query} | settings
    return f"[{kind}.{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())


def school(*entries: str, database: str = "school.db") -> tuple[dict[str, str], dict[str, str]]:
    """The arguments for the fixture `project`."""
    url = f"sqlite:///{database}" if "." in database else f"${{{database.upper()}_URL}}"
    config = f'ontology = "o.ttl"\n[sources.school]\nurl = "{url}"\nmappings = "m.obda"\n{"".join(entries)}'
    return {"fedq.toml": config, "o.ttl": ONTOLOGY, "m.obda": MAPPINGS}, {database: SQL}
