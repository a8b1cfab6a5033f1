"""Run the benchmarks, and write their table into docs/benchmarks.md and their chart beside it.

python -m benchmarks [PART ...]

A part that is not named keeps the figures of its last run on this machine.
"""

import argparse
import importlib
import json
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.chart import chart
from benchmarks.figures import Figure, cache, table

# Each is a module with a function `figures`.
PARTS = ("npd", "paths", "scale", "federation", "materialising", "memory", "lubm", "views", "serving")
_PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
_TABLE = re.compile(r"(?<=<!-- table -->\n).*(?=<!-- /table -->)", re.DOTALL)


def figures_of(part: str, afresh: bool) -> list[Figure]:
    """Each part has a process of its own, so that none inherits another's heap, threads or Ray."""
    kept = cache("figures") / f"{part}.json"
    if afresh or not kept.exists():
        print(f"\n## {part}\n", flush=True)
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            kept.write_text(json.dumps(process.submit(importlib.import_module(f"benchmarks.{part}").figures).result()))
    return [Figure(*values) for values in json.loads(kept.read_text())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; default: all")
    chosen = parser.parse_args().parts or PARTS
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    figures = [figure for part in PARTS for figure in figures_of(part, part in chosen)]
    print(f"\n{table(figures)}")
    _PAGE.write_text(_TABLE.sub(lambda _: f"\n{table(figures)}\n\n", _PAGE.read_text("utf-8")), "utf-8")
    _PAGE.with_suffix(".svg").write_text(chart(figures), "utf-8")


if __name__ == "__main__":
    main()
