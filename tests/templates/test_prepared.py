"""A template is planned once, and a call gives what the query gives with those constants."""

from collections import Counter
from datetime import date
from decimal import Decimal

import pytest
from rdflib import Literal, URIRef

import fedq
from fedq.algebra.terms import XSD
from tests.support.projects import obda
from tests.views.school import entry, school

OLDER = "SELECT ?n ?who { ?x :advisor ?who ; :name ?n ; :age ?a FILTER(?a >= ?least) }"
AWKWARD = ["Ann", "O'Cy", "x' OR '1'='1", '" } #', "$1 ?1 \\", "a\x000\x00", "", Literal("Ann", lang="en")]
NUMBERS = [
    25,
    -1,
    2**70,
    Decimal("24.5"),
    25.0,
    Literal("025", datatype=XSD + "integer", normalize=False),
    date.min,
    "25",
]


def person(name):
    return URIRef(f"http://example.org/p{name}")


@pytest.mark.parametrize("database", ["school.db", "postgres"])
def test_calls(project, database):
    config = project(*school(entry("templates", "older", OLDER, parameters=["who", "least"]), database=database))
    with fedq.connect(config) as db:
        older = db.template("older")
        assert len(older.query(who=person(3), least=0)) == 2
        again = older.query(who=person(4), least=21)
        assert (list(map(tuple, again)), again.stats.planning_seconds) == ([(Literal("O'Cy"), person(4))], 0)
        calls = [(OLDER, {"who": person(3), "least": number}) for number in NUMBERS]
        calls += [(OLDER, {"who": who, "least": 0}) for who in (person("03"), person("x"), URIRef("urn:x"), 3)]
        calls += [("SELECT * { ?x :name ?n }", {"n": name}) for name in AWKWARD]
        for text, values in calls:
            assert Counter(db.prepare(text).query(values).terms()) == Counter(db.query(text, values).terms()), values


@pytest.mark.parametrize("url", ["${POSTGRES_URL}", "a.db"])
def test_a_value_may_match_one_row_or_very_many(project, url):
    """Beyond some thousand rows a source is read in another way, and may be read so for the next value too."""
    script = """CREATE TABLE t (id int PRIMARY KEY, word text NOT NULL, day date NOT NULL);
        WITH RECURSIVE n(i) AS (SELECT 3 UNION ALL SELECT i + 1 FROM n WHERE i < 12002)
        INSERT INTO t SELECT i, 'it''s $1', '2020-02-02' FROM n;
        INSERT INTO t VALUES (1, 'rare', '2021-01-01'), (2, '\\', '2020-02-02'); ANALYZE"""
    files = {
        "fedq.toml": f'sources.a = {{ url = "{url}", mappings = "a.obda" }}',
        "a.obda": obda((":t{id} :word {word} ; :day {day} .", "SELECT * FROM t")),
    }
    calls = [
        ("rare", 2021, 1),
        ("it's $1", 2020, 12_000),
        ("it's $1", 2020, 12_000),
        ("\\", 2020, 1),
        ("rare", 2020, 0),
    ]
    with fedq.connect(project(files, {"a.db" if url == "a.db" else "postgres": script})) as db:
        template = db.prepare("SELECT ?x ?word ?day { ?x :word ?word ; :day ?day }")
        for word, year, count in calls:
            table = template.query(
                word=word, day=(day := date(2020, 2, 2) if year == 2020 else date(2021, 1, 1))
            ).to_arrow()
            found = Counter(zip(table["word"].to_pylist(), table["day"].to_pylist(), strict=True))
            assert found == Counter([(word, day)] * count)


def test_wrong_calls(project):
    with fedq.connect(project(*school(entry("templates", "older", OLDER, parameters=["who", "least"])))) as db:
        for name, values, message in [
            ("oldr", {}, 'Did you mean "older"'),
            ("older", {"who": 1}, 'needs a value for "least"'),
            ("older", {"who": 1, "lest": 2}, 'no parameter "lest". Did you mean "least"'),
        ]:
            with pytest.raises(fedq.QueryError, match=message):
                db.template(name).query(values)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([entry("templates", "t", OLDER, parameters=["whom"])], 'the template "t": the parameter "whom"'),
        ([entry("templates", "t", "SELECT { }")], r"templates\.t\.query"),
        ([entry("templates", "t", OLDER, max_age=5)], "only for a template with precompute"),
        ([entry("views", '"../v"', OLDER)], "must be named by letters"),
        ([entry("templates", "t", OLDER), entry("views", "T", OLDER)], "has the name of a template"),
    ],
)
def test_wrong_configurations(project, entries, message):
    with pytest.raises((fedq.ConfigError, fedq.QueryError), match=message):
        fedq.connect(project(*school(*entries)))


def test_a_precomputed_template_keeps_filters_and_multiplicities(project):
    with fedq.connect(project(*school(entry("templates", "t", OLDER, parameters=["least"], precompute=True)))) as db:
        db.refresh()
        for least in (0, 25, 99):
            result = db.template("t").query(least=least)
            assert Counter(result.terms()) == Counter(db.query(OLDER, {"least": least}, live=True).terms())
            assert (result.stats.subqueries, list(result.stats.views)) == (0, ["t"])
