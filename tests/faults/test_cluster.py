"""`fedq serve` on a Ray cluster of a head and two worker nodes, while actors, nodes and connections die."""

import asyncio
import random
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import IncompleteRead

import psutil
import pytest

import fedq
from tests.faults.nodes import cluster, kill
from tests.support.activity import running, until
from tests.support.npd import Npd
from tests.support.projects import obda
from tests.support.relay import Relay
from tests.support.serving import served

PASSWORDS = {"a": "p@ss/of a", "b": "b's:secret"}
NOTES, PEOPLE, ACCOUNTS = 20_000, 3_000, 300_000  # the notes take 40 MB
DATA = {
    "a": f"""
        CREATE TABLE note AS SELECT i AS id, repeat('x', 2000) || i AS body FROM generate_series(1, {NOTES}) i;
        ALTER TABLE note ADD PRIMARY KEY (id);
        CREATE TABLE person AS SELECT i AS id, i % 90 AS age FROM generate_series(1, {PEOPLE}) i;
        CREATE TABLE account AS SELECT i AS id, 0 AS balance FROM generate_series(1, {ACCOUNTS}) i;
        ALTER TABLE account ADD PRIMARY KEY (id);
        CREATE VIEW slow AS SELECT 1 AS id FROM pg_sleep(600); ANALYZE""",
    "b": f"CREATE TABLE mark AS SELECT i AS id, i % 7 AS stars FROM generate_series(1, {NOTES}) i; ANALYZE",
}
MAPPINGS = {
    "a": obda(
        (":n/{id} :body {body} .", "SELECT id, body FROM note"),
        (":n/{id} :age {age} .", "SELECT id, age FROM person"),
        (":n/{id} :balance {balance} .", "SELECT id, balance FROM account"),
        (":n/{id} a :Slow .", "SELECT id FROM slow"),
    ),
    "b": obda((":n/{id} :stars {stars} .", "SELECT id, stars FROM mark")),
}
ONE_STATEMENT = "SELECT ?body { ?n :body ?body }"
JOINED = "SELECT ?body { ?n :body ?body ; :stars ?stars }"
SLOW = "SELECT ?n { ?n a :Slow }"
ONLY_A, ONLY_B = "ASK { ?n :age 89 }", "ASK { ?n :stars 6 }"


def start(nodes, name):
    nodes.add(name, **{f"PASSWORD_{name}": PASSWORDS[name]})


def sources(relays, replicas):
    return "".join(
        f'[sources.{name}]\nurl = "{relay.url(f"${{PASSWORD_{name}}}")}"\nmappings = "{name}.obda"\n'
        f"connections = 4\nreplicas = {replicas[name]}\nresources = {{ source_{name} = 1 }}\n"
        for name, relay in relays.items()
    )


@pytest.fixture(scope="module")
def nodes():
    with cluster() as nodes:
        for name in PASSWORDS:
            start(nodes, name)
        yield nodes


@pytest.fixture(scope="module")
def urls(postgres):
    return {name: postgres.create(script) for name, script in DATA.items()}


@pytest.fixture(scope="module")
def links(urls):
    with closing(Relay(urls["a"], PASSWORDS["a"])) as a, closing(Relay(urls["b"], PASSWORDS["b"])) as b:
        yield {"a": a, "b": b}


@pytest.fixture(scope="module")
def server(nodes, links, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    for name, text in MAPPINGS.items():
        (folder / f"{name}.obda").write_text(text)
    (folder / "fedq.toml").write_text("[limits]\ntimeout = 90\n" + sources(links, {"a": 2, "b": 1}))
    with served(folder / "fedq.toml", "--ray", nodes.address, **nodes.environment) as server:
        yield server


@pytest.fixture
def db(server, nodes, links):
    """With all its actors alive, and none busy with a probe or an earlier request."""
    server.await_idle()
    until(lambda: [len(nodes.actors(name)) for name in "ab"] == [2, 1] and is_up(server))
    with fedq.connect(server.url) as db:
        yield db
    links["a"].resume()


def status(server):
    return server.get("/health").json()["status"]


def is_up(server):
    """A server is ready while a source is only slow, too."""
    return all(source["status"] == "up" for source in server.get("/health").json()["sources"].values())


def holders(password, processes):
    found = set()
    for process in processes:
        with suppress(psutil.Error):
            found |= {process} if password in process.environ().values() else set()
    return found


def numbers(result):
    return sorted(int(body[2000:]) for body in result.to_arrow()["body"].to_pylist())


def test_npd_is_answered_with_each_source_and_its_password_on_its_own_node(nodes, postgres, tmp_path):
    npd = Npd()
    head, *mappings = re.split(r"(?=^mappingId)", npd.obda.read_text("utf-8").rpartition("]]")[0], flags=re.MULTILINE)
    url = npd.load(postgres)
    with closing(Relay(url, PASSWORDS["a"])) as a, closing(Relay(url, PASSWORDS["b"])) as b:
        for index, name in enumerate("ab"):
            (tmp_path / f"{name}.obda").write_text(f"{head}{''.join(mappings[index::2])}\n]]\n", "utf-8")
        ontology = f"ontology = '{npd.folder / 'npd-v2-ql.owl'}'\n"
        (tmp_path / "fedq.toml").write_text(ontology + sources({"a": a, "b": b}, {"a": 1, "b": 1}))
        with pytest.raises(fedq.SourceError, match="PASSWORD_a, which is not set"):
            fedq.connect(tmp_path / "fedq.toml")
        with served(tmp_path / "fedq.toml", "--ray", nodes.address, **nodes.environment) as server:
            with fedq.connect(server.url) as db:
                expected = npd.expected_counts(existential=True)
                assert {name: len(db.query(npd.query(name))) for name in expected} == expected
            everyone = {psutil.Process(server.process.pid), *nodes.processes()}
            for name, password in PASSWORDS.items():
                assert nodes.actors(name)
                assert set() < holders(password, everyone) <= nodes.processes(name)
                assert password not in server.log + server.messages
    postgres.drop(url)


def test_actors_serve_one_query_after_another(db, nodes):
    before = set(nodes.actors("a"))
    assert all(db.query(ONLY_A) for _ in range(5))
    assert set(nodes.actors("a")) == before


def test_a_large_scan_is_spread_over_the_replicas_and_sees_one_state(db, links, postgres, urls):
    """Each transfer moves two rows to other pages, and keeps the sum."""

    def transfer(number):
        update = f"UPDATE account SET balance = balance + 2 * (id % 2) - 1 WHERE id IN ({2 * number}, {ACCOUNTS - 1})"
        postgres.execute(urls["a"], update)

    def scan(_):
        table = db.query("SELECT ?n ?balance { ?n :balance ?balance }").to_arrow()
        return len(table), len(table["n"].unique()), sum(table["balance"].to_pylist())

    def is_spread():
        links["a"].requests.clear()
        assert scan(0) == (ACCOUNTS, ACCOUNTS, 0)
        imports = Counter(re.findall(rb"SET TRANSACTION SNAPSHOT '(.*?)'", b"".join(links["a"].requests)))
        return 2 in imports.values()  # an actor alone has one helper, so these are two actors

    until(is_spread)  # the server learns that a replica has started a little after its process appears
    with ThreadPoolExecutor(4) as pool:
        transfers = pool.submit(lambda: [transfer(number) for number in range(1, 30)])
        assert set(pool.map(scan, range(6))) == {(ACCOUNTS, ACCOUNTS, 0)}
        transfers.result()


def test_a_subquery_whose_actor_dies_is_run_again_whole(db, nodes, links):
    links["a"].stall(after=30_000_000)  # more than the actors and the sockets hold, so some rows have arrived
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(db.query, JOINED)
        until(lambda: links["a"].is_stalled)
        kill(nodes.actors("a"))
        links["a"].resume()
        result = answer.result()
    assert numbers(result) == list(range(1, NOTES + 1))
    assert result.stats.rows_fetched > 2 * NOTES


async def test_the_client_asks_again_if_the_actor_dies_once_the_answer_has_begun(db, nodes, links, server):
    query = ONE_STATEMENT + " # twice"
    links["a"].stall(after=30_000_000)
    async with fedq.connect_async(server.url) as remote:
        begun = await remote.backend.answer(query, None, None)
        kill(nodes.actors("a"))
        links["a"].resume()
        assert numbers(await begun.complete()) == list(range(1, NOTES + 1))
    await asyncio.to_thread(until, lambda: len(server.lines(query)) > 1 and "worker died" in server.messages)
    assert [line["status"] for line in server.lines(query)] == [502, 200]  # and Ray's own words are not among them


def test_rows_that_have_left_are_not_sent_again_and_the_response_breaks(db, nodes, links, server):
    links["a"].stall(after=30_000_000)
    with closing(server.start(ONE_STATEMENT, accept="text/csv")) as connection:
        response = connection.getresponse()
        assert response.status == 200
        kill(nodes.actors("a"))
        links["a"].resume()
        with pytest.raises((IncompleteRead, ConnectionError)):
            response.read()


def test_a_timeout_and_a_client_that_hangs_up_cancel_the_statement(db, server, postgres, urls):
    with pytest.raises(fedq.LimitError):
        db.query(SLOW, timeout=1)
    until(lambda: not running(postgres, urls["a"]))
    with closing(server.start(SLOW)):
        until(lambda: running(postgres, urls["a"]))
    until(lambda: not running(postgres, urls["a"]))


def test_the_statement_of_a_killed_actor_does_not_run_on(db, nodes, server, postgres, urls):
    def sleepers():
        return postgres.fetch(
            urls["a"], "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
        )

    with closing(server.start(SLOW)):
        until(sleepers)
        (orphan,) = sleepers()
        kill(nodes.actors("a"))
        until(lambda: orphan not in sleepers())


def test_a_stalled_source_holds_up_only_the_queries_that_need_it(db, links):
    links["a"].stall()
    with ThreadPoolExecutor(4) as pool:
        stalled = [pool.submit(db.query, ONLY_A, timeout=2) for _ in range(4)]
        assert db.query(ONLY_B)
        assert all(isinstance(answer.exception(), fedq.LimitError) for answer in stalled)
    links["a"].resume()
    assert db.query(ONLY_A)


def test_under_random_kills_each_answer_is_right_or_an_error(db, nodes, links):
    rng = random.Random(7)

    def ask(age, blow):
        with ThreadPoolExecutor(1) as pool:
            query = f"SELECT ?n ?stars {{ ?n :age ?age ; :stars ?stars FILTER(?age < {age}) }}"
            answer = pool.submit(
                db.query, query if age % 2 else f"SELECT ?n ?age {{ ?n :age ?age FILTER(?age < {age}) }}"
            )
            blow()
        if isinstance(answer.exception(), fedq.SourceError):
            return "error"
        got = [
            (int(iri.rpartition("/")[2]), x)
            for iri, x in zip(*answer.result().to_arrow().to_pydict().values(), strict=True)
        ]
        assert sorted(got) == [(i, i % (7 if age % 2 else 90)) for i in range(1, PEOPLE + 1) if i % 90 < age]
        return "right"

    blows = [lambda name=name: kill(nodes.actors(name)[:1]) for name in rng.choices("aab", k=8)]
    blows += [links[rng.choice("ab")].cut for _ in range(24)] + [lambda: None] * 168
    rng.shuffle(blows)
    with ThreadPoolExecutor(8) as clients:
        outcomes = Counter(clients.map(ask, [rng.randrange(1, 90) for _ in blows], blows))
    print(outcomes)
    assert outcomes.total() == 200
    assert outcomes["right"] > 150


def test_a_query_outlives_its_node_and_the_others_do_not_notice(db, nodes, links):
    links["a"].stall(after=30_000_000)
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(db.query, JOINED)
        until(lambda: links["a"].is_stalled)
        nodes.kill("a")
        links["a"].resume()
        assert db.query(ONLY_B)
        start(nodes, "a")
        assert numbers(answer.result()) == list(range(1, NOTES + 1))


def test_without_its_node_a_source_fails_until_another_joins(db, nodes, server):
    nodes.kill("b")
    with pytest.raises(fedq.SourceError, match='source "b": its workers have died'):
        db.query(ONLY_B)
    assert db.query(ONLY_A)
    until(lambda: status(server) == "degraded")
    start(nodes, "b")
    until(lambda: is_up(server))
    assert db.query(ONLY_B)
