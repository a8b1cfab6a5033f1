"""`fedq materialize`."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from fedq.cli.options import Subparsers, add_config, add_output, add_timeout, connected
from fedq.cli.output import format_of, warn
from fedq.cli.progress import progress
from fedq.cli.query import write
from fedq.results.formats import writer_for

if TYPE_CHECKING:
    from fedq.algebra.arrays import Solutions

_FORMATS = ("nquads", "ntriples", "turtle")


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "materialize", help="write out the whole graph", description="Write out the whole graph, each triple once."
    )
    add_config(parser)
    add_output(parser)
    add_timeout(parser, default="no limit")
    parser.add_argument("-f", "--format", choices=_FORMATS, help="default: as the name of -o suggests; else nquads")
    parser.add_argument("--no-inference", action="store_true", help="only the asserted triples, none that they entail")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    format_ = args.format or format_of(args.output, _FORMATS) or "nquads"
    counts: Counter[str] = Counter()
    with connected(args) as db:
        answer = db.engine.graph(not args.no_inference, args.timeout)
        warn(answer.head.warnings)
        quads = _counted(db.iterate(answer.solutions), format_ == "nquads", counts)
        with progress("Materializing", lambda: f"{counts['written']:,} triples", lambda: answer.stats.done) as display:
            write(writer_for(format_, answer.head).document(quads), args.output, display)
    if counts["left out"]:
        warn([f"{format_} has no named graphs, so their {counts['left out']:,} triples were left out; use nquads"])
    return 0


def _counted(quads: Iterable[Solutions], named_graphs: bool, counts: Counter[str]) -> Iterator[Solutions]:
    for solutions in quads:
        kept = solutions if named_graphs else solutions.filter(solutions.columns[3].values.is_null())
        counts.update({"written": len(kept), "left out": len(solutions) - len(kept)})
        yield kept
