"""Large results come in ranges, packed or side by side, and are what they would be row by row."""

import asyncio
from collections import Counter
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

import fedq
from fedq_workers.catalog import DATE, INTEGER, SqlType
from fedq_workers.protocol import AdapterError, Ranges, Subquery
from fedq_workers.ranges import ANY_RANGE
from fedq_workers.sources import SourceSpec, open_source
from tests.support.activity import running, until
from tests.support.answers import assert_same_bag
from tests.support.projects import PROLOGUE, obda

ROWS = 12_000
WORDS = ["", "plain", 'a,"b"\n', "Zoë 東京 🙂", "NULL", None]
SOURCES = {"postgres": ("postgres", "${POSTGRES_URL}"), "mysql": ("mysql", "${MYSQL_URL}"), "sqlite": ("a.db", "a.db")}
QUERY = PROLOGUE + "SELECT ?s ?n ?d ?w { ?s :n ?n ; :day ?d OPTIONAL { ?s :word ?w } }"

# It returns once so many connections have called it, so that the first cannot read all before a second starts.
COMPANY = """CREATE FUNCTION pid_among(wanted int) RETURNS int VOLATILE LANGUAGE plpgsql AS $$ BEGIN
    PERFORM pg_advisory_lock_shared(1);
    WHILE (SELECT count(*) < wanted FROM pg_locks l JOIN pg_database d ON d.oid = l.database
           WHERE locktype = 'advisory' AND datname = current_database()) LOOP PERFORM pg_sleep(0.01); END LOOP;
    RETURN pg_backend_pid();
END $$"""


def items(step=1, last_word="last"):
    rows = [
        ((i - 9) * step, Decimal(i - 500) / 100, date(2000 + i % 20, 1, 1), WORDS[i % len(WORDS)]) for i in range(ROWS)
    ]
    return [*rows, (ROWS * step, Decimal(0), date(1, 1, 1), last_word)]


def load(project, kind, rows, columns="id bigint PRIMARY KEY", suffix=""):
    values = ",".join(f"({i}, {n}, '{d}', {'NULL' if w is None else repr(w)})" for i, n, d, w in rows)
    for escaped in ("\\n", "\\x1e", "\\x1f"):
        values = values.replace(escaped, escaped.encode().decode("unicode_escape"))
    script = (
        f"CREATE TABLE item ({columns}, n decimal(9,2) NOT NULL, day date NOT NULL, word varchar(40)) {suffix};"
        f"INSERT INTO item VALUES {values}; ANALYZE {'TABLE' * (kind == 'mysql')} item"
    )
    name, url = SOURCES[kind]
    key = columns.split()[0]
    files = {
        "fedq.toml": f'sources.a = {{ url = "{url}", mappings = "a.obda" }}',
        "a.obda": obda((f":item/{{{key}}} :n {{n}} ; :day {{day}} ; :word {{word}} .", "SELECT * FROM item")),
    }
    return project(files, {name: script})


def assert_all_arrive(path, rows):
    with fedq.connect(path) as db:
        result = db.query(QUERY)
    assert [step.in_ranges for step in result.stats.steps.values()] == [True]
    found = zip(*result.to_arrow().to_pydict().values(), strict=True)
    assert_same_bag(found, ((f"http://example.org/item/{i}", *rest) for i, *rest in rows))


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("fedq_workers.postgres.parallel._LEAST_PAGES", 8)
    monkeypatch.setattr("fedq_workers.packed._FIRST_ROWS", 1000)
    monkeypatch.setattr("fedq_workers.packed._MOST_ROWS", 4000)


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize(
    ("step", "last_word"), [(1, "a\x1fb"), (10**12, "\x1e")], ids=["dense, a separator", "sparse, like NULL"]
)
def test_all_rows_arrive(project, kind, step, last_word):
    rows = items(step, last_word)
    columns = f"id {'integer' if kind == 'sqlite' else 'bigint'} PRIMARY KEY"
    assert_all_arrive(load(project, kind, rows, columns), rows)


@pytest.mark.parametrize(
    ("columns", "suffix"), [("id bigint PRIMARY KEY", "WITHOUT ROWID"), ("_rowid_ bigint NOT NULL UNIQUE", "")]
)
def test_sqlite_without_row_ids(project, columns, suffix):
    assert_all_arrive(load(project, "sqlite", items(), columns, suffix), items())


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize("step", [1, 9], ids=["as a range", "as a list that avoids the index"])
def test_many_keys(project, kind, step):
    path, wanted = load(project, kind, items()), range(100, 100 + 1200 * step, step)
    (path.parent / "wanted.csv").write_text("\n".join(["id", *map(str, wanted)]))
    (path.parent / "b.obda").write_text(obda((":item/{id} a :Wanted .", "SELECT * FROM wanted")))
    path.write_text(path.read_text() + '\nsources.b = { url = "wanted.csv", mappings = "b.obda" }')
    with fedq.connect(path) as db:
        result = db.query(PROLOGUE + "SELECT ?n { ?s a :Wanted ; :n ?n }")
    assert sorted(result.to_arrow()["n"].to_pylist()) == [n for i, n, *_ in items() if i in wanted]
    assert result.stats.rows_fetched == 2 * len(wanted)


def test_a_selective_condition_is_left_to_its_index(project):
    with fedq.connect(load(project, "sqlite", items())) as db:
        for _ in range(2):
            result = db.query(PROLOGUE + "SELECT ?s { ?s :n ?n FILTER(?n > 114.9) }")
            assert (len(result), any(step.in_ranges for step in result.stats.steps.values())) == (9, False)


def test_a_constant_that_looks_like_the_mark(project):
    mark = ANY_RANGE.replace("\0", "t1")
    with fedq.connect(load(project, "postgres", items(last_word=mark))) as db:
        result = db.query(PROLOGUE + f'SELECT ?s {{ ?s :word ?w FILTER(?w != "{mark}") }}')
    assert len(result) == ROWS * 5 // 6


@pytest.fixture
def numbers(postgres):
    url = postgres.create("CREATE TABLE t AS SELECT generate_series(1, 400000) AS n")
    yield url
    postgres.drop(url)


@asynccontextmanager
async def opened(url, connections=8):
    adapter = await open_source(SourceSpec("a", url, connections=connections))
    try:
        yield adapter
    finally:
        await adapter.close()


def scan(select="n", type_=INTEGER, where="true"):
    sql = f"SELECT {select} FROM t WHERE {where} AND {ANY_RANGE.replace(chr(0), 't')}"
    return Subquery("a", sql, (type_,), "range-partitioned scan", ranges=Ranges("t", 400_000, None))


async def values(adapter, subquery):
    return [n async for batch in adapter.stream(subquery) for n in batch.column(0).to_pylist()]


@pytest.mark.parametrize(
    ("type_", "sql", "expected"),
    [
        (INTEGER, ["-1", "9223372036854775807", "NULL"], [-1, 2**63 - 1, None]),
        (INTEGER, ["0", "-9223372036854775808", "NULL"], [0, -(2**63), None]),
        (
            SqlType("decimal", 18, 2),
            ["-0.005", "1e16 - 0.01", "NULL"],
            [Decimal("-0.01"), 10**16 - Decimal("0.01"), None],
        ),
        (DATE, ["DATE '0001-01-01'", "DATE '9999-12-31'", "NULL"], [date.min, date.max, None]),
    ],
)
async def test_packed_values(numbers, type_, sql, expected):
    async with opened(numbers) as adapter:
        found = await values(adapter, scan(f"(ARRAY[{', '.join(sql)}])[n % 3 + 1]", type_, "n <= 3000"))
    assert Counter(found) == dict.fromkeys(expected, 1000)


@pytest.mark.parametrize("last", ["7", "NULL"], ids=["as declared", "with a NULL after all"])
async def test_short_integers_travel_in_pairs(numbers, last):
    ends = [-(2**31), -1, 0, 2**31 - 1]
    select = f"(ARRAY{ends})[n % 4 + 1]::int4, -n::int8, (ARRAY{ends})[n / 4 % 4 + 1]::int4, 3::int2, {last}::int4"
    subquery = scan(select, where="n <= 32")
    subquery = replace(subquery, types=(INTEGER,) * 5, ranges=replace(subquery.ranges, present=(0, 1, 2, 3, 4)))
    async with opened(numbers) as adapter:
        found = [tuple(row.values()) async for batch in adapter.stream(subquery) for row in batch.to_pylist()]
    assert found == [(ends[n % 4], -n, ends[n // 4 % 4], 3, 7 if last == "7" else None) for n in range(1, 33)]


@pytest.mark.parametrize(
    ("type_", "sql"),
    [(DATE, "DATE '-infinity'"), (DATE, "DATE 'infinity'"), (SqlType("decimal", 5, 2), "numeric 'NaN' + n")],
)
async def test_packed_values_that_arrow_lacks(numbers, type_, sql):
    async with opened(numbers) as adapter:
        with pytest.raises(AdapterError, match="that fedq can represent"):
            await values(adapter, scan(sql, type_, "n = 9"))


def test_mysql_texts_longer_than_a_packet(project, monkeypatch):
    monkeypatch.setattr("fedq.executor.execution._MANY_ROWS", 0)
    script = """CREATE TABLE t (id int PRIMARY KEY, body longtext NOT NULL);
        INSERT INTO t SELECT n, repeat('é', 3500000) FROM (SELECT 1 AS n UNION SELECT 2 UNION SELECT 3) n;
        ANALYZE TABLE t"""
    files = {
        "fedq.toml": 'sources.a = { url = "${MYSQL_URL}", mappings = "a.obda" }',
        "a.obda": obda((":t/{id} :body {body} .", "SELECT * FROM t")),
    }
    with fedq.connect(project(files, {"mysql": script})) as db:
        result = db.query(PROLOGUE + "SELECT ?b { ?s :body ?b }")
    assert [step.in_ranges for step in result.stats.steps.values()] == [True]
    assert [len(body) for (body,) in result] == [3_500_000] * 3


async def test_all_ranges_see_one_snapshot(postgres, numbers):
    async with opened(numbers) as adapter, aclosing(adapter.stream(scan())) as batches:
        seen = (await anext(batches)).column(0).to_pylist()
        postgres.execute(numbers, "UPDATE t SET n = -n WHERE n % 1000 = 0")
        seen += [n async for batch in batches for n in batch.column(0).to_pylist()]
    assert sorted(seen) == list(range(1, 400_001))


@pytest.mark.parametrize(("connections", "used"), [(1, 1), (8, 4)])
async def test_it_takes_only_spare_connections(postgres, numbers, connections, used):
    postgres.execute(numbers, COMPANY)
    least = min(used, 2)
    async with opened(numbers, connections) as adapter:
        await asyncio.gather(*(adapter.estimate(scan()) for _ in range(connections)))
        assert least <= len(set(await values(adapter, scan(f"(SELECT pid_among({least}))")))) <= used
        together = await asyncio.gather(*(values(adapter, scan()) for _ in range(3)))
    assert list(map(len, together)) == [400_000] * 3


async def test_a_failure_in_any_range_fails_the_scan(postgres, numbers):
    async with opened(numbers) as adapter:
        for n in (1, 70_000, 399_999):
            with pytest.raises(AdapterError, match="division by zero"):
                await values(adapter, scan(f"1 / (n - {n})"))
        assert len(await values(adapter, scan())) == 400_000


async def test_leaving_stops_every_range(postgres, numbers):
    async with opened(numbers) as adapter:
        async with aclosing(adapter.stream(scan("repeat('0', 500) || n"))) as batches:
            await anext(batches)
        until(lambda: not running(postgres, numbers))
