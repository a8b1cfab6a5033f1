"""`fedq why`."""

from __future__ import annotations

import argparse
import os

from fedq.cli.options import Subparsers, add_config, add_params, add_report, connected, read_params, read_query
from fedq.cli.output import write_report
from fedq.cli.progress import progress


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "why",
        help="show the axioms, mappings and rows behind a triple or an answer",
        description="Show the axioms, mappings and source rows that give a triple, or one answer of some triple "
        "patterns. --param picks the answer; without it, the first is taken.",
    )
    parser.add_argument(
        "pattern",
        metavar="PATTERN",
        help="triples such as ':ann a :Person', or a query of triples alone: the text, a file, or - for standard input",
    )
    add_params(parser)
    add_config(parser)
    add_report(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from fedq.audit import as_query, why

    is_text = len(args.pattern.split()) > 2 and not os.path.exists(args.pattern)
    text, name = (args.pattern, "pattern") if is_text else read_query(args.pattern)
    with connected(args) as db, progress("Tracing"):
        justification = db.call(why(db.engine, text, read_params(args.param, db, as_query(text)), name))
    write_report(justification, args.format, args.output)
    return 0
