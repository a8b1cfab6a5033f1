"""Time the minimal UCQ of 30 published queries, beside PerfectRef with minimisation on the four small ontologies.

python -m benchmarks.rewriting [ONTOLOGY ...]
"""

import argparse
import csv
import lzma
import os
import tempfile
import time
from collections.abc import Callable, Sized
from pathlib import Path

from fedq.algebra.query import Select
from fedq.ontology.axioms import Ontology
from fedq.ontology.loader import load_ontology
from fedq.ontology.tbox import TBox
from fedq.rewrite.flat import minimal_ucq
from fedq.sparql.parser import parse
from fedq.sparql.scope import existential_variables
from tests.rewrite.perfectref import perfect_ref

SMALL = ("A", "S", "U", "V")
LARGE = ("G", "O")


def read_ontology(folder: Path) -> Ontology:
    plain = folder / f"{folder.name}.owl"
    if plain.exists():
        return load_ontology([plain])
    with tempfile.TemporaryDirectory() as scratch:
        unpacked = Path(scratch, plain.name)
        unpacked.write_bytes(lzma.decompress(plain.with_suffix(".owl.xz").read_bytes()))
        return load_ontology([unpacked])


def published(folder: Path) -> list[tuple[str, Select, int]]:
    """Each query of one ontology, with the size of its minimal UCQ."""
    with (folder.parent / "expected.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["ontology"] == folder.name]
    return [
        (row["query"], parse((folder / f"{row['query']}.rq").read_text()).select, int(row["minimal_ucq_size"]))
        for row in rows
    ]


def by_fedq(ontology: Ontology, select: Select) -> Sized:
    """Classifies afresh, so that no query gains from the one before it."""
    return minimal_ucq(TBox(ontology), select.variables, [select.pattern.triples], existential_variables(select))


def by_perfect_ref(ontology: Ontology, select: Select) -> Sized:
    return perfect_ref(ontology.axioms, select.variables, select.pattern.triples)


def seconds(rewriter: Callable[[Ontology, Select], Sized], ontology: Ontology, select: Select, size: int) -> float:
    start = time.process_time()
    found = len(rewriter(ontology, select))
    elapsed = time.process_time() - start
    if found != size:
        raise SystemExit(f"{rewriter.__name__} gives {found} disjuncts where {size} are published.")
    return elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ontologies", nargs="*", default=SMALL + LARGE, metavar="ONTOLOGY")
    names = parser.parse_args().ontologies
    data = Path(os.environ.get("FEDQ_SHARED", "../shared"), "data", "rewriting")
    if not data.is_dir():
        raise SystemExit(f"{data} is missing. docs/development.md says how to get it.")
    print("| query | disjuncts | fedq, ms | PerfectRef, ms |\n|---|--:|--:|--:|")
    compared = []
    for name in names:
        ontology = read_ontology(data / name)
        for query, select, size in published(data / name):
            ours, theirs = seconds(by_fedq, ontology, select, size), ""
            if name in SMALL:
                compared.append((ours, seconds(by_perfect_ref, ontology, select, size)))
                theirs = f"{compared[-1][1] * 1000:,.1f}"
            print(f"| {name} {query} | {size:,} | {ours * 1000:,.1f} | {theirs} |", flush=True)
    if compared:
        ours, baseline = map(sum, zip(*compared, strict=True))
        print(f"\nWhere both ran: fedq {ours:.2f} s, PerfectRef {baseline:.2f} s, a ratio of {baseline / ours:.0f}.")


if __name__ == "__main__":
    main()
