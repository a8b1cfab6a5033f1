"""The arguments that several commands share."""

from __future__ import annotations

import argparse
import math
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from fedq.algebra.terms import Term
from fedq.cli.progress import progress
from fedq.config import Config, load_config
from fedq.config.ontop import ontop_config
from fedq.errors import ConfigError, QueryError
from fedq.text import read_file
from fedq_workers.text import decode

if TYPE_CHECKING:
    from fedq.answer import Answer
    from fedq.blocking import Connection

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

_LIKE_A_QUERY = re.compile(r"[{<\n]|^\s*(select|ask|construct|describe|prefix|base)\s", re.IGNORECASE)


def add_project(parser: argparse.ArgumentParser, opens_sources: bool = True) -> None:
    """For a command that needs what only a `fedq.toml` can say."""
    parser.add_argument("-c", "--config", type=Path, metavar="FILE", help="the project (default: fedq.toml)")
    if opens_sources:
        parser.add_argument("--ray", metavar="local|ADDRESS", help="run the sources' workers on Ray")
    parser.set_defaults(mapping=None, ontology=None, properties=None)


def add_config(parser: argparse.ArgumentParser) -> None:
    add_project(parser)
    ontop = parser.add_argument_group("the files of an Ontop project, in place of -c")
    ontop.add_argument("-m", "--mapping", type=Path, metavar="FILE", help="its .obda or R2RML file")
    ontop.add_argument("-t", "--ontology", type=Path, metavar="FILE", help="its ontology, if it has one")
    ontop.add_argument("-p", "--properties", type=Path, metavar="FILE", help="its .properties file")


def read_config(args: argparse.Namespace) -> Config:
    """The configuration that the arguments of `add_config` name."""
    if not (args.mapping or args.ontology or args.properties):
        if not (args.config or os.path.lexists("fedq.toml")):
            raise ConfigError(
                "there is no fedq.toml in this folder. Name a project with -c FILE, "
                "or make one with `fedq demo` or `fedq bootstrap URL`."
            )
        return load_config(args.config or "fedq.toml")
    if args.config or not args.mapping:
        raise ConfigError("give either -c, or Ontop's files: -m MAPPING -p PROPERTIES, and perhaps -t ONTOLOGY")
    return ontop_config(args.mapping, args.ontology, args.properties)


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write to FILE, whole or not at all; FILE.gz is compressed"
    )


def add_report(parser: argparse.ArgumentParser) -> None:
    """For `output.write_report`."""
    add_output(parser)
    parser.add_argument("-f", "--format", choices=("text", "json"), default="text", help="default: text")


def add_timeout(parser: argparse.ArgumentParser, default: str = "limits.timeout") -> None:
    parser.add_argument("--timeout", type=_seconds, metavar="S", help=f"give up after S seconds (default: {default})")


def add_query(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("query", metavar="QUERY", help="a file, - for standard input, or the text itself")
    add_params(parser)
    add_timeout(parser)
    add_live(parser)


def add_live(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--live", action="store_true", help="ask the sources, and use no view")


def add_params(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--param",
        action="append",
        default=[],
        metavar="NAME=TERM",
        help="put a term in SPARQL syntax, such as 42, '\"Ann\"' or :ann, in the place of a variable; repeatable",
    )


@contextmanager
def connected(args: argparse.Namespace) -> Iterator[Connection]:
    server = getattr(args, "server", None)
    if server is not None and (args.config or args.mapping or args.ontology or args.properties):
        raise ConfigError("give either --server or the files of a project: the server has its own")
    with progress("Loading"):
        from fedq.api import is_address
        from fedq.blocking import connect

        if server is not None and not is_address(server):
            raise ConfigError("--server takes a URL, such as http://127.0.0.1:8080")
        db = connect(server or read_config(args), ray=args.ray)
    with db:
        yield db


@contextmanager
def planned(args: argparse.Namespace, text: str, name: str) -> Iterator[tuple[Connection, Answer]]:
    """The connection, and the query of `add_query`, planned but not started."""
    with connected(args) as db:
        with progress("Planning"):
            params = read_params(args.param, db, text)
            answer = db.call(db.backend.answer(text, params, args.timeout, name, live=args.live))
        yield db, answer


def read_query(argument: str) -> tuple[str, str]:
    """The text of the query, and what messages call it."""
    if argument == "-":
        try:
            return decode(sys.stdin.buffer.read()), "standard input"
        except OSError as error:
            raise QueryError(f"standard input: cannot be read: {error.strerror}") from None
    if argument.strip() and (os.path.exists(argument) or not _LIKE_A_QUERY.search(argument)):
        return read_file(Path(argument), QueryError), argument
    return decode(os.fsencode(argument)), "query"


def read_params(pairs: Sequence[str], db: Connection, query: str) -> dict[str, Term]:
    """A term may use the prefixes of the project and of the query."""
    from fedq.sparql.parser import parse, parse_term

    prefixes = dict(parse(query, db.backend.prefixes).prefixes) if pairs else {}
    params = {}
    for pair in pairs:
        name, _, written = pair.partition("=")
        if not (term := parse_term(written, prefixes)):
            raise QueryError(
                f"--param {pair}: expected NAME=TERM, with a term in SPARQL syntax: a number, <an IRI>, a name "
                f"with a known prefix, or text in quotes, as in --param '{name}=\"{written or 'Ann'}\"'"
            )
        params[name] = term
    return params


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"expected a whole number above 0, not {text!r}")
    return int(text)


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise argparse.ArgumentTypeError(f"expected a number of seconds above 0, not {text!r}")
    return seconds
