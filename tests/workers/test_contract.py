"""What every adapter promises, in this process and in Ray actors."""

import asyncio
from contextlib import aclosing
from dataclasses import replace

import pyarrow as pa
import pytest
import pytest_asyncio

from fedq.executor.runtime import open_runtime
from fedq.sql.dialects import dialect
from fedq_workers.catalog import INTEGER
from fedq_workers.protocol import AdapterError, Subquery, arrow_type
from fedq_workers.sources import SourceSpec
from tests.workers.backends import BACKENDS, FILES, LARGE, MANY, SAMPLE, WORDS, create
from tests.workers.reading import fetch, read, scan, table_of

pytestmark = pytest.mark.asyncio(loop_scope="module")

CONNECTIONS = 2
ONE = Subquery("a", "SELECT 1", (INTEGER,))


@pytest.fixture(scope="module", params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def spec(backend, request, tmp_path_factory):
    url = create(backend, tmp_path_factory.mktemp(backend), request.getfixturevalue)
    options = {"tables": {"words": {"verbatim": True}}} if backend in FILES else {}
    return SourceSpec("a", url, connections=CONNECTIONS, options=options)


@pytest_asyncio.fixture(scope="module", loop_scope="module", params=[None, "local"], ids=["embedded", "ray"])
async def adapter(spec, request):
    runtime = await open_runtime([spec], request.param)
    yield runtime.adapters["a"]
    await runtime.close()


async def test_values_and_nulls_arrive_as_they_were_stored(adapter):
    table = await table_of(adapter, "sample")
    assert [field.datatype for field in table.fields] == [
        *("integer", "boolean", "integer", "decimal", "double", "string", "date", "dateTime")
    ]
    for _ in range(2):  # a statement may be run in another way once its size is known
        assert await fetch(adapter, scan(adapter, table, "ORDER BY id")) == SAMPLE


async def test_a_row_of_one_null_is_a_row(adapter):
    table = await table_of(adapter, "sample")
    for field in table.fields[1:]:
        assert await fetch(adapter, scan(adapter, table, "WHERE id = 3", [field])) == [(None,)]


async def test_an_empty_result(adapter):
    for _ in range(2):
        assert await fetch(adapter, scan(adapter, await table_of(adapter, "sample"), "WHERE id < 0")) == []


async def test_text_that_looks_like_something_else_stays_text(adapter):
    table = await table_of(adapter, "words")
    assert await fetch(adapter, scan(adapter, table, "ORDER BY id")) == list(enumerate(WORDS))
    for number, word in enumerate(WORDS):
        assert await fetch(adapter, scan(adapter, table, f"WHERE id = {number}", table.fields[1:])) == [(word,)]


async def test_text_is_equal_only_to_the_same_text_whatever_the_collation(adapter):
    for table in [await table_of(adapter, "words"), *await adapter.describe_queries(["SELECT id, word FROM words"])]:
        left, right = (read(adapter, table.fields[1], alias) for alias in "ab")
        pairs = f"SELECT count(*) FROM {table.sql} a JOIN {table.sql} b ON {left} = {right}"
        distinct = f"SELECT count(DISTINCT {left}) FROM {table.sql} a"
        for sql in (pairs, distinct):
            assert await fetch(adapter, replace(ONE, sql=sql)) == [(len(WORDS),)]


async def test_quoted_and_mixed_case_names(adapter):
    table = await table_of(adapter, "Mixed Case")
    assert [field.name for field in table.fields] == ['Odd "Name', "select"]
    assert await fetch(adapter, scan(adapter, table)) == [(1, 2)]


async def test_a_view_is_a_table_without_keys(adapter):
    table = await table_of(adapter, "flagged")
    assert table.keys == ()
    assert sorted(await fetch(adapter, scan(adapter, table))) == [(1,), (4,)]


async def test_a_primary_key_is_known(adapter, backend):
    table = await table_of(adapter, "sample")
    assert table.keys == (() if backend in FILES else (("id",),))
    assert [field.nullable for field in table.fields[:2]] == [backend in FILES, True]


async def test_every_listed_table_can_be_described_and_no_other(adapter):
    names = await adapter.table_names()
    assert {("sample",), ("Mixed Case",), ("flagged",)} <= set(names)
    assert None not in await adapter.describe_tables(names)
    assert await adapter.describe_tables([("absent",), ("absent", "sample"), ("it's \"odd`",)]) == [None] * 3


async def test_a_query_may_end_in_a_semicolon_and_a_comment(adapter):
    [table] = await adapter.describe_queries(["SELECT id, ';--' AS mark FROM sample WHERE id = 2; -- why\n"])
    assert await fetch(adapter, scan(adapter, table)) == [(2, ";--")]


async def test_a_refused_query_gives_the_reason_and_spoils_no_other(adapter):
    queries = ["SELECT absent FROM sample", "SELECT 1 AS n) q; SELECT * FROM (SELECT 1 AS n", "SELECT id FROM sample"]
    absent, two_statements, good = await adapter.describe_queries(queries)
    assert "absent" in absent
    assert isinstance(two_statements, str)
    assert [field.name for field in good.fields] == ["id"]


@pytest.mark.parametrize("repeats", [1, 600])
async def test_keys_of_every_type_find_their_rows(adapter, repeats):
    table = await table_of(adapter, "sample")
    for number, field in enumerate(table.fields):
        member = dialect(adapter.kind).member_of(read(adapter, field), 1, field.type)
        subquery = scan(adapter, table, f"WHERE {member} AND '$1' <> '' ORDER BY id", table.fields[:1])
        for values in ([SAMPLE[0][number], SAMPLE[1][number]], []):
            keys = pa.array(values * repeats, arrow_type(field.type))
            expected = [row[:1] for row in SAMPLE if row[number] in values]
            assert await fetch(adapter, replace(subquery, parameters=(keys,))) == expected, field.name


async def test_a_large_value(adapter):
    assert await fetch(adapter, scan(adapter, await table_of(adapter, "large"))) == [("x" * LARGE,)]


async def test_more_statements_than_connections_each_get_all_their_rows(adapter):
    subquery = scan(adapter, await table_of(adapter, "many"))

    async def total():
        return sum([sum(batch.column(0).to_pylist()) async for batch in adapter.stream(subquery)])

    assert await asyncio.gather(*(total() for _ in range(CONNECTIONS + 1))) == [sum(range(MANY))] * (CONNECTIONS + 1)


async def test_an_endless_result_streams_and_can_be_left(adapter):
    for _ in range(CONNECTIONS + 1):  # a connection that was not given back would leave none for the last
        async with aclosing(adapter.stream(replace(ONE, sql="SELECT a.n FROM many a, many b"))) as batches:
            assert (await anext(batches)).num_rows > 0
    assert await fetch(adapter, ONE) == [(1,)]


async def test_an_endless_statement_can_be_cancelled(adapter):
    endless = replace(ONE, sql="SELECT count(*) FROM many a, many b, many c WHERE a.n + b.n + c.n = 7")
    for _ in range(CONNECTIONS + 1):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(fetch(adapter, endless), 0.05)
    assert await fetch(adapter, ONE) == [(1,)]


async def test_a_failed_statement_names_its_cause_and_spoils_no_other(adapter):
    with pytest.raises(AdapterError, match="absent"):
        await fetch(adapter, replace(ONE, sql="SELECT absent FROM sample"))
    assert await fetch(adapter, ONE) == [(1,)]


async def test_a_source_cannot_be_written(adapter, backend):
    if backend in FILES:
        pytest.skip("no statement reaches the files themselves")
    with pytest.raises(AdapterError, match=r"(?i)read.?only"):
        await fetch(adapter, replace(ONE, sql="DELETE FROM digit RETURNING n"))
    assert await fetch(adapter, replace(ONE, sql="SELECT count(*) FROM digit")) == [(10,)]
