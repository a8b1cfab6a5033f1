"""The ways to ask the shop a question. Each has warm connections, and is timed until the answer is in Arrow."""

import asyncio
import json
import subprocess
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias
from urllib.parse import unquote, urlsplit

import asyncpg
import pyarrow as pa
import pyarrow.csv

import fedq
from benchmarks.figures import cache, environment
from benchmarks.shop import SOURCES, Question, Shop
from fedq_workers.sqltext import string_literal

# It gives the seconds taken, and the answer, which it may leave out unless its first argument asks for it.
# The second is a time limit. A way that is stopped there counts as having taken so long, and has no answer.
Way: TypeAlias = Callable[[bool, float | None], Awaitable[tuple[float, pa.Table | None]]]
Peer: TypeAlias = Callable[[Question, int], Iterator[Way]]  # the number is how many rows the answer has

_SCANNERS = ("duckdb==1.5.5", "duckdb-extensions", "pyarrow")
_SCANNERS += tuple(f"duckdb-extension-{name}-scanner" for name in ("postgres", "mysql", "sqlite"))
_FETCHED = 50_000  # rows, beyond which COPY is surely the faster
_COPIED = 100  # and up to which a prepared statement is


@asynccontextmanager
async def by_fedq(shop: Shop, ray: str | None = None) -> AsyncIterator[Peer]:
    async def ask(sparql: str, _wanted: bool, _limit: float | None) -> tuple[float, pa.Table]:
        start = time.perf_counter()
        table = (await db.query(sparql)).to_arrow()
        return time.perf_counter() - start, table

    with TemporaryDirectory() as folder:
        async with fedq.connect_async(shop.configure(Path(folder, "fedq.toml")), ray=ray) as db:
            yield lambda question, _rows: iter([partial(ask, question.sparql)])


@asynccontextmanager
async def by_postgres(shop: Shop, setup: str = "SELECT") -> AsyncIterator[Peer]:
    """As a prepared statement, whose time does not include making Arrow of it, and as COPY."""

    async def fetch(sql: str, wanted: bool) -> tuple[float, pa.Table | None]:
        start = time.perf_counter()
        rows = await connection.fetch(sql)
        return time.perf_counter() - start, _table(rows) if wanted else None

    async def copy(sql: str, _wanted: bool) -> tuple[float, pa.Table]:
        start, buffer = time.perf_counter(), bytearray()

        async def receive(data: bytes) -> None:
            buffer.extend(data)

        await connection.copy_from_query(sql, output=receive, format="csv", header=True)
        table = pyarrow.csv.read_csv(pa.BufferReader(pa.py_buffer(buffer)))
        return time.perf_counter() - start, table

    async def limited(way: Callable[[bool], Any], wanted: bool, limit: float | None) -> tuple[float, pa.Table | None]:
        await connection.execute(f"SET statement_timeout = {round(1000 * (limit or 0))}")
        try:
            return await way(wanted)
        except asyncpg.QueryCanceledError:
            return limit, None

    def ways(question: Question, rows: int) -> Iterator[Way]:
        readers = [fetch] * (rows < _FETCHED) + [copy] * (rows > _COPIED)
        return (partial(limited, partial(reader, sql)) for sql in reversed(question.sql) for reader in readers)

    connection = await asyncpg.connect(shop.postgres)
    try:
        await connection.execute(setup)
        yield ways
    finally:
        await connection.close()


def by_fdw(shop: Shop) -> Any:
    """It reaches only PostgreSQL, so the copies there stand in for the other three sources, as three more servers."""
    url = urlsplit(shop.postgres)
    login = _options(user=unquote(url.username or ""), password=unquote(url.password or ""))
    place = _options(host=url.hostname, port=url.port or 5432, dbname=url.path[1:])
    tuning = _options(use_remote_estimate="true", async_capable="true", fetch_size=20_000)
    setup = "CREATE EXTENSION IF NOT EXISTS postgres_fdw; CREATE SCHEMA IF NOT EXISTS fdw;"
    for source, tables in SOURCES.items():
        setup += f"""
            DROP SERVER IF EXISTS {source} CASCADE;
            CREATE SERVER {source} FOREIGN DATA WRAPPER postgres_fdw OPTIONS ({place}, {tuning});
            CREATE USER MAPPING FOR CURRENT_USER SERVER {source} OPTIONS ({login});
            IMPORT FOREIGN SCHEMA public LIMIT TO ({", ".join(tables)}) FROM SERVER {source} INTO fdw;"""
    return by_postgres(shop, f"{setup} SET search_path = fdw")


@asynccontextmanager
async def by_scanners(shop: Shop) -> AsyncIterator[Peer]:
    async def ask(sql: str, wanted: bool = False, _limit: float | None = None) -> tuple[float, pa.Table | None]:
        path = str(Path(folder, "answer.arrow")) if wanted else None
        process.stdin.write(json.dumps([sql, path]).encode() + b"\n")
        if not (line := await process.stdout.readline()):
            raise SystemExit(f"DuckDB failed on: {sql}")
        return float(line), path and pa.ipc.open_file(Path(path).read_bytes()).read_all()

    python, script = environment("scanners", *_SCANNERS), Path(__file__).with_name("scanners.py")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(python, "-P", script, cache("extensions"), **pipes)
    try:
        with TemporaryDirectory() as folder:
            await ask(";".join(_attachments(shop)))
            yield lambda question, _rows: (partial(ask, sql) for sql in question.sql)
    finally:
        process.stdin.close()
        await process.wait()


def _attachments(shop: Shop) -> Iterator[str]:
    yield "SET enable_progress_bar = false; SET preserve_insertion_order = false; SET parquet_metadata_cache = true"
    yield f"ATTACH {string_literal(shop.postgres)} AS sales (TYPE postgres, READ_ONLY)"
    yield f"ATTACH {string_literal(shop.mysql)} AS customers (TYPE mysql, READ_ONLY)"
    yield f"ATTACH {string_literal(str(shop.sqlite))} AS catalogue (TYPE sqlite, READ_ONLY)"
    for source, tables in SOURCES.items():
        for table in tables:
            file = string_literal(str(shop.parquet / f"{table}.parquet"))
            yield f"CREATE VIEW {table} AS FROM {file if source == 'logs' else f'{source}.{table}'}"


def _options(**options: object) -> str:
    return ", ".join(f"{name} {string_literal(str(value))}" for name, value in options.items() if value)


def _table(rows: list[asyncpg.Record]) -> pa.Table:
    return pa.table({f"c{i}": column for i, column in enumerate(zip(*rows, strict=True))})
