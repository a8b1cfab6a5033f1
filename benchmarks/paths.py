"""Time a path from one node of a million-edge hierarchy, beside a recursive CTE.

python -m benchmarks.paths

Then the edges are dealt over PostgreSQL and SQLite, to see how many of them a path fetches.
"""

import asyncio
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import asyncpg

import fedq
from benchmarks.figures import Figure, seconds, table
from benchmarks.npd import agree
from tests.support.projects import PROLOGUE, obda
from tests.support.servers import create_sqlite, postgres_server

EDGES = 1_000_000
CHILDREN = 4
RUNS = 11

_CTE = """
WITH RECURSIVE reached(id) AS (
    SELECT {to} FROM edge WHERE {start} = {node} UNION SELECT {to} FROM edge JOIN reached ON {start} = id
) SELECT 'http://example.org/node/' || id FROM reached"""
PATHS = {
    "ancestors of a leaf": ("<node/999999> :under+ ?x", _CTE.format(start="child", to="parent", node=999999)),
    **{
        f"descendants at level {level}": (
            f"?x :under+ <node/{node}>",
            _CTE.format(start="parent", to="child", node=node),
        )
        for level, node in ((6, 2000), (4, 100), (1, 1))
    },
}


def edges(where: str) -> str:
    return f"""
        CREATE TABLE edge (child INTEGER PRIMARY KEY, parent INTEGER NOT NULL);
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {EDGES})
        INSERT INTO edge SELECT i, (i - 1) / {CHILDREN} FROM n WHERE {where};
        CREATE INDEX by_parent ON edge (parent); ANALYZE;
    """


def configure(folder: Path, *urls: str) -> Path:
    (folder / "edges.obda").write_text(obda((":node/{child} :under :node/{parent} .", "SELECT * FROM edge")))
    sources = (f'sources.s{number} = {{ url = "{url}", mappings = "edges.obda" }}\n' for number, url in enumerate(urls))
    (folder / "fedq.toml").write_text("".join(sources))
    return folder / "fedq.toml"


async def benchmark(folder: Path, whole: str, halves: tuple[str, str], runs: int) -> list[Figure]:
    ratios = []
    connection = await asyncpg.connect(whole, server_settings={"jit": "off"})
    print("| path | rows | fedq, ms | CTE, ms | ratio | two sources: edges fetched |\n|---|--:|--:|--:|--:|--:|")
    one = await fedq.connect_async(configure(folder, whole))
    async with one, fedq.connect_async(configure(folder, *halves)) as two:
        for name, (pattern, sql) in PATHS.items():
            sparql = f"{PROLOGUE} SELECT ?x {{ {pattern} }}"
            records, across = await connection.fetch(sql), await two.query(sparql)
            if not (agree(await one.query(sparql), records) and agree(across, records)):
                raise SystemExit(f"{name}: fedq and the SQL give different answers.")
            ways = partial(one.query, sparql), partial(connection.fetch, sql)
            ours, theirs = map(median, zip(*[[await seconds(way) for way in ways] for _ in range(runs)], strict=True))
            ratios.append(ours / theirs)
            times = f"{1000 * ours:.2f} | {1000 * theirs:.2f} | {ours / theirs:.2f}"
            print(f"| {name} | {len(records):,} | {times} | {across.stats.rows_fetched / EDGES:.3%} |", flush=True)
    await connection.close()
    return [Figure.of(f"{len(PATHS)} paths in a million edges", "a recursive CTE", ratios, 2, 2)]


def figures() -> list[Figure]:
    with postgres_server() as server, tempfile.TemporaryDirectory() as folder:
        create_sqlite(Path(folder, "odd.db"), edges("i % 2 = 1"))
        halves = server.create(edges("i % 2 = 0")), "sqlite:///odd.db"
        return asyncio.run(benchmark(Path(folder), server.create(edges("1 = 1")), halves, RUNS))


if __name__ == "__main__":
    print(table(figures()))
