"""Time LUBM's 14 queries, and check that the answers are equal.

python -m benchmarks.lubm [--universities N] [--runs N] [--no-owlrl] [QUERY ...]

First beside hand-written SQL on the same PostgreSQL, with ten universities: a million triples. Then on the RDF files
as given, beside the time that owlrl takes to materialise them. With LUBM_URL, it uses the tables that are there.
"""

import argparse
import asyncio
import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import geometric_mean

import asyncpg

import fedq
from benchmarks.npd import compare
from tests.support.lubm import QUERIES, TABLES, Lubm
from tests.support.servers import postgres_server


def handwritten() -> dict[int, str]:
    text = Path(__file__).with_suffix(".sql").read_text(encoding="utf-8")
    text = re.sub(r"\{(\w)\.d\}", r"'http://www.Department' || \1.d || '.University' || \1.u || '.edu'", text)
    _, *parts = re.split(r"^-- query (\d+)\n", text, flags=re.MULTILINE)
    return {int(number): sql.strip().rstrip(";") for number, sql in zip(parts[::2], parts[1::2], strict=True)}


async def beside_sql(lubm: Lubm, url: str, numbers: list[int], runs: int) -> None:
    statements, connection, timings = handwritten(), await asyncpg.connect(url), []
    with tempfile.TemporaryDirectory() as folder:
        async with fedq.connect_async(lubm.configure(Path(folder), {"lubm": (url, TABLES)})) as db:
            print(f"Times are in ms; the median of {runs} runs.\n")
            print("| query | rows | fedq, first run | fedq | SQL | ratio |\n|---|--:|--:|--:|--:|--:|")
            for number in numbers:
                timings.append(
                    t := await compare(db, connection, str(number), lubm.query(number), statements[number], runs)
                )
                times = " | ".join(f"{1000 * figure:.1f}" for figure in (t.first, t.fedq, t.sql))
                print(f"| {t.query} | {t.rows:,} | {times} | {t.fedq / t.sql:.2f} |", flush=True)
    await connection.close()
    ratios = [timing.fedq / timing.sql for timing in timings]
    total = sum(timing.fedq for timing in timings) / sum(timing.sql for timing in timings)
    print(f"\nRatios: of the sums {total:.2f}, geometric mean {geometric_mean(ratios):.2f}, worst {max(ratios):.2f}.")


def beside_owlrl(lubm: Lubm) -> None:
    """In CPU time, of all threads. Reading the files counts for neither side, and fedq plans each query anew."""
    import owlrl
    import rdflib

    with fedq.connect(lubm.folder / "fedq.toml") as db:
        db.query("ASK { ?x a owl:Ontology }")
        start = time.process_time()
        results = [db.query(lubm.query(number)) for number in QUERIES]
        ours = time.process_time() - start
    for number, result in zip(QUERIES, results, strict=True):
        if sorted(tuple(map(str, row)) for row in result) != lubm.answer(number):
            raise SystemExit(f"Query {number}: fedq does not give Lehigh's answer.")
    graph = rdflib.Graph()
    for file in [lubm.ontology, *lubm.files]:
        graph.parse(file, format="xml")
    start = time.process_time()
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
    theirs = time.process_time() - start
    print(
        f"\nOn the files, the 14 queries take {ours:.2f} s, and owlrl {theirs:.0f} s: a ratio of {ours / theirs:.3f}."
    )


@contextmanager
def database(lubm: Lubm, universities: int) -> Iterator[str]:
    if url := os.environ.get("LUBM_URL"):
        yield url
        return
    with postgres_server() as server:
        server.execute(url := server.create(lubm.script(TABLES, universities, foreign_keys=True)), "VACUUM ANALYZE")
        yield url


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("queries", nargs="*", type=int, metavar="QUERY", help="a number from 1 to 14; default: all")
    parser.add_argument("--universities", type=int, default=10, choices=range(1, 101), metavar="N")
    parser.add_argument("--runs", type=int, default=11)
    parser.add_argument("--no-owlrl", action="store_true", help="leave out the second part, which takes minutes")
    arguments = parser.parse_args()
    lubm = Lubm()
    with database(lubm, arguments.universities) as url:
        asyncio.run(beside_sql(lubm, url, arguments.queries or list(QUERIES), arguments.runs))
    if not arguments.no_owlrl:
        beside_owlrl(lubm)


if __name__ == "__main__":
    main()
