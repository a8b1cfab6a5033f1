"""Only the rows that matter leave a source. The answers are those of SQL on one database that holds all tables."""

import sqlite3
from contextlib import closing

import pyarrow as pa
import pytest

import fedq
from tests.support.answers import assert_same_bag
from tests.support.projects import PROLOGUE, obda
from tests.support.servers import create_sqlite


def table(definition, count, values):
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count})"
    return f"CREATE TABLE {definition}; {numbers} INSERT INTO {definition.split()[0]} SELECT {values} FROM n; ANALYZE;"


SALES = table("sale (id int PRIMARY KEY, shop int NOT NULL, amount int NOT NULL)", 40_000, "i, i % 3000 + 1, i")
SHOPS = table("shop (id TEXT NOT NULL PRIMARY KEY, city TEXT NOT NULL)", 3000, "i, 'c' || (i % 100)")
OLD = table("old (id INTEGER PRIMARY KEY, amount INTEGER NOT NULL)", 9000, "i, i % 7")
JOINED = "FROM sale JOIN shop ON CAST(sale.shop AS TEXT) = shop.id"

# SPARQL, SQL, and the most rows that may be fetched
QUERIES = {
    "integer keys from text": (
        '?a { ?s :amount ?a ; :shop [ :city "c7" ] }',
        f"amount {JOINED} WHERE city = 'c7'",
        500,
    ),
    "text keys from integers": ("?c { <sale/9> :shop [ :city ?c ] }", f"city {JOINED} WHERE sale.id = 9", 2),
    "no keys": ('?a { ?s :amount ?a ; :shop [ :city "x" ] }', f"amount {JOINED} WHERE city = 'x'", 0),
    "anti-join": (
        '?c { ?h :city ?c FILTER(?c = "c7") MINUS { ?s :shop ?h ; :amount ?a FILTER(?a > 39000) } }',
        "city FROM shop WHERE city = 'c7' AND id NOT IN (SELECT shop FROM sale WHERE amount > 39000)",
        100,
    ),
    "grouping below a join": (
        "?c (SUM(?a) AS ?t) (COUNT(*) AS ?n) (MAX(?a) AS ?m) { ?s :amount ?a ; :shop ?h . ?h :city ?c } GROUP BY ?c",
        f"city, sum(amount), count(*), max(amount) {JOINED} GROUP BY city",
        6000,
    ),
    "grouping below a union": (
        "(SUM(?a) AS ?t) (COUNT(*) AS ?n) { { ?s :amount ?a } UNION { ?s :was ?a } }",
        "sum(amount), count(*) FROM (SELECT amount FROM sale UNION ALL SELECT amount FROM old)",
        2,
    ),
    "top-k over a join": (
        "?a ?c { ?s :amount ?a ; :shop ?h . ?h :city ?c } ORDER BY DESC(?a) LIMIT 3",
        f"amount, city {JOINED} ORDER BY amount DESC LIMIT 3",
        60,
    ),
    "top-k that is cut among ties": (
        "?w ?a { ?o :was ?w ; :of [ :amount ?a ] } ORDER BY DESC(?w) DESC(?a) LIMIT 3",
        "old.amount, sale.amount FROM old JOIN sale ON sale.id = old.id ORDER BY 1 DESC, 2 DESC LIMIT 3",
        19_000,
    ),
    "top-k of groups, with ties broken by another source": (
        "?c (SUM(?a) AS ?t) { ?s :amount ?a ; :shop ?h . ?h :city ?c } GROUP BY ?h ?c ORDER BY DESC(?t) ?c LIMIT 3",
        f"city, sum(amount) {JOINED} GROUP BY shop.id ORDER BY 2 DESC, 1 LIMIT 3",
        60,
    ),
    "so many keys that no index is used": (
        "?a { ?o :was 3 ; :of [ :amount ?a ] }",
        "sale.amount FROM old JOIN sale ON sale.id = old.id WHERE old.amount = 3",
        3000,
    ),
    "top-k whose first try falls short": (
        "?a { ?s :amount ?a ; :shop ?h . ?h :city ?c FILTER(STRLEN(?c) + ?a < 9) } ORDER BY DESC(?a) LIMIT 3",
        f"amount {JOINED} WHERE length(city) + amount < 9 ORDER BY amount DESC LIMIT 3",
        44_000,
    ),
}


@pytest.fixture(scope="module")
def sales(postgres):
    every_row = "SET default_statistics_target = 200;"  # or ANALYZE takes a random sample, and plans may differ
    url = postgres.create(every_row + SALES + "CREATE INDEX ON sale (amount)")
    yield url
    postgres.drop(url)


@pytest.fixture(scope="module")
def db(sales, tmp_path_factory):
    folder = tmp_path_factory.mktemp("federation")
    create_sqlite(folder / "b.db", SHOPS + OLD)
    (folder / "a.obda").write_text(obda((":sale/{id} :shop :shop/{shop} ; :amount {amount} .", "SELECT * FROM sale")))
    (folder / "b.obda").write_text(
        obda(
            (":shop/{id} :city {city} .", "SELECT * FROM shop"),
            (":old/{id} :was {amount} ; :of :sale/{id} .", "SELECT * FROM old"),
        )
    )
    (folder / "fedq.toml").write_text(
        f'sources.a = {{ url = "{sales}", mappings = "a.obda" }}\nsources.b = {{ url = "b.db", mappings = "b.obda" }}'
    )
    with fedq.connect(folder / "fedq.toml") as connection:
        yield connection


@pytest.fixture(scope="module")
def oracle():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(SALES + SHOPS + OLD)
        yield connection


@pytest.mark.parametrize("name", QUERIES)
def test_rows_fetched(db, oracle, name):
    sparql, sql, most = QUERIES[name]
    for _ in range(2):  # the second run goes by the sizes that the first saw
        result = db.query(f"{PROLOGUE} SELECT {sparql}")
        assert_same_bag((tuple(term.toPython() for term in row) for row in result), oracle.execute(f"SELECT {sql}"))
        assert result.stats.rows_fetched <= most


@pytest.mark.parametrize(
    ("sparql", "sql", "is_piped"),
    [
        ("?a ?c { ?s :amount ?a ; :shop [ :city ?c ] }", f"amount, city {JOINED}", True),
        ("?a { ?s :amount ?a MINUS { [] :of ?s } }", "amount FROM sale WHERE id NOT IN (SELECT id FROM old)", True),
        ("?w { ?o :was ?w ; :of ?s FILTER NOT EXISTS { ?s :amount ?a } }", "amount FROM old WHERE 0", False),
        (
            "DISTINCT ?c { ?s :amount ?a ; :shop [ :city ?c ] FILTER(STRLEN(?c) < ?a) }",
            "DISTINCT city FROM shop",
            False,
        ),
    ],
)
def test_a_large_table_passes_in_pieces(db, oracle, monkeypatch, sparql, sql, is_piped):
    cuts = []

    async def small_pieces(batches, *_):
        async for batch in batches:
            for start in range(0, len(batch), 2000):
                cuts.append(start)
                yield pa.Table.from_batches([batch.slice(start, 2000)])

    monkeypatch.setattr("fedq.executor.pipeline._LEAST_ROWS", 1000)
    monkeypatch.setattr("fedq.executor.pipeline._TIMES_THE_OTHERS", 0)
    monkeypatch.setattr("fedq.executor.execution.pieces", small_pieces)
    result = db.query(f"{PROLOGUE} SELECT {sparql}")
    assert_same_bag(zip(*result.to_arrow().to_pydict().values(), strict=True), oracle.execute(f"SELECT {sql}"))
    assert bool(cuts) == is_piped


def test_top_k_can_use_an_index(db, postgres, sales):
    query = PROLOGUE + "SELECT ?a { ?s :amount ?a } ORDER BY DESC(?a) LIMIT 1"
    [step] = db.explain(query).to_dict()["steps"]
    assert "Index Only Scan Backward" in str(postgres.fetch(sales, f"EXPLAIN {step['sql']}"))
    assert [a.toPython() for (a,) in db.query(query)] == [40_000]


def test_analyze_shows_the_keys_that_were_sent(db):
    report = db.explain(PROLOGUE + "SELECT " + QUERIES["integer keys from text"][0], analyze=True).to_dict()
    (step,) = (step for step in report["steps"] if step["source"] == "a")
    assert (step["tag"], step["keys"]) == ("key-filtered scan", 30)
    assert 30_000 < step["estimated_rows"] < 50_000
