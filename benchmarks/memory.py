"""The peak memory of `fedq query`: exports of 1 and of 10 million rows, and a join far larger than limits.memory.

python -m benchmarks.memory
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.figures import Figure, table
from benchmarks.shop import Shop, open_shop
from tests.support.servers import Postgres

_LIMIT = 100  # MB
_EXPORT = "SELECT * { ?sale :by ?customer ; :day ?day ; :amount ?amount }"
_JOINED = "SELECT * { ?sale :at [ :region ?region ] ; :about [ :title ?title ] ; :day ?day ; :amount ?amount }"
# Neither side is small, and no key narrows the other.
_LARGE_JOIN = """SELECT ?sale ?visit ?amount ?day ?seconds {
    ?sale :by ?customer ; :about ?product ; :amount ?amount ; :day ?day ; :quantity ?quantity .
    ?visit :by ?customer ; :about ?product ; :seconds ?seconds }"""
_ITS_ROWS = "SELECT count(*) FROM sale JOIN visit USING (customer, product)"
_ITS_BYTES = "SELECT 44 * (SELECT count(*) FROM sale) + 32 * (SELECT count(*) FROM visit)"  # of the inputs, in Arrow


class Run(NamedTuple):
    rows: int
    megabytes: float
    seconds: float


def run(shop: Shop, query: str, settings: str = "") -> Run:
    with TemporaryDirectory() as folder:
        config = shop.configure(Path(folder, "fedq.toml"), settings)
        command = [sys.executable, "-m", "fedq", "query", query, "-c", config, "-f", "csv"]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            lines = sum(block.count(b"\n") for block in iter(lambda: process.stdout.read(1 << 20), b""))
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"fedq failed on: {query}")
    return Run(lines - 1, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), time.perf_counter() - start)


def measure() -> Iterator[Figure]:
    small, large = open_shop(1 / 3), open_shop(10 / 3)
    print("| work | rows | peak, MB | seconds |\n|---|--:|--:|--:|")

    def shown(work: str, found: Run, rows: int) -> float:
        if found.rows != rows:
            raise SystemExit(f"{work}: fedq gives {found.rows:,} rows, and not {rows:,}.")
        print(f"| {work} | {found.rows:,} | {found.megabytes:,.0f} | {found.seconds:.0f} |", flush=True)
        return found.megabytes

    for work, query in (("an export", _EXPORT), ("an export of a join", _JOINED)):
        one, ten = shown(work, run(small, query), 1_000_000), shown(work, run(large, query), 10_000_000)
        yield Figure(f"peak memory of {work}, 10 million rows", "itself at 1 million", ten / one, 1.5)
    [(rows, size)] = Postgres(large.postgres).fetch(large.postgres, f"SELECT ({_ITS_ROWS}), ({_ITS_BYTES})")
    joined = run(large, _LARGE_JOIN, f'limits.memory = "{_LIMIT}MB"')
    shown(f"a join of {size / 1e6:,.0f} MB, with limits.memory at {_LIMIT} MB", joined, rows)


def figures() -> list[Figure]:
    return list(measure())


if __name__ == "__main__":
    print(f"\n{table(figures())}")
