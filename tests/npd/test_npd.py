"""The 31 queries of the NPD benchmark on its real data: wherever the data lives, the rows are the same."""

import json
from contextlib import ExitStack
from functools import cache

import pytest
import sqlglot

import fedq
from benchmarks.npd import agree, tuned_sql
from tests.support.answers import assert_same_bag
from tests.support.commands import run_fedq
from tests.support.npd import Npd

QUERIES = [f"{number:02}" for number in range(1, 32)]
each_query = pytest.mark.parametrize("query", QUERIES)
each_semantics = pytest.mark.parametrize("existential", [True, False], ids=["existential", "named"])


@pytest.fixture(scope="module")
def npd():
    return Npd()


@pytest.fixture(scope="module")
def url(npd, postgres):
    url = npd.load(postgres)
    yield url
    postgres.drop(url)


@pytest.fixture(scope="module")
def connection(npd, url, postgres, tmp_path_factory):
    """`connection(setup, existential)`. Each is opened once, and only if a test asks for it."""
    folder = tmp_path_factory.mktemp("npd")
    split = cache(lambda: npd.split(postgres, url, folder))

    @cache
    def opened(setup, existential):
        whole = {"obda": npd.obda, "r2rml": npd.r2rml}
        sources = {"npd": (url, whole[setup])} if setup in whole else split()
        config = npd.configure(folder / f"{setup}-{existential}.toml", sources, existential)
        return connections.enter_context(fedq.connect(config, ray="local" if setup == "ray" else None))

    with ExitStack() as connections:
        yield opened


@pytest.fixture(scope="module")
def answer(connection, npd):
    return cache(lambda setup, existential, query: connection(setup, existential).query(npd.query(query)))


@each_query
@each_semantics
def test_counts(answer, npd, existential, query):
    assert len(answer("obda", existential, query)) == npd.expected_counts(existential)[query]


@each_query
@each_semantics
@pytest.mark.parametrize("setup", ["r2rml", "split", "ray"])
def test_the_setups_agree_row_for_row(answer, setup, existential, query):
    assert_same_bag(answer(setup, existential, query).terms(), answer("obda", existential, query).terms())


@each_query
def test_hand_written_sql_gives_the_same_rows(answer, postgres, url, query):
    setup, statements = tuned_sql()

    async def fetch(connection):
        await connection.execute(setup)
        return await connection.fetch(statements[query])

    assert agree(answer("obda", True, query), postgres.call(url, fetch))


def test_most_queries_cross_the_split(connection, npd):
    plans = (connection("split", True).explain(npd.query(query)).to_dict() for query in QUERIES)
    sources = ({step["source"] for step in plan["steps"] if step["source"]} for plan in plans)
    assert sum(len(asked) > 1 for asked in sources) >= 20


def test_explain_shows_query_5_as_a_single_scan(npd, url, tmp_path):
    config = npd.configure(tmp_path / "fedq.toml", {"npd": (url, npd.obda)})
    run = run_fedq("explain", "-c", config, "--format", "json", npd.folder / "queries" / "05.rq")
    assert run.returncode == 0, run.stderr
    (step,) = json.loads(run.stdout)["steps"]
    tables = sqlglot.parse_one(step["sql"], "postgres").find_all(sqlglot.exp.Table)
    assert (step["tag"], [table.name for table in tables]) == ("scan", ["field_reserves"])
