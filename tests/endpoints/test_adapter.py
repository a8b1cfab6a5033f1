"""The adapters' contract as far as it is not about SQL, and endpoints that misbehave."""

import asyncio
import base64
import threading
from dataclasses import replace

import pyarrow as pa
import pyoxigraph as ox
import pytest

from fedq.executor.runtime import open_runtime
from fedq_workers.catalog import TEXT
from fedq_workers.endpoint.statements import quoted
from fedq_workers.protocol import AdapterError, Subquery
from fedq_workers.sources import SourceSpec
from tests.support.endpoints import oxigraph_server, unused_port
from tests.workers.backends import LARGE, SAMPLE, WORDS
from tests.workers.reading import fetch, opened

TEXTS = [*WORDS, *(row[5] for row in SAMPLE if row[5]), "", "VALUES ?c0 { IRI($1) }\n", "x" * LARGE]
NUMBERS = "".join(f"<x:{n}> <x:p> {n} . " for n in range(25))
BLANKS = "".join(f"[] <x:p> {n} . " for n in range(25))


def select(*lines, columns=2, **more):
    head = f"SELECT {' '.join(f'?c{n}' for n in range(columns))} WHERE {{"
    return Subquery("a", "\n".join([head, *lines, "}"]), (TEXT,) * columns, **more)


ALL = select("?c0 <x:p> ?c1 .")


async def answer(url, subquery=ALL, **options):
    async with opened(url, **options) as adapter:
        return await fetch(adapter, subquery)


@pytest.fixture(scope="module")
def real_server(tmp_path_factory):
    data = "".join(f"<x:{n}> <x:p> {quoted(text)} . " for n, text in enumerate(TEXTS))
    with oxigraph_server(data, tmp_path_factory.mktemp("oxigraph")) as url:
        yield url


@pytest.fixture(params=[None, "local"], ids=["embedded", "ray"])
async def adapter(real_server, request):
    runtime = await open_runtime([SourceSpec("a", real_server, connections=2)], request.param)
    yield runtime.adapters["a"]
    await runtime.close()


async def test_the_contract_on_a_real_server(adapter):
    stored = sorted((f"x:{n}", text) for n, text in enumerate(TEXTS))
    assert await adapter.describe_tables([*await adapter.table_names(), ("absent",)]) != [None, None]
    with pytest.raises(AdapterError, match="400"):
        await fetch(adapter, select("not SPARQL"))
    for found in await asyncio.gather(*(fetch(adapter, ALL) for _ in range(3))):
        assert sorted(found) == stored
    assert await fetch(adapter, select("?c0 <x:absent> ?c1 .")) == []
    assert await fetch(adapter, select("<x:0> <x:p> ?v .", columns=1)) == [(None,)]
    assert await adapter.estimate(ALL) == len(TEXTS)
    for test in ("VALUES ?c1 { STR($1) }", "FILTER(STR(?c1) IN ($1))"):
        for keys in (TEXTS[:-1], ["ab", *map(str, range(1200)), "ab"], []):
            keyed = select(test, "?c0 <x:p> ?c1 .", parameters=(pa.array(keys, pa.string()),))
            assert sorted(await fetch(adapter, keyed)) == [row for row in stored if row[1] in keys]


async def test_a_key_that_no_query_can_name_still_finds_its_row(endpoints):
    keyed = select("VALUES ?c0 { IRI($1) }", "?c0 <x:p> ?c1 .", parameters=(pa.array(["x:%zz", "x:1", "7", "x:>"]),))
    assert sorted(await answer(endpoints.add(NUMBERS + "<x:%zz> <x:p> 0 .").url, keyed)) == [
        ("x:%zz", "0"),
        ("x:1", "1"),
    ]


async def test_many_keys_go_in_parts_unless_blank_nodes_come_back(endpoints):
    keys = pa.array([*map(str, range(2500))])
    keyed = select("VALUES ?c1 { STR($1) }", "?c0 <x:p> ?c1 .", parameters=(keys,))
    named, blank = (endpoints.add(f"{node} <x:p> '1', '2499' . ") for node in ("<x:a>", "<x:b> <x:p> '0' . []"))
    assert (len(await answer(named.url, keyed)), len(named.queries)) == (2, 3)
    assert len({subject for subject, key in await answer(blank.url, keyed) if key != "0"}) == 1


@pytest.mark.parametrize("reverses", [False, True])
@pytest.mark.parametrize("cap", [1, 2, 5, 24, 25, 26, 27, None])
async def test_a_silent_cap_is_paged_past(endpoints, cap, reverses):
    url = endpoints.add(NUMBERS, cap=cap, reverses=reverses).url
    assert sorted(await answer(url)) == sorted((f"x:{n}", str(n)) for n in range(25))
    assert len(set(await answer(url, select("{ SELECT ?c0 ?c1 WHERE {", "?c0 <x:p> ?c1 .", "} LIMIT 9 }")))) == 9


async def test_a_cap_that_paging_does_not_get_past_is_an_error(endpoints):
    empty = 200, {}, b'{"head": {"vars": []}, "results": {"bindings": []}}'
    endpoint = endpoints.add(NUMBERS, cap=10, intercept=lambda query: empty if "OFFSET 10" in query else None)
    with pytest.raises(AdapterError, match="counts 25 rows, but sent 10"):
        await answer(endpoint.url)


async def test_blank_nodes_are_paged_only_if_their_labels_are_said_to_hold(endpoints):
    url = endpoints.add(BLANKS, cap=10, relabels=False).url
    with pytest.raises(AdapterError, match="stable_blank_nodes"):
        await answer(url)
    assert len(dict(await answer(url, stable_blank_nodes=True))) == 25


async def test_results_in_xml(endpoints):
    endpoint = endpoints.add(NUMBERS)
    endpoint.intercept = lambda query: (
        200,
        {},
        endpoint.store.query(query).serialize(format=ox.QueryResultsFormat.XML),
    )
    assert len(await answer(endpoint.url)) == 25


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((200, {}, b""), "no complete"),
        ((200, {}, b"[1]"), "no complete"),
        ((200, {}, b'{"results": {"bindings": {}}}'), "no complete"),
        ((200, {}, b'{"results": {"bindings": [null]}}'), "no complete"),
        ((200, {}, b'{"results": {"bindings": [{"c0": "x:1"}]}}'), "no complete"),
        ((200, {}, b"<html><body>Please <b>log in</b></body></html>"), "Please log in"),
        ((200, {}, b'{"error": "quota"}'), "quota"),
        ((200, {}, b'{"results": {"bindings": [{"c0": {"type": "uri", "value": "x:1"}}'), "no complete"),
        ((200, {}, b'{"results": {"bindings": []}} Query timed out'), "no complete"),
        ((200, {}, b'{"results": {"bindings": []}}'), "does not say how many"),
        ((200, {"X-SQL-State": "S1TAT"}, b'{"results": {"bindings": []}}'), "only a part"),
        ((200, {"Content-Length": "99"}, b'{"results": {"bindings": []}}'), "connection was lost"),
        ((429, {"Retry-After": "3600"}, b"slow down"), "429.*slow down"),
        ((500, {}, b"out of memory"), "500.*out of memory"),
    ],
)
async def test_a_bad_reply_is_an_error(endpoints, reply, message):
    with pytest.raises(AdapterError, match=message):
        await answer(endpoints.add(intercept=lambda query: reply).url)


async def test_a_busy_endpoint_is_asked_again(endpoints):
    replies = iter([(503, {"Retry-After": "0"}, b""), None])
    assert len(await answer(endpoints.add(NUMBERS, intercept=lambda query: next(replies)).url)) == 25


async def test_a_cancelled_request_gives_its_connection_back(endpoints):
    release = threading.Event()
    endpoint = endpoints.add(NUMBERS, intercept=lambda query: "slow" in query and release.wait(30) and None)
    async with opened(endpoint.url, connections=1) as adapter:
        for _ in range(2):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(fetch(adapter, replace(ALL, sql=ALL.sql.replace("x:p", "x:slow"))), 0.05)
        assert len(await fetch(adapter, ALL)) == 25
    release.set()


async def test_no_redirect_and_no_proxy_takes_a_request_elsewhere(endpoints, monkeypatch):
    elsewhere = endpoints.add(NUMBERS)
    with pytest.raises(AdapterError, match="follows no redirect"):
        await answer(endpoints.add(intercept=lambda query: (307, {"Location": elsewhere.url}, b"")).url)
    assert not elsewhere.queries
    for name in ("http_proxy", "HTTP_PROXY", "all_proxy"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{unused_port()}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert len(await answer(elsewhere.url)) == 25


async def test_credentials_are_sent_and_never_shown(endpoints, monkeypatch):
    monkeypatch.setenv("PASSWORD", "p@ss/wörd")
    monkeypatch.setenv("TOKEN", "t0ken")
    endpoint = endpoints.add()
    endpoint.intercept = lambda query: (401, {}, f"no p@ss/wörd k3y-k3y {endpoint.headers}".encode())
    basic = base64.b64encode("ann:p@ss/wörd".encode()).decode()
    for url in (endpoint.url, f"http://127.0.0.1:{unused_port()}/", "http://127.0.0.1:port/"):
        with pytest.raises(AdapterError) as caught:
            await answer(url.replace("//", "//ann:${PASSWORD}@") + "?key=k3y-k3y", headers={"X-Key": "Key ${TOKEN}"})
        assert not any(secret in str(caught.value) for secret in ("p@ss", "p%40ss", "t0ken", "k3y", basic))
    assert (endpoint.headers["Authorization"], endpoint.headers["X-Key"]) == (f"Basic {basic}", "Key t0ken")
