"""NPD and GTFS at their own size and at ten times that, beside tuned SQL and Oxigraph.

python -m benchmarks.scale
"""

import asyncio
import json
import re
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import asyncpg
import pyoxigraph as ox
import sqlglot

import fedq
from benchmarks.figures import Figure, seconds, table
from benchmarks.larger import enlarge_gtfs, enlarge_npd
from benchmarks.npd import compare, tuned_sql
from tests.differential.oracle import rows_in
from tests.support.answers import difference
from tests.support.environment import shared_path
from tests.support.npd import Npd
from tests.support.servers import postgres_server

FACTOR = 10
RUNS = 3
_XSD = "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"  # query 28 does not declare it

Measured = dict[str, tuple[int, float]]  # for each query, its rows and its seconds


async def timed(db, queries: dict[str, str]) -> Measured:
    measured = {}
    for name, text in queries.items():
        rows = (await db.query(text)).to_arrow().num_rows
        measured[name] = rows, median([await seconds(partial(db.query, text)) for _ in range(RUNS)])
    return measured


def growth(work: str, small: Measured, large: Measured) -> Figure:
    ratios = [large[name][1] / took for name, (rows, took) in small.items() if large[name][0] <= FACTOR * rows]
    return Figure.of(f"{work} at {FACTOR} times, {len(ratios)} queries", "itself at its own size", ratios, 12, 12)


def parsing(npd: Npd) -> float:
    start = time.perf_counter()
    for _ in ox.parse(path=npd.folder / "npd-v2-ql.owl", format=ox.RdfFormat.RDF_XML):
        pass
    for sql in set(re.findall(r"^source\s+(.*)$", npd.obda.read_text(encoding="utf-8"), re.MULTILINE)):
        sqlglot.parse_one(sql, dialect="postgres")
    return time.perf_counter() - start


async def cold(npd: Npd, config: Path, queries: dict[str, str]) -> list[Figure]:
    """Each round opens the project anew. The first also pays for imports, so it does not count."""
    openings, firsts = [], []
    for _ in range(1 + RUNS):
        db = fedq.connect_async(config)
        openings.append(await seconds(db.__aenter__) / parsing(npd))
        async with db:
            first, second = [sum([await seconds(partial(db.query, q)) for q in queries.values()]) for _ in range(2)]
        firsts.append(first / second)
    return [
        Figure("the first run of all 31 NPD queries, in total", "the second", median(firsts[1:]), 2),
        Figure("opening NPD", "parsing its files with pyoxigraph and sqlglot", median(openings[1:]), 5),
    ]


async def beside_sql(db, url: str, queries: dict[str, str]) -> Figure:
    setup, statements = tuned_sql()
    connection = await asyncpg.connect(url)
    await connection.execute(setup)
    timings = [await compare(db, connection, name, text, statements[name], RUNS) for name, text in queries.items()]
    await connection.close()
    print(*(f"{t.query}: {1000 * t.fedq:.0f} ms, SQL {1000 * t.sql:.0f} ms" for t in timings), sep="\n", flush=True)
    return Figure.of(f"NPD at {FACTOR} times, all 31", "tuned SQL", (t.fedq / t.sql for t in timings), 1.2, 3)


def used_patterns(queries: dict[str, str]) -> Iterator[str]:
    """Oxigraph holds only the classes and properties that the queries name, which is to its advantage."""
    for name in sorted({name for text in queries.values() for name in re.findall(r"\bnpdv:\w+", text)}):
        yield f"?s a {name}" if name[5].isupper() else f"?s {name} ?o"


async def beside_oxigraph(config: Path, queries: dict[str, str], folder: Path) -> Figure:
    """Without existential reasoning, which a materialised graph cannot give."""
    store, ratios = ox.Store(folder / "oxigraph"), []
    async with fedq.connect_async(config) as db:
        with (folder / "graph.nt").open("wb") as file:
            for pattern in used_patterns(queries):
                file.write((await db.query(f"CONSTRUCT WHERE {{ {pattern} }}")).serialize("ntriples"))
        store.bulk_load(path=folder / "graph.nt", lenient=True)
        store.optimize()
        for name, text in queries.items():
            ours = (await db.query(text)).serialize("json")
            start = time.perf_counter()
            theirs = store.query(_XSD + text).serialize(format=ox.QueryResultsFormat.JSON)
            took = time.perf_counter() - start
            if fault := difference(rows_in(ours), rows_in(theirs)):
                raise SystemExit(f"Query {name}: fedq and Oxigraph give different answers.\n{fault}")
            start = time.perf_counter()
            (await db.query(text)).serialize("json")
            ratios.append((time.perf_counter() - start) / took)
    return Figure.of(f"NPD at {FACTOR} times, all 31, as JSON", "Oxigraph, already loaded", ratios, 0.33)


async def npd_figures(folder: Path) -> list[Figure]:
    npd = Npd()
    queries = {name: npd.query(name) for name in npd.expected_counts(existential=True)}
    with postgres_server() as server:
        url = npd.load(server)
        config = npd.configure(folder / "npd.toml", {"npd": (url, npd.obda)})
        found = await cold(npd, config, queries)
        async with fedq.connect_async(config) as db:
            small = await timed(db, queries)
        server.call(url, partial(enlarge_npd, factor=FACTOR))
        async with fedq.connect_async(config) as db:
            found += [await beside_sql(db, url, queries), growth("NPD", small, await timed(db, queries))]
        plain = npd.configure(folder / "plain.toml", {"npd": (url, npd.obda)}, existential=False)
        return [*found, await beside_oxigraph(plain, queries, folder)]


async def gtfs_figure(folder: Path) -> Figure:
    gtfs = shared_path("data/gtfs")
    queries = {path.stem: path.read_text(encoding="utf-8") for path in sorted((gtfs / "queries").iterdir())}
    (folder / "csv").mkdir()
    enlarge_gtfs(gtfs / "csv", folder / "csv", FACTOR)
    mappings = json.dumps(str(gtfs / "gtfs.r2rml.ttl"))
    (folder / "gtfs.toml").write_text(f'sources.metro = {{ url = "csv", mappings = {mappings} }}')
    async with fedq.connect_async(gtfs / "fedq.toml") as small, fedq.connect_async(folder / "gtfs.toml") as large:
        return growth("GTFS", await timed(small, queries), await timed(large, queries))


def figures() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        return [*asyncio.run(npd_figures(Path(folder))), asyncio.run(gtfs_figure(Path(folder)))]


if __name__ == "__main__":
    print(table(figures()))
