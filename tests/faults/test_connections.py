"""Connections that are scarce, stale, dropped or stalled, with the adapters in this process."""

import asyncio
from contextlib import closing

import pytest

import fedq
from fedq.server.health import Health
from tests.support.activity import connections, until
from tests.support.projects import PROLOGUE, obda
from tests.support.relay import Relay

ROWS = 300_000  # enough for a scan to be split, and for a result to take many batches
TABLES = f"""
    CREATE TABLE item AS SELECT i AS id, i / 2 AS parent, 'item ' || i AS label FROM generate_series(1, {ROWS}) i;
    ALTER TABLE item ADD PRIMARY KEY (id); CREATE INDEX ON item (parent); ANALYZE"""
MAPPINGS = {
    "a.obda": obda((":i/{id} :label {label} ; :link :i/{parent} .", "SELECT id, parent, label FROM item")),
    "b.obda": obda((":i/{id} :half {parent} ; :link :i/{parent} .", "SELECT id, parent FROM item")),
}
EVERYTHING, ONE = PROLOGUE + "SELECT ?label { ?x :label ?label }", PROLOGUE + "ASK { <i/7> :label ?label }"


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.create(TABLES)


@pytest.fixture
def link(url):
    with closing(Relay(url)) as relay:
        yield relay


@pytest.fixture
def config(project):
    def make(url, limit=8):
        sources = (f'[sources.{n}]\nurl = "{url}"\nmappings = "{n}.obda"\nconnections = {limit}\n' for n in "ab")
        return project({**MAPPINGS, "fedq.toml": "".join(sources)})

    return make


@pytest.mark.parametrize("limit", [1, 2])
async def test_queries_that_arrive_together_do_not_deadlock(config, postgres, url, limit):
    """They take the two sources in both orders, and want several connections to each."""
    queries = {
        "SELECT ?label { ?x :half 21 ; :label ?label }": 2,
        'SELECT ?half { ?x :label "item 9" ; :half ?half }': 1,
        'SELECT ?h { ?x :label "item 9" ; :link ?y . ?y :half ?h ; :label ?l ; :link ?z . ?z :half ?g }': 1,
        "SELECT ?y { <i/64> :link+ ?y }": 7,
    }
    large = {"SELECT ?label { ?x :label ?label }": ROWS, "SELECT ?label ?half { ?x :label ?label ; :half ?half }": ROWS}
    asked = [*large.items(), *queries.items()] * 2 + [*queries.items()] * 5
    async with fedq.connect_async(config(url, limit)) as db:
        answers = await asyncio.gather(*(db.query(PROLOGUE + text, timeout=120) for text, _ in asked))
        assert [len(answer) for answer in answers] == [count for _, count in asked]
        await asyncio.to_thread(until, lambda: connections(postgres, url) <= 2 * limit)
    await asyncio.to_thread(until, lambda: not connections(postgres, url))


def test_a_connection_that_was_dropped_while_idle_is_replaced_unseen(config, link):
    with fedq.connect(config(link.url())) as db:
        for query, count in ((EVERYTHING, ROWS), (PROLOGUE + "SELECT ?label { ?x :half 21 ; :label ?label }", 2)) * 2:
            link.cut()
            assert len(db.query(query)) == count


def test_a_connection_that_drops_in_a_result_fails_it(config, link):
    with fedq.connect(config(link.url())) as db:
        link.stall(after=3_000_000)
        batches = db.stream(EVERYTHING)
        next(batches)
        link.cut()
        link.resume()
        with pytest.raises(fedq.SourceError, match='source "a"'):
            list(batches)
        assert len(db.query(EVERYTHING)) == ROWS


def test_a_source_that_goes_away_after_the_start_comes_back(config, link):
    with fedq.connect(config(link.url())) as db:
        link.is_down = True
        link.cut()
        with pytest.raises(fedq.SourceError, match="cannot connect"):
            db.query(ONE)
        link.resume()
        assert db.query(ONE)


def test_queries_that_time_out_on_a_stalled_source_give_its_connection_back(config, link):
    with fedq.connect(config(link.url(), limit=1)) as db:
        link.stall()
        for _ in range(2):
            with pytest.raises(fedq.LimitError):
                db.query(ONE, timeout=0.3)
        link.resume()
        assert db.query(ONE)


async def test_a_probe_does_not_hang_on_one_dead_connection_for_ever(config, link, monkeypatch):
    monkeypatch.setattr("fedq.server.health._LONGEST", 0.2)
    async with fedq.connect_async(config(link.url())) as db:
        link.stall()
        assert await Health(db.engine)._probe("a") == {"status": "slow"}
        link.resume()
