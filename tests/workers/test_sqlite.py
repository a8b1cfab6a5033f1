import asyncio
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from fedq_workers.protocol import AdapterError
from fedq_workers.sqlite import connection
from tests.support.servers import create_sqlite
from tests.workers.reading import fetch, lexical_columns, opened, scan, table_of


@pytest.fixture
def path(tmp_path):
    create_sqlite(tmp_path / "a #1.db", "CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (1)")
    return tmp_path / "a #1.db"


@pytest.mark.parametrize(
    ("declared", "values", "forms"),
    [
        ("INTEGER", "(1), (2.5), ('x'), (x'ff')", ["1", "2.5", "x", "FF"]),
        ("REAL", "(1.5), (0.1 + 0.2), (9e999), ('')", ["1.5E0", "3.0000000000000004E-1", "INF", ""]),
        ("DECIMAL(5,1)", "(1.26), (2), ('n/a')", ["1.3", "2", "n/a"]),
        ("BOOLEAN", "(1), ('f'), (2)", ["true", "false", "2"]),
        ("DATE", "('2020-01-31'), ('2021-02-30'), (2020)", ["2020-01-31", "2021-02-30", "2020"]),
        ("DATETIME", "('2020-01-31 10:00'), ('2020-01-31 10:00:00Z')", ["2020-01-31T10:00:00", "2020-01-31T10:00:00Z"]),
        ("TIME", "('10:00'), ('25:00:00')", ["10:00:00", "25:00:00"]),
    ],
)
async def test_a_column_with_values_of_another_type_is_suspect_text(tmp_path, declared, values, forms):
    create_sqlite(tmp_path / "a.db", f"CREATE TABLE t (c {declared} UNIQUE); INSERT INTO t VALUES {values}")
    async with opened(tmp_path / "a.db") as adapter:
        table = await table_of(adapter, "t")
        assert (table.fields[0].suspect, table.keys) == (True, ())
        assert sorted((await lexical_columns(adapter, table))["c"][1]) == sorted(forms)


async def test_only_the_row_id_is_a_primary_key_without_nulls(tmp_path):
    create_sqlite(
        tmp_path / "a.db",
        """CREATE TABLE a (id INTEGER PRIMARY KEY, u TEXT UNIQUE, p INT, r REFERENCES b);
           CREATE UNIQUE INDEX part ON a (p) WHERE p > 0;
           CREATE UNIQUE INDEX computed ON a (p, lower(u));
           CREATE TABLE b (id INT PRIMARY KEY)""",
    )
    async with opened(tmp_path / "a.db") as adapter:
        a, b = await adapter.describe_tables([("A",), ("main", "b")])
    assert (a.keys, a.foreign_keys, a.fields[0].nullable) == ((("id",), ("u",)), (), False)
    assert (b.keys, b.fields[0].nullable) == ((("id",),), True)


@pytest.mark.parametrize("value", ["'many'", "2.5"])
async def test_a_misfit_that_is_written_later_is_an_error(path, value):
    async with opened(path) as adapter:
        subquery = scan(adapter, await table_of(adapter, "t"))
        create_sqlite(path, f"INSERT INTO t VALUES ({value})")
        with pytest.raises(AdapterError, match=value.strip("'")):
            await fetch(adapter, subquery)


async def test_a_writer_s_lock_is_waited_for_but_not_for_ever(path, monkeypatch):
    async with opened(path) as adapter:
        subquery = scan(adapter, await table_of(adapter, "t"))
        with closing(sqlite3.connect(path, isolation_level=None)) as writer:
            writer.executescript("BEGIN EXCLUSIVE; INSERT INTO t VALUES (2)")
            with monkeypatch.context() as patch, pytest.raises(AdapterError, match="locked"):
                patch.setattr(connection, "LOCK_SECONDS", 0.05)
                await fetch(adapter, subquery)
            asyncio.get_running_loop().call_later(0.1, writer.execute, "COMMIT")
            assert await fetch(adapter, subquery) == [(1,), (2,)]


async def test_the_user_s_own_connection_keeps_its_lock(path):
    with closing(sqlite3.connect(path, isolation_level=None)) as own:
        own.execute("BEGIN IMMEDIATE")
        async with opened(path) as adapter:
            await fetch(adapter, scan(adapter, await table_of(adapter, "t")))
        rival = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
        assert b"locked" in subprocess.run([sys.executable, "-c", rival, path], capture_output=True).stderr


async def test_a_file_that_was_replaced_is_read_anew(path, tmp_path):
    async with opened(path) as adapter:
        subquery = scan(adapter, await table_of(adapter, "t"))
        create_sqlite(tmp_path / "new.db", "CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (7)")
        (tmp_path / "new.db").replace(path)
        assert await fetch(adapter, subquery) == [(7,)]


async def test_a_missing_file_is_not_created(tmp_path):
    with pytest.raises(AdapterError, match="no file"):
        async with opened(f"sqlite:///{tmp_path}/absent.db"):
            pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seconds", [-1, 60], ids=["out of time", "in time"])
async def test_a_statement_that_was_quick_is_first_tried_without_its_thread(path, monkeypatch, seconds):
    monkeypatch.setattr(connection, "_QUICK_SECONDS", seconds)
    sql = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000) SELECT sum(i) FROM n"
    database = connection.Connection(path)
    await database.open()
    try:
        rows, _ = await database.start(sql, (), 10, is_quick=True)
        assert (rows, database.was_quick) == ([(20000 * 20001 // 2,)], seconds > 0)
    finally:
        await database.close()
