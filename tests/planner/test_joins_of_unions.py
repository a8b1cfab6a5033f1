"""Where several tables feed each property, every way to write the join gives Oxigraph's answer."""

import random
import re

import pyoxigraph as ox
import pytest

import fedq
from tests.differential.oracle import assert_agreement, rows_in
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda

TABLES = "a", "b", "c"
COLOURS = {"r": "red", "g": "green", "x": "red"}
# A property, its object in a mapping's target, the mapping's SQL, and the objects that a row and the firms give.
PROPERTIES = [
    ("size", "{size}", "SELECT * FROM @", lambda row, _: [row["size"]]),
    ("number", "{id}", "SELECT * FROM @", lambda row, _: [row["id"]]),
    ("next", ":n/{next}", "SELECT * FROM @", lambda row, _: [row["next"] and f"<n/{row['next']}>"]),
    (
        "maker",
        "{name}",
        "SELECT id, name FROM @ JOIN firm ON name = maker",
        lambda row, firms: [f'"{name}"' for name in firms if name == row["maker"]],
    ),
    *(
        (
            "colour",
            f":{colour}",
            f"SELECT * FROM @ WHERE code = '{code}'",
            lambda row, _, code=code: [f":{COLOURS[code]}"] * (row["code"] == code),
        )
        for code, colour in COLOURS.items()
    ),
]
PATTERNS = [
    *(f"?x :{name} ?{name}" for name in ("size", "number", "maker", "colour")),
    "?x :next ?y",
    "?x :next ?y . ?y :size ?size",
    "?x :next ?y . ?y :maker ?other",
    "?x :maker ?maker . ?z :maker ?maker ; :colour :green",
    "?x :colour :red",
    "?x :maker []",
    "?x :size ?size FILTER(?size > 1)",
    "?x :number ?number FILTER(?number < 5)",
    "{ ?x :size ?v } UNION { ?x :colour ?v }",
    "OPTIONAL { ?x :maker ?optional }",
    "OPTIONAL { ?x :size ?large FILTER(?large > 2) }",
    "FILTER EXISTS { ?x :next [] }",
]


def random_world(chance):
    """The SQL that makes the tables, their mappings, and the graph that these stand for."""

    def values(row):
        return ", ".join("NULL" if value is None else repr(value) for value in row)

    firms = chance.choices("pqr", k=4)
    sql = ["CREATE TABLE firm (name text)", *(f"INSERT INTO firm VALUES ('{name}')" for name in firms)]
    mappings, triples = [], []
    for table in TABLES:
        has_key = chance.random() < 0.5
        ids = chance.sample(range(1, 9), 6) if has_key else chance.choices([None, *range(1, 9)], k=8)
        columns = {"size": [1, 2, 3], "next": range(1, 9), "maker": "pqrs", "code": "rgxy"}
        found = [{"id": id_, **{c: chance.choice([None, *some]) for c, some in columns.items()}} for id_ in ids]
        key = chance.choice(["int", "bigint"]) + " PRIMARY KEY" * has_key
        sql.append(f"CREATE TABLE {table} (id {key}, size int, next int, maker text, code text)")
        sql += (f"CREATE INDEX ON {table} ({column})" for column in ("id", "next", "maker", "code, id"))
        sql += (f"INSERT INTO {table} VALUES ({values(row.values())})" for row in found)
        for name, target, source, objects in PROPERTIES:
            if table == "a" or chance.random() < 0.7:
                mappings.append((f":n/{{id}} :{name} {target} .", source.replace("@", table)))
                triples += (f"<n/{r['id']}> :{name} {o} ." for r in found for o in objects(r, firms) if r["id"] and o)
    return ";\n".join([*sql, "ANALYZE"]), obda(*mappings), "\n".join(triples)


def random_query(chance):
    body = " . ".join([chance.choice(PATTERNS[:5]), *chance.sample(PATTERNS, chance.randint(1, 3))])
    variables = sorted(set(re.findall(r"\?\w+", body)))
    shown = " ".join(chance.sample(variables, chance.randint(1, len(variables))))
    if chance.random() < 0.15:
        return f"SELECT {shown} (COUNT(*) AS ?rows) (MAX(?size) AS ?most) {{ {body} }} GROUP BY {shown}"
    return f"SELECT {chance.choice(['', 'DISTINCT'])} {shown} {{ {body} }}"


def open_project(project, sql, mappings):
    config = 'sources.a = { url = "${POSTGRES_URL}", mappings = "a.obda" }'
    return fedq.connect(project({"fedq.toml": config, "a.obda": mappings}, {"postgres": sql}))


def sql_of(db, query):
    return "\n".join(step["sql"] for step in db.explain(PROLOGUE + query).to_dict()["steps"])


@pytest.mark.parametrize("seed", range(4))
def test_agreement_when_lookups_cost_nothing(seed, project, monkeypatch):
    monkeypatch.setattr("fedq.sql.probes._PROBE", 0)
    monkeypatch.setattr("fedq.sql.probes._DEDUPLICATING", 0)
    monkeypatch.setattr("fedq.sql.lookups.reading_cost", lambda _: 1000)
    chance = random.Random(seed)
    sql, mappings, graph = random_world(chance)
    oracle = ox.Store()
    oracle.load(PROLOGUE + graph, ox.RdfFormat.TURTLE)
    looked_up = 0
    with open_project(project, sql, mappings) as db:
        for query in (random_query(chance) for _ in range(30)):
            expected = rows_in(oracle.query(PROLOGUE + query).serialize(format=ox.QueryResultsFormat.JSON))
            assert_agreement(db, [(query, expected)])
            looked_up += "LATERAL" in sql_of(db, query)
    assert looked_up >= 10


def test_statistics_decide_between_looking_up_and_reading(project):
    sql = """
        CREATE TABLE old AS SELECT i AS id, i AS year, 'o' || i AS name FROM generate_series(1, 5000) i;
        CREATE TABLE new AS SELECT i AS id, i AS year, 'n' || i AS name FROM generate_series(5001, 10000) i;
        CREATE INDEX ON old (id); CREATE INDEX ON new (id); ANALYZE"""
    mappings = obda(*((":n/{id} :year {year} ; :name {name} .", f"SELECT * FROM {table}") for table in ("old", "new")))
    few, most = (f"SELECT ?n {{ ?x :year ?y ; :name ?n FILTER(?y > {year}) }}" for year in (9998, 2))
    optional = "SELECT ?n { ?x :year 7 OPTIONAL { ?x :name ?n } }"
    with open_project(project, sql, mappings) as db:
        assert ["LATERAL" in sql_of(db, query) for query in (few, most, optional)] == [True, False, True]
        assert_same_bag(rows_of(db.query(PROLOGUE + few)), rows('"n9999"', '"n10000"'))
        assert rows_of(db.query(PROLOGUE + optional)) == rows('"o7"')


def test_a_table_of_codes_is_read_once_and_an_identifier_not_at_all(project):
    sql = """
        CREATE TABLE ship (id int PRIMARY KEY, code text);
        INSERT INTO ship VALUES (1, 'r'), (2, 'g'), (3, 'x'), (4, 'y');
        CREATE TABLE plane (id int PRIMARY KEY); INSERT INTO plane VALUES (2), (5)"""
    mappings = obda(
        *(
            (f":n/{{id}} :colour :{colour} .", f"SELECT * FROM ship WHERE code = '{c}'")
            for c, colour in COLOURS.items()
        ),
        *((":n/{id} :number {id} .", f"SELECT * FROM {table}") for table in ("ship", "plane")),
    )
    query = "SELECT ?n ?c { ?x :colour ?c { SELECT DISTINCT * { ?x :number ?n } } FILTER(?n > 1) }"
    with open_project(project, sql, mappings) as db:
        assert_same_bag(rows_of(db.query(PROLOGUE + query)), rows("2 :green", "3 :red"))
        assert re.findall(r'"public"\."(\w+)"', sql_of(db, query)) == ["ship"]


@pytest.mark.parametrize("function", ["STRUUID()", "RAND()", "BNODE()"])
def test_one_new_value_does_not_imply_another(project, function):
    sql = "CREATE TABLE ship (id int PRIMARY KEY); INSERT INTO ship VALUES (1), (2)"
    with open_project(project, sql, obda((":n/{id} a :Ship .", "SELECT * FROM ship"))) as db:
        for group in (f"{{ {pattern} BIND({function} AS ?x) }}" for pattern in ("", "?s a :Ship")):
            assert rows_of(db.query(f"{PROLOGUE} SELECT DISTINCT * {{ {group} {group} }}")) == []


def test_a_key_that_is_computed_from_an_argument_is_looked_up(project, monkeypatch):
    """The key is too large an expression to be copied into the join's conditions."""
    monkeypatch.setattr("fedq.sql.lookups.reading_cost", lambda _: 1000)
    sql = """CREATE TABLE a (id int PRIMARY KEY, name text UNIQUE); INSERT INTO a VALUES (1, 'x');
        CREATE TABLE b (id int PRIMARY KEY, name text UNIQUE); INSERT INTO b VALUES (2, 'yx'); ANALYZE"""
    names = ((":n/{id} :name {name} .", f"SELECT * FROM {table}") for table in "ab")
    query = f"""{PROLOGUE} SELECT ?other {{ ?x :code ?code BIND(CONCAT(?start, {"SUBSTR(?code, 2), " * 80} ?code) AS ?n)
        OPTIONAL {{ ?other :name ?n FILTER(?n != ?code && ?n > "a") }} }}"""
    with open_project(project, sql, obda((":n/{id} :code {name} .", "SELECT * FROM a"), *names)) as db:
        assert rows_of(db.prepare(query).query(start="y")) == rows("<n/2>")
