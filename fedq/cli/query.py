"""`fedq query`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from fedq.cli.options import Subparsers, add_config, add_output, add_query, planned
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
    with planned(args) as (db, answer):
        write_answer(db, answer, args)
    return 0


def check_format(args: argparse.Namespace) -> None:
    if args.format in _BINARY and to_terminal(args.output):
        raise ConfigError(f"{args.format} is not for a terminal: give -o FILE, or redirect the output")


def write_answer(db: Connection, answer: Answer, args: argparse.Namespace) -> None:
    default = "turtle" if answer.head.form == "graph" else "table"
    writer = writer_for(args.format or format_of(args.output, FORMATS) or default, answer.head)
    warn(answer.head.warnings)
    with progress("Running", lambda: f"{answer.stats.rows_fetched:,} rows fetched") as display:
        write(writer.document(db.iterate(answer.solutions)), args.output, display)


def write(pieces: Iterable[bytes], path: Path | None, display: Progress) -> None:
    shares_screen = to_terminal(path)
    with destination(path) as file:
        for piece in pieces:
            if shares_screen:
                display.stop()
            file.write(piece)
