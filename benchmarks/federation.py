"""Time the shop's queries over four sources, beside SQL in one PostgreSQL, DuckDB's scanners and postgres_fdw.

python -m benchmarks.federation [--scale S] [--runs N] [--peers NAME ...] [QUERY ...]
"""

import argparse
import asyncio
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AsyncExitStack
from typing import NamedTuple

import duckdb
import pyarrow as pa

from benchmarks.figures import Figure, table
from benchmarks.peers import Peer, Way, by_fdw, by_fedq, by_postgres, by_scanners
from benchmarks.shop import Question, open_shop, questions

PEERS = {
    "sql": lambda scale: by_postgres(open_shop(scale)),
    "scanners": lambda scale: by_scanners(open_shop(scale)),
    "fdw": lambda scale: by_fdw(open_shop(scale)),
    "ray": lambda scale: by_fedq(open_shop(scale), ray="local"),
    "tenth": lambda scale: by_fedq(open_shop(scale / 10)),
}
_LARGE = 0.05  # seconds that a query's SQL takes
_RUNS = 3
_SHORT_RUNS = 3  # at least, in place of each of those
_PATIENCE = 2.0  # seconds, within which no run is stopped, and every peer has all its runs
_BEHIND = 5  # times fedq's, from which a peer has no repeats, and postgres_fdw is stopped
_SHORT = 0.01  # seconds, below which fractions of a millisecond are shown


class Timing(NamedTuple):
    name: str
    rows: Mapping[str, int]  # by peer, and "fedq"
    seconds: Mapping[str, float]

    def over(self, peer: str) -> float:
        return self.seconds["fedq"] / self.seconds[peer]


def fingerprint(answer: pa.Table, schema: pa.Schema) -> tuple[int, int]:
    """Equal for equal bags of rows."""
    rows = answer.rename_columns(schema.names).cast(schema) if answer.num_rows else schema.empty_table()
    with duckdb.connect() as database:
        return database.from_arrow(rows).aggregate("count(*), sum(hash(*COLUMNS(*)))").fetchall()[0]


async def least(way: Way, known: float) -> float:
    """Of one more run, or of many if they are so short that noise would swamp one. `known` is its least so far."""
    times = [(await way(False, max(_PATIENCE, known)))[0]]
    while known < _LARGE and (sum(times) < _LARGE or len(times) < _SHORT_RUNS):
        times.append((await way(False, None))[0])
    return min(known, *times)


async def compare(question: Question, peers: Mapping[str, Peer], runs: int) -> Timing:
    """Each peer's ways are tried and checked. Then the fastest of each take turns, and the least time counts."""
    [own] = peers["fedq"](question, 0)
    first, answer = await own(True, None)
    expected = fingerprint(answer, answer.schema)
    best: dict[str, tuple[float, Way]] = {}
    rows = {}
    for name, peer in peers.items():
        for way in peer(question, answer.num_rows):
            limits = [2 * best[name][0]] if name in best else []
            limits += [_BEHIND * min(first, best["fedq"][0])] if name == "fdw" else []
            seconds, found = await way(True, max(_PATIENCE, min(limits)) if limits else None)
            if found is not None:
                if name != "tenth" and fingerprint(found, answer.schema) != expected:
                    raise SystemExit(f"{question.name}: fedq and {name} give different answers.")
                rows[name] = found.num_rows
            seconds = await least(way, seconds) if seconds < _LARGE else seconds
            best[name] = min(best.get(name, (seconds, way)), (seconds, way), key=lambda pair: pair[0])
    for _ in range(runs - 1):
        for name, (seconds, way) in best.items():
            if name == "ray" or seconds < max(_PATIENCE, _BEHIND * best["fedq"][0]):
                best[name] = await least(way, seconds), way
    return Timing(question.name, rows, {name: seconds for name, (seconds, _) in best.items()})


async def measure(scale: float, names: Sequence[str], chosen: Sequence[str], runs: int) -> list[Timing]:
    timings = []
    async with AsyncExitStack() as stack:
        peers = {"fedq": await stack.enter_async_context(by_fedq(open_shop(scale)))}
        peers |= {name: await stack.enter_async_context(PEERS[name](scale)) for name in names}
        print(f"Times are in ms, the least of {runs} runs or more.\n")
        print(f"| query | rows | {' | '.join(peers)} |\n|---|--:|{'--:|' * len(peers)}")
        for question in questions():
            if not chosen or question.name.startswith(tuple(chosen)):
                timings.append(timing := await compare(question, peers, runs))
                times = " | ".join(f"{1000 * s:,.{2 if s < _SHORT else 0}f}" for s in timing.seconds.values())
                print(f"| {timing.name} | {timing.rows['fedq']:,} | {times} |", flush=True)
    return timings


def summary(timings: Sequence[Timing]) -> Iterator[Figure]:
    large = [t for t in timings if t.seconds.get("sql", t.seconds["fedq"]) > _LARGE]
    short = [t for t in timings if t not in large]
    point = [t for t in timings if t.name == "point-one"]
    # At a tenth of the data, a tenth of the answer is matched only by chance.
    alike = [t for t in timings if t.rows["fedq"] <= 11 * t.rows.get("tenth", 0)]
    for work, beside, peer, some, target, worst in (
        ("the shop, SQL over 50 ms", "SQL in one PostgreSQL", "sql", large, 1.3, None),
        ("the shop, shorter queries", "SQL in one PostgreSQL", "sql", short, 5, None),
        ("the shop", "DuckDB's scanners", "scanners", timings, 0.5, 1.25),
        ("the shop", "postgres_fdw", "fdw", timings, 0.5, 1.25),
        ("a point lookup", "asyncpg alone", "sql", point, 8, None),
        ("the shop", "itself at a tenth of the data", "tenth", alike, 12, 12),
    ):
        if some and peer in some[0].seconds:
            yield Figure.of(work, beside, (t.over(peer) for t in some), target, worst)
    if large and "ray" in large[0].seconds:
        yield Figure.of("the shop on Ray, SQL over 50 ms", "embedded", (1 / t.over("ray") for t in large), 1.3)


def figures() -> list[Figure]:
    return list(summary(asyncio.run(measure(1, list(PEERS), (), _RUNS))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("queries", nargs="*", metavar="QUERY", help="the start of a name; default: all")
    parser.add_argument("--scale", type=float, default=1, help="1 is 5.3 million rows")
    parser.add_argument("--runs", type=int, default=_RUNS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    arguments = parser.parse_args()
    timings = asyncio.run(measure(arguments.scale, arguments.peers, arguments.queries, arguments.runs))
    print(f"\n{table(summary(timings))}")


if __name__ == "__main__":
    main()
