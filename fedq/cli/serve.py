"""`fedq serve`."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from fedq.cli.options import Subparsers, add_config, read_config
from fedq.cli.output import warn
from fedq.cli.progress import progress
from fedq.errors import ConfigError

if TYPE_CHECKING:
    from fedq.engine import Engine


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "serve",
        help="run a SPARQL endpoint and a console",
        description="Answer the SPARQL 1.1 Protocol at /sparql, with a console at /. "
        "If the variable FEDQ_TOKEN is set, clients must present its value as a bearer token.",
    )
    add_config(parser)
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", type=_port, default=8080, help="default: 8080; 0 takes a free one")
    parser.add_argument("--log", type=Path, metavar="FILE", help="append the query log to FILE, not standard output")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    config = read_config(args)
    with progress("Loading") as display:
        from fedq.server.process import bound, is_loopback, serve, url_of
        from fedq.wire import TOKEN_VARIABLE

        def announce(engine: Engine) -> None:
            display.stop()
            warn(engine.warnings)
            warn([f'source "{name}" is away for now: {cause}' for name, cause in engine.mappings.absent.items()])
            if token is None and not is_loopback(listener):
                warn([f"{args.host} is open to other machines, and all may read the data: set {TOKEN_VARIABLE}"])
            url = url_of(listener)
            print(f"Serving at {url}, with SPARQL at {url}/sparql. Ctrl-C stops it.", file=sys.stderr, flush=True)

        token = _token(TOKEN_VARIABLE)
        with bound(args.host, args.port) as listener, _opened(args.log) as log:
            serve(config, args.ray, listener, token, log, announce)
    return 0


def _token(variable: str) -> str | None:
    """An empty one is most likely a secret that failed to arrive, and must not leave the server open."""
    if variable not in os.environ:
        return None
    token = os.environ[variable].strip()
    if not (token and token.isascii() and token.isprintable()):
        raise ConfigError(f"{variable} is set, so it must be a token: printable ASCII, and not empty")
    return token


def _opened(path: Path | None) -> BinaryIO:
    """Only its owner may read a new log, since queries tell of the data."""
    if path is None:
        return open(sys.stdout.fileno(), "wb", buffering=0, closefd=False)
    try:
        return open(path, "ab", buffering=0, opener=lambda name, flags: os.open(name, flags, 0o600))
    except OSError as error:
        raise ConfigError(f"{path}: cannot be written: {error.strerror}") from None


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 1 << 16):
        raise argparse.ArgumentTypeError(f"expected a number from 0 to 65535, not {text!r}")
    return int(text)
