"""PostgreSQL and MariaDB as servers: connections that drop, statements that must stop, secrets, and constraints."""

import asyncio
import socket
from contextlib import aclosing
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

import pytest

import fedq
from fedq_workers.catalog import INTEGER, ForeignKey
from fedq_workers.protocol import AdapterError, Subquery
from tests.support.activity import until
from tests.support.answers import rows, rows_of
from tests.support.projects import PROLOGUE, obda
from tests.support.servers import Server
from tests.workers.reading import fetch, opened, table_of

ONE = Subquery("a", "SELECT 1", (INTEGER,))
NUMBERS = f"CREATE TABLE n (n int); INSERT INTO n VALUES {', '.join(f'({n})' for n in range(2000))}"
ENDLESS = replace(ONE, sql="SELECT a.n FROM n a, n b, n c")
SILENT = replace(ONE, sql="SELECT count(*) FROM n a, n b, n c WHERE a.n + b.n + c.n = 7")
_SESSIONS = {
    "postgres": "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() "
    "AND backend_type = 'client backend'",
    "mysql": "SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID()",
}
_KILL = {"postgres": "SELECT pg_terminate_backend({})", "mysql": "KILL {}"}


@dataclass
class Database:
    kind: str
    server: Server
    url: str

    async def sessions(self) -> list[int]:
        async with opened(self.url) as observer:
            return [id_ for (id_,) in await fetch(observer, replace(ONE, sql=_SESSIONS[self.kind]))]

    async def has_sessions(self, count: int) -> None:
        await asyncio.to_thread(until, lambda: len(asyncio.run(self.sessions())) == count)

    async def kill_sessions(self) -> None:
        self.server.execute(self.url, ";".join(map(_KILL[self.kind].format, await self.sessions())))


@pytest.fixture(scope="module", params=["postgres", "mysql"])
def database(request):
    server = request.getfixturevalue(request.param)
    return Database(request.param, server, server.create(NUMBERS))


@pytest.mark.parametrize("is_noticed", [False, True])
async def test_stale_connections_are_replaced_unseen(database, is_noticed):
    async with opened(database.url) as adapter:
        for use in (lambda: fetch(adapter, ONE), adapter.table_names, lambda: adapter.describe_queries(["SELECT 1"])):
            before, _ = await asyncio.gather(use(), use())
            await database.has_sessions(2)
            await database.kill_sessions()
            if is_noticed:
                await database.has_sessions(0)
            assert await use() == before


async def test_a_connection_lost_in_a_result_is_an_error_and_no_short_answer(database):
    async with opened(database.url) as adapter, aclosing(adapter.stream(ENDLESS)) as batches:
        await anext(batches)
        await database.kill_sessions()
        with pytest.raises(AdapterError):
            async for _ in batches:
                pass


async def test_cancelling_and_leaving_stop_the_statement_in_the_server(database):
    async with opened(database.url) as adapter:
        await fetch(adapter, ONE)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(fetch(adapter, SILENT), 0.2)
        await database.has_sessions(0)
        async with aclosing(adapter.stream(ENDLESS)) as batches:
            await anext(batches)
        await database.has_sessions(0)


async def test_connections_are_bounded_reused_and_closed(database):
    async with opened(database.url, connections=3) as adapter:
        await database.has_sessions(0)
        await asyncio.gather(*(fetch(adapter, ONE) for _ in range(20)))
        await database.has_sessions(3)
    await database.has_sessions(0)


@pytest.mark.parametrize("password", ["s3cr3t", "s3@cr/3t?#:", "s3%63r3t"])
@pytest.mark.parametrize("written", ["${FEDQ_PASSWORD}", "{}"])
@pytest.mark.parametrize("place", ["no database", "no server", "no port"])
async def test_no_message_holds_the_password(database, monkeypatch, password, written, place):
    monkeypatch.setenv("FEDQ_PASSWORD", password)
    parts = urlsplit(database.url)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        closed_port = taken.getsockname()[1]
    host = {"no server": f"127.0.0.1:{closed_port}", "no port": "127.0.0.1:x"}.get(place, parts.netloc.split("@")[-1])
    url = f"{parts.scheme}://nobody:{written.replace('{}', password)}@{host}/absent?{parts.query}"
    with pytest.raises(AdapterError) as caught:
        async with opened(url) as adapter:
            await adapter.table_names()
    assert "s3" not in str(caught.value)
    assert "3t" not in str(caught.value)
    assert place != "no server" or "127.0.0.1" in str(caught.value)


async def test_a_table_in_another_schema(database):
    schema = urlsplit(database.server.create()).path[1:]
    make = f"CREATE SCHEMA {schema};" if database.kind == "postgres" else ""
    database.server.execute(database.url, f"{make} CREATE TABLE {schema}.n (other int)")
    async with opened(database.url) as adapter:
        assert (await table_of(adapter, schema, "n")).fields[0].name == "other"
        assert (await table_of(adapter, "n")).fields[0].name == "n"


async def test_postgres_offers_only_the_constraints_that_hold(postgres):
    url = postgres.create("""
        CREATE TABLE parent (id int PRIMARY KEY, code char(3) UNIQUE, a int, b int, c int, UNIQUE (a) INCLUDE (b));
        CREATE UNIQUE INDEX ON parent (b) WHERE b > 0;
        CREATE UNIQUE INDEX ON parent (c, abs(b));
        CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY RANGE (id);
        CREATE TABLE part PARTITION OF parts FOR VALUES FROM (0) TO (9);
        CREATE TABLE hidden (id int PRIMARY KEY);
        ALTER TABLE hidden ENABLE ROW LEVEL SECURITY;
        CREATE TABLE child (
            good int REFERENCES parent, padded char(2) REFERENCES parent (code), late int,
            part int REFERENCES parts, hidden int REFERENCES hidden);
        ALTER TABLE child ADD FOREIGN KEY (late) REFERENCES parent NOT VALID;
        CREATE TABLE base (id int PRIMARY KEY);
        CREATE TABLE heir () INHERITS (base)""")
    async with opened(url) as adapter:
        parent, parts, child, base = await adapter.describe_tables([("parent",), ("parts",), ("child",), ("base",)])
    assert parent.keys == (("id",), ("code",), ("a",))
    assert child.foreign_keys == (ForeignKey(("good",), parent.sql, ("id",)), ForeignKey(("part",), parts.sql, ("id",)))
    assert base.keys == ()


async def test_mysql_offers_its_keys_but_trusts_no_foreign_key(mysql):
    url = mysql.create("""
        CREATE TABLE parent (a int, b varchar(5), c float UNIQUE, PRIMARY KEY (b, a));
        CREATE TABLE child (x varchar(5), y int, FOREIGN KEY (x, y) REFERENCES parent (b, a))""")
    async with opened(url) as adapter:
        parent, child = await adapter.describe_tables([("parent",), ("child",)])
    assert (parent.keys, parent.primary_key) == ((("b", "a"),), ("b", "a"))
    assert (child.foreign_keys, child.references) == ((), (ForeignKey(("x", "y"), parent.sql, ("b", "a")),))


def test_mysql_joins_text_exactly_through_indexes_and_across_collations(project):
    config = project(
        {
            "fedq.toml": '[sources.a]\nurl = "${MYSQL_URL}"\nmappings = "a.obda"',
            "a.obda": obda((":r/{id} :usual {usual} ; :other {other} ; :latin {latin} .", "SELECT * FROM t")),
        },
        {
            "mysql": """
                CREATE TABLE t (id int PRIMARY KEY, usual varchar(9), other varchar(9) COLLATE utf8mb4_swedish_ci,
                                latin varchar(9) CHARACTER SET latin1, KEY (usual));
                INSERT INTO t VALUES (1, 'ab', 'AB', 'áb'), (2, 'AB', 'ab ', 'ab'), (3, 'áb', NULL, NULL)"""
        },
    )
    expected = {
        "?s :usual ?v . ?o :usual ?v": ["<r/1> <r/1>", "<r/2> <r/2>", "<r/3> <r/3>"],
        "?s :usual ?v . ?o :other ?v": ["<r/2> <r/1>"],
        "?s :usual ?v . ?o :latin ?v": ["<r/1> <r/2>", "<r/3> <r/1>"],
        '?s :usual "AB", ?o': ['<r/2> "AB"'],
        '?s :usual ?o FILTER(?o NOT IN ("ab", "ab "))': ['<r/2> "AB"', '<r/3> "áb"'],
        '?s :latin "東京", ?o': [],
    }
    with fedq.connect(config) as db:
        for pattern, answers in expected.items():
            assert sorted(rows_of(db.query(f"{PROLOGUE} SELECT ?s ?o {{ {pattern} }}"))) == rows(*answers), pattern
        assert "t1.`usual` = 'AB'" in str(db.explain(f'{PROLOGUE} SELECT ?s {{ ?s :usual "AB" }}'))
