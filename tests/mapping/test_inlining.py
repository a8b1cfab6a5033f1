"""Which SQL is taken apart, and that its rows are the same either way."""

import asyncio

import pytest

import fedq
from fedq.mapping.binding import Binder
from fedq.mapping.declarations import LogicalTable
from fedq_workers.catalog import HOLE
from fedq_workers.sources import SourceSpec, open_source
from tests.support.answers import assert_same_bag, rows_of
from tests.support.projects import obda
from tests.support.servers import create_sqlite

SCRIPT = """
    CREATE TABLE dept (dept integer PRIMARY KEY, title text NOT NULL);
    CREATE TABLE emp (id integer PRIMARY KEY, name text, dept integer, pay float8, hired date);
    CREATE TABLE tag (id integer, tag {blind});
    INSERT INTO tag VALUES (1, 'ab'), (2, 'AB'), (3, 'cd');
    INSERT INTO dept VALUES (1, 'Sales'), (2, 'Mail'), (3, '7');
    INSERT INTO emp VALUES (1, 'Ann', 1, 10, '2020-01-02'), (2, 'O''Neil', 1, 2.5, NULL),
        (3, NULL, 2, NULL, '2021-03-04'), (4, 'Mail', NULL, 10, NULL), (5, '7', 9, -1, NULL);"""

# Each returns the columns id and v.
INLINED = [
    "SELECT id, name AS v FROM emp",
    "(select ID, E.Name v from EMP as e order by name); -- done",
    "/* why */ SELECT DISTINCT dept AS id, name AS v FROM emp",
    "SELECT id, 'k' AS v FROM emp WHERE name = 'O''Neil' OR name IS NULL",
    "SELECT id, -1 AS v FROM emp WHERE name IN ('Ann', '7') AND 1 = dept AND hired IS NOT NULL",
    "SELECT id, name AS v FROM emp WHERE name NOT IN ('Ann') AND NOT (pay > 5 AND dept = 1)",
    "SELECT id, name AS v FROM emp WHERE NOT hired IS NOT NULL AND name NOT LIKE 'M%' AND dept = '1'",
    "SELECT id, name AS v FROM emp WHERE hired = '2020-01-02' AND pay = 10 AND id BETWEEN 1 AND 3",
    "SELECT id, name AS v FROM emp WHERE id = dept",
    "SELECT id, tag AS v FROM tag WHERE tag = 'ab'",
    "SELECT id, upper(name) || '!' AS v FROM emp WHERE length(name) > 1",
    "SELECT id, CASE WHEN pay > 5 THEN 'high' ELSE 'low' END AS v FROM emp",
    "SELECT id, id / 2 AS v FROM emp",
    "SELECT e.id, d.title AS v FROM emp e JOIN dept d ON e.dept = d.dept AND d.title <> 'Mail'",
    "SELECT id, title AS v FROM emp, dept WHERE name = title",
    "SELECT *, dept AS v FROM emp JOIN dept USING (dept)",
    "SELECT a.*, b.name AS v FROM emp a CROSS JOIN emp b WHERE a.dept = b.dept AND b.id = 2",
]
OPAQUE = [
    "SELECT id, name AS v FROM emp ORDER BY id LIMIT 2;",
    "SELECT dept AS id, count(*) AS v FROM emp GROUP BY dept",
    "SELECT 1 AS id, max(name) AS v FROM emp",
    "SELECT id, rank() OVER (ORDER BY id DESC) AS v FROM emp",
    "SELECT id, coalesce(title, 'none') AS v FROM emp LEFT JOIN dept USING (dept)",
    "SELECT a.id, b.id AS v FROM tag a JOIN tag b ON a.tag = b.tag",
    "SELECT id, title AS v FROM emp JOIN dept ON emp.dept < dept.dept",
    "SELECT id, name || title AS v FROM emp, dept",
    "SELECT id, name AS v FROM emp WHERE dept IN (SELECT dept FROM dept)",
    "SELECT id, CAST(name AS integer) AS v FROM emp WHERE name = '7'",
    "SELECT id, name AS v FROM emp UNION SELECT dept, title FROM dept -- both",
    "WITH emp AS (SELECT 1 AS id, 'x' AS v) SELECT * FROM emp",
    "SELECT 1 AS id, 2 AS v",
]


@pytest.fixture(scope="module", params=["postgres", "sqlite"])
def url(request, tmp_path_factory):
    if request.param == "postgres":
        # A padded text is blind to spaces at its end, and needs no ICU in the server.
        return request.getfixturevalue("postgres").create(SCRIPT.format(blind="bpchar").replace("'AB'", "'ab '"))
    path = tmp_path_factory.mktemp("inlining") / "a.db"
    create_sqlite(path, SCRIPT.format(blind="text COLLATE NOCASE"))
    return f"sqlite:///{path}"


def bind(url, *queries):
    async def relations():
        adapter = await open_source(SourceSpec("a", url))
        try:
            bound = await Binder("a", adapter, adapter.kind).bind(LogicalTable(sql, True) for sql in queries)
        finally:
            await adapter.close()
        return list(bound.values())

    return asyncio.run(relations())


def test_only_plain_selects_are_inlined(url):
    relations = bind(url, *INLINED, *OPAQUE)
    inlined = [
        sql for sql, r in zip(INLINED + OPAQUE, relations, strict=True) if not r.scans[0].table.sql.startswith("(")
    ]
    assert inlined == INLINED


def test_the_rows_are_those_of_the_query_as_the_source_runs_it(url, project):
    queries = [sql.split(";")[0].split("--")[0] for sql in INLINED + OPAQUE]
    mappings = [(f":r/{{id}} :p{n} {{v}} .", sql) for n, sql in enumerate(INLINED + OPAQUE)]
    mappings += [(f":r/{{id}} :q{n} {{v}} .", f"SELECT * FROM ({sql}) AS q LIMIT 99") for n, sql in enumerate(queries)]
    config = project({"fedq.toml": f"sources.a = {{ url = '{url}', mappings = 'a.obda' }}", "a.obda": obda(*mappings)})
    with fedq.connect(config) as db:
        for number, sql in enumerate(queries):
            taken_apart, whole = (rows_of(db.query(f"SELECT * {{ ?s :{p}{number} ?o }}")) for p in "pq")
            assert whole, sql
            assert_same_bag([(sql, row) for row in taken_apart], [(sql, row) for row in whole])


def test_equal_reads_and_filters_are_equal_however_they_are_written(url):
    first, second = bind(
        url,
        "SELECT upper(name) AS a, id FROM emp WHERE pay>5 AND (name != 'x')",
        'select UPPER( e."name" ) b, e.ID from "emp" e where e.name <> \'x\' /* why */ and PAY > 5',
    )
    (left,), (right,) = first.scans, second.scans
    assert left.table == right.table and [read for _, read in left.reads] == [read for _, read in right.reads]
    assert left.filters == right.filters == {f'({HOLE}."pay" > 5)', f"({HOLE}.\"name\" <> 'x')"}


@pytest.mark.parametrize(
    ("sql", "keys"),
    [
        ("SELECT count(*) AS n, dept AS d FROM emp GROUP BY dept", (("d",),)),
        ("SELECT dept FROM emp GROUP BY dept, name", ()),
        ("SELECT e.*, row_number() OVER (ORDER BY id) AS n FROM emp e", (("n",),)),
        ("SELECT row_number() OVER (PARTITION BY dept ORDER BY id) AS n FROM emp", ()),
    ],
)
def test_keys_of_opaque_queries(url, sql, keys):
    (relation,) = bind(url, sql)
    assert relation.scans[0].table.keys == keys


def test_short_casts_of_postgres(postgres):
    url = postgres.create("CREATE TABLE t (id int, at timestamp)")
    queries = ["SELECT id::text AS v FROM t WHERE id > 1", "SELECT at::date AS v FROM t", "SELECT id::char AS v FROM t"]
    reads = [read.sql for relation in bind(url, *queries) for _, read in relation.scans[0].reads if not read.stored]
    assert reads == [f'(CAST({HOLE}."id" AS TEXT))', f'(CAST({HOLE}."at" AS DATE))']
