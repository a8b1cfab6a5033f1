"""The `fedq` command. Each subcommand is a module with `register(subparsers)`, and imports the engine only to run."""

from __future__ import annotations

import argparse
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module

from fedq.errors import ConfigError, FedqError, MappingError, QueryError
from fedq.text import printable

COMMANDS = (
    "demo",
    "query",
    "explain",
    "rewrite",
    "check",
    "why",
    "materialize",
    "bootstrap",
    "templates",
    "views",
    "serve",
    "k8s",
)

_OBJECTS_A_COLLECTION = 50_000  # loading and planning make many, and next to no cycles
_FAILED = 1
_BAD_INPUT = 2
_SIGNALLED = 128  # plus the signal's number, as the shell has it


def command() -> int:
    """`main`, in a process of its own, which it keeps from work that would serve nothing."""
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    # Arrow imports pandas, if that is installed, as it makes its first value: a third of a second. It tries only once.
    sys.meta_path.insert(0, _WithoutPandas())
    try:
        return main()
    finally:
        gc.freeze()  # or the interpreter looks through all objects as it exits


class _WithoutPandas:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas" and "ray" not in sys.modules:
            raise ModuleNotFoundError("the fedq command does without pandas", name=name)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    if not (argv := sys.argv[1:] if argv is None else argv):
        parser.print_help(sys.stderr)
        return _BAD_INPUT
    args = parser.parse_args(argv)
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, _terminate) if in_main_thread else None
    try:
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except FedqError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, ConfigError | MappingError | QueryError) else _FAILED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _SIGNALLED + signal.SIGINT
    except BrokenPipeError:  # as under `| head`: the reader has what it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
        return 0
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)


def _terminate(number: int, _: object) -> None:
    """Unwind, so that statements are cancelled and temporary files removed."""
    raise SystemExit(_SIGNALLED + number)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fedq",
        description="Federated SPARQL over an OWL ontology, across databases and files. To begin: fedq demo",
        epilog="Exit status: 0 done; 1 a source failed, or a limit was hit; 2 bad input; 3 the data is inconsistent.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"fedq.cli.{name}").register(subparsers)
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print("fedq", import_module("importlib.metadata").version("fedq"))
        parser.exit()
