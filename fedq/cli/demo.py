"""`fedq demo`."""

from __future__ import annotations

import argparse
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING

from fedq.cli.options import Subparsers
from fedq.cli.output import warn
from fedq.cli.progress import progress
from fedq.errors import ConfigError
from fedq.text import read_file

if TYPE_CHECKING:
    from fedq.blocking import Connection

_TEMPLATE = Path(__file__).with_name("demo_project")


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="write a small project and run its queries",
        description="Write a small project with several sources, and run its queries. It needs no server.",
    )
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path("fedq-demo"), metavar="DIR", help="default: fedq-demo"
    )
    parser.add_argument("--ray", metavar="local|ADDRESS", help="run the sources' workers on Ray")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    folder: Path = args.folder
    write_demo(folder)
    _say(f"The demo project is in {folder}: a university, whose data lies in three sources.\n")
    with _opened(folder / "fedq.toml", args.ray) as db:
        warn(db.engine.warnings)
        for path in sorted((folder / "queries").glob("*.rq")):
            text = read_file(path, ConfigError)
            _say(f"== queries/{path.name}\n{text.strip()}\n")
            _say(indent(db.query(text).serialize("table").decode(), "    "))
    with _opened(folder / "conflict.toml", args.ray) as db:
        _say("== fedq check -c conflict.toml")
        _say("# A violation across sources. A payroll is added, which contradicts the registry.\n")
        _say(indent(f"{db.check()}\n", "    "))
    _say(f"Next:\n  cd {shlex.quote(str(folder))}")
    _say("  fedq query 'SELECT ?name WHERE { ?p a :Professor ; :name ?name }'")
    _say("  fedq explain queries/2-join.rq")
    return 0


def _opened(config: Path, ray: str | None) -> Connection:
    with progress("Loading"):
        from fedq.blocking import connect

        return connect(config, ray=ray)


def write_demo(folder: Path) -> None:
    """Add what is missing of the project. A file is never overwritten, so an edited demo can be run again."""
    files = {path.relative_to(_TEMPLATE): path.read_bytes() for path in _TEMPLATE.rglob("*") if path.is_file()}
    try:
        _refuse_other_work(folder, files)
        for name in sorted(files, key=lambda name: name != Path("fedq.toml")):
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                target.write_bytes(files[name])
            if name.suffix == ".sql" and not target.with_suffix(".db").exists():
                with closing(sqlite3.connect(target.with_suffix(".db"))) as database:
                    database.executescript(f"BEGIN; {files[name].decode()} COMMIT;")
    except OSError as error:
        raise ConfigError(f"{folder}: cannot write the demo there: {error.strerror}") from None


def _refuse_other_work(folder: Path, files: dict[Path, bytes]) -> None:
    """A folder is an earlier demo if its configuration still begins with the demo's first line."""
    config = folder / "fedq.toml"
    if config.is_file() and files[Path("fedq.toml")].splitlines()[0] in config.read_bytes():
        return
    for name in [*files, *(name.with_suffix(".db") for name in files if name.suffix == ".sql"), Path("queries")]:
        if (folder / name).exists():
            raise ConfigError(f"{folder / name} exists, and is no part of a demo. Name another folder: fedq demo DIR")


def _say(text: str) -> None:
    print(text, flush=True)
