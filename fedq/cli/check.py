"""`fedq check`."""

from __future__ import annotations

import argparse

from fedq.cli.options import Subparsers, add_config, add_report, connected
from fedq.cli.output import write_report
from fedq.cli.progress import progress

_INCONSISTENT = 3


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "check",
        help="check the project and the consistency of its data",
        description="Check the configuration, the mappings and the ontology, and then look for facts that contradict "
        "the ontology. The exit status is 3 if there are any.",
    )
    add_config(parser)
    add_report(parser)
    parser.add_argument(
        "--limit", type=int, default=100, metavar="N", help="list at most N violations of each axiom (default: 100)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    with connected(args) as db, progress("Checking"):
        report = db.check(args.limit)
    write_report(report, args.format, args.output)
    return 0 if report.consistent else _INCONSISTENT
