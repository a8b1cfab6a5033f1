"""Time the NPD queries beside tuned SQL on the same PostgreSQL, and check that the answers are equal.

python -m benchmarks.npd [--runs N] [QUERY ...]

It uses the database at NPD_URL, or else loads one, as the tests do.
"""

import argparse
import asyncio
import io
import os
import re
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Context, Decimal
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import asyncpg
import pyarrow.csv

import fedq
from benchmarks.figures import Figure, seconds
from tests.support.npd import Npd
from tests.support.servers import postgres_server

RUNS = 11
_ROUNDED = Context(prec=12)  # PostgreSQL and SPARQL round an average at different digits


class Timing(NamedTuple):
    """In seconds."""

    query: str
    rows: int
    first: float
    fedq: float
    sql: float


def tuned_sql() -> tuple[str, dict[str, str]]:
    """The statements that prepare a connection, and the SQL of each query."""
    text = Path(__file__).with_suffix(".sql").read_text(encoding="utf-8")
    setup, *parts = re.split(r"^-- query (\d+)\n", text, flags=re.MULTILINE)
    return setup, {name: sql.strip().rstrip(";") for name, sql in zip(parts[::2], parts[1::2], strict=True)}


def agree(result: fedq.Result, records: Iterable[Iterable[Any]]) -> bool:
    def bag(rows: Iterable[Iterable[Any]]) -> Counter[tuple[Any, ...]]:
        return Counter(tuple(_ROUNDED.plus(v) if isinstance(v, Decimal) else v for v in row) for row in rows)

    return bag([None if term is None else term.toPython() for term in row] for row in result) == bag(records)


async def compare(db: Any, connection: asyncpg.Connection, name: str, sparql: str, sql: str, runs: int) -> Timing:
    """The SQL gets the better of two ways to fetch it. All three take turns, so that they meet the same noise."""

    async def by_fedq() -> object:
        return (await db.query(sparql)).to_arrow()

    async def by_prepared_statement() -> object:
        return await connection.fetch(sql)

    async def by_copy() -> object:
        buffer = bytearray()

        async def receive(data: bytes) -> None:
            buffer.extend(data)

        await connection.copy_from_query(sql, output=receive, format="csv", header=True)
        return pyarrow.csv.read_csv(io.BytesIO(buffer))

    first = await seconds(by_fedq)
    records = await connection.fetch(sql)
    if not agree(await db.query(sparql), records):
        raise SystemExit(f"Query {name}: fedq and the SQL give different answers.")
    rounds = [[await seconds(way) for way in (by_fedq, by_prepared_statement, by_copy)] for _ in range(runs)]
    ours, *theirs = map(median, zip(*rounds, strict=True))
    return Timing(name, len(records), first, ours, min(theirs))


async def benchmark(npd: Npd, url: str, names: list[str], runs: int) -> list[Figure]:
    setup, statements = tuned_sql()
    connection = await asyncpg.connect(url)
    await connection.execute(setup)
    timings = []
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        async with fedq.connect_async(npd.configure(Path(folder, "fedq.toml"), {"npd": (url, npd.obda)})) as db:
            print(f"Opening took {time.perf_counter() - start:.1f} s. Times are in ms; the median of {runs} runs.\n")
            print("| query | rows | fedq, first run | fedq | SQL | ratio |\n|---|--:|--:|--:|--:|--:|")
            for name in names or statements:
                timings.append(t := await compare(db, connection, name, npd.query(name), statements[name], runs))
                times = " | ".join(f"{1000 * figure:.1f}" for figure in (t.first, t.fedq, t.sql))
                print(f"| {t.query} | {t.rows:,} | {times} | {t.fedq / t.sql:.2f} |", flush=True)
    await connection.close()
    ratios = [timing.fedq / timing.sql for timing in timings]
    total = sum(timing.fedq for timing in timings) / sum(timing.sql for timing in timings)
    print(f"\nRatios: geometric mean {geometric_mean(ratios):.2f}, worst {max(ratios):.2f}, of the sums {total:.2f}.")
    return [Figure.of(f"NPD, {len(ratios)} queries", "tuned SQL", ratios, 2)]


@contextmanager
def database(npd: Npd) -> Iterator[str]:
    if url := os.environ.get("NPD_URL"):
        yield url
    else:
        with postgres_server() as server:
            yield npd.load(server)


def figures(queries: Iterable[int] = (), runs: int = RUNS) -> list[Figure]:
    npd = Npd()
    with database(npd) as url:
        return asyncio.run(benchmark(npd, url, [f"{number:02}" for number in queries], runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("queries", nargs="*", type=int, metavar="QUERY", help="a number from 1 to 31; default: all")
    parser.add_argument("--runs", type=int, default=RUNS)
    arguments = parser.parse_args()
    figures(arguments.queries, arguments.runs)


if __name__ == "__main__":
    main()
