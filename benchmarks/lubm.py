"""Time LUBM's 14 queries, and check that the answers are equal.

python -m benchmarks.lubm [--universities N] [--runs N] [--no-owlrl] [QUERY ...]

First beside tuned SQL on the same PostgreSQL, with ten universities: a million triples. Then on the RDF files
as given, beside the time that owlrl takes to materialise them. With LUBM_URL, it uses the tables that are there.
"""

import argparse
import asyncio
import os
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import asyncpg

import fedq
from benchmarks.figures import Figure, table
from benchmarks.npd import RUNS, compare
from tests.support.lubm import QUERIES, TABLES, Lubm
from tests.support.servers import postgres_server

_UNIVERSITIES = 10


def tuned_sql() -> dict[int, str]:
    text = Path(__file__).with_suffix(".sql").read_text(encoding="utf-8")
    text = re.sub(r"\{(\w)\.d\}", r"'http://www.Department' || \1.d || '.University' || \1.u || '.edu'", text)
    _, *parts = re.split(r"^-- query (\d+)\n", text, flags=re.MULTILINE)
    return {int(number): sql.strip().rstrip(";") for number, sql in zip(parts[::2], parts[1::2], strict=True)}


async def beside_sql(lubm: Lubm, url: str, numbers: Sequence[int], runs: int) -> list[Figure]:
    statements, connection, timings = tuned_sql(), await asyncpg.connect(url), []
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
    work = f"LUBM in tables, {len(ratios)} queries"
    return [Figure.of(work, "tuned SQL", ratios, 2), Figure(f"{work} in total", "tuned SQL", total, 2)]


def beside_owlrl(lubm: Lubm) -> Figure:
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
    print(f"\nOn the files, the 14 queries take {ours:.2f} s, and owlrl {theirs:.0f} s.")
    return Figure("LUBM's RDF files, 14 queries in total", "owlrl's materialising", ours / theirs, 0.1)


@contextmanager
def database(lubm: Lubm, universities: int) -> Iterator[str]:
    if url := os.environ.get("LUBM_URL"):
        yield url
        return
    with postgres_server() as server:
        server.execute(url := server.create(lubm.script(TABLES, universities, foreign_keys=True)), "VACUUM ANALYZE")
        yield url


def figures(
    queries: Sequence[int] = QUERIES, universities: int = _UNIVERSITIES, runs: int = RUNS, owlrl: bool = True
) -> list[Figure]:
    lubm = Lubm()
    with database(lubm, universities) as url:
        found = asyncio.run(beside_sql(lubm, url, queries, runs))
    return [*found, beside_owlrl(lubm)] if owlrl else found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("queries", nargs="*", type=int, metavar="QUERY", help="a number from 1 to 14; default: all")
    parser.add_argument("--universities", type=int, default=_UNIVERSITIES, choices=range(1, 101), metavar="N")
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--no-owlrl", action="store_true", help="leave out the second part, which takes minutes")
    arguments = parser.parse_args()
    found = figures(arguments.queries or QUERIES, arguments.universities, arguments.runs, not arguments.no_owlrl)
    print(f"\n{table(found)}")


if __name__ == "__main__":
    main()
