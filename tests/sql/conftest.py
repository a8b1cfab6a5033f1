import asyncio
from collections.abc import Iterator

import duckdb
import pytest

from tests.sql.databases import Table, central_tables, script, source_table
from tests.support.servers import create_sqlite


@pytest.fixture(scope="session")
def tables() -> dict[str, Table]:
    return central_tables()


@pytest.fixture(scope="module", params=["postgres", "sqlite", "duckdb", "mysql"])
def source(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Table]:
    kind, path = request.param, tmp_path_factory.mktemp("items") / f"items.{request.param}"
    server = request.getfixturevalue(kind) if kind in ("postgres", "mysql") else None
    url = server.create(script(kind)) if server else str(path)
    if kind == "sqlite":
        create_sqlite(path, script(kind))
    if kind == "duckdb":
        with duckdb.connect(path) as connection:
            connection.execute(script(kind))
    with asyncio.Runner() as runner:
        table, close = source_table(kind, url, runner)
        yield table
        close()
    if server:
        server.drop(url)
