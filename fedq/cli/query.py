"""`fedq query`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from fedq.cli.options import Subparsers, add_config, add_output, add_query, planned, read_params, read_query
from fedq.cli.output import destination, format_of, to_terminal, warn
from fedq.cli.progress import Progress, progress
from fedq.errors import ConfigError
from fedq.results.formats import FORMATS, writer_for

if TYPE_CHECKING:
    from fedq.answer import Answer
    from fedq.blocking import Connection

_BINARY = ("arrow", "parquet")


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("query", help="answer a SPARQL query", description="Answer a SPARQL query.")
    add_query(parser)
    add_config(parser)
    add_output(parser)
    add_answering(parser)
    parser.set_defaults(run=run)


def add_answering(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--server", metavar="URL", help="ask `fedq serve` there, with the token in FEDQ_TOKEN")
    parser.add_argument(
        "-f", "--format", choices=FORMATS, help="default: as the name of -o suggests; else table, or turtle for a graph"
    )


def run(args: argparse.Namespace) -> int:
    check_format(args)
    text, name = read_query(args.query)
    with planned(args, text, name) as (db, answer):
        if args.server is None and _format(answer, args) == "table":
            from fedq.cli.slips import slips
            from fedq.sparql.parameters import bind
            from fedq.sparql.parser import parse

            query = bind(parse(text, db.engine.prefixes), read_params(args.param, db, text))
            warn(slips(query, db.engine.planner))
        write_answer(db, answer, args)
    return 0


def check_format(args: argparse.Namespace) -> None:
    if args.format in _BINARY and to_terminal(args.output):
        raise ConfigError(f"{args.format} is not for a terminal: give -o FILE, or redirect the output")
    if args.output and not args.format and args.output.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise ConfigError(f"{args.output}: fedq writes no workbook. Use --format spreadsheet and a .csv file")


def write_answer(db: Connection, answer: Answer, args: argparse.Namespace) -> None:
    writer = writer_for(_format(answer, args), answer.head)
    warn(answer.head.warnings)
    with progress("Running", lambda: f"{answer.stats.rows_fetched:,} rows fetched") as display:
        write(writer.document(db.iterate(answer.solutions)), args.output, display)


def _format(answer: Answer, args: argparse.Namespace) -> str:
    return args.format or format_of(args.output, FORMATS) or ("turtle" if answer.head.form == "graph" else "table")


def write(pieces: Iterable[bytes], path: Path | None, display: Progress) -> None:
    shares_screen = to_terminal(path)
    with destination(path) as file:
        for piece in pieces:
            if shares_screen:
                display.stop()
            file.write(piece)
