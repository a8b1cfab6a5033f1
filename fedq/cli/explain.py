"""`fedq explain`."""

from __future__ import annotations

import argparse

from fedq.cli.options import Subparsers, add_config, add_query, add_report, planned, read_query
from fedq.cli.output import warn, write_report
from fedq.cli.progress import progress


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "explain",
        help="show how a query is answered",
        description="Show the rewriting of a query, the subquery for each source, and the central plan.",
    )
    add_query(parser)
    add_config(parser)
    add_report(parser)
    parser.add_argument("--analyze", action="store_true", help="run the query, and add rows and times")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from fedq.explanation import explained

    with planned(args, *read_query(args.query)) as (db, answer):
        warn(answer.head.warnings)
        with progress("Running", lambda: f"{answer.stats.rows_fetched:,} rows fetched"):
            explanation = db.call(explained(answer, args.analyze))
    write_report(explanation, args.format, args.output)
    return 0
