"""`fedq views`."""

from __future__ import annotations

import argparse
import io
import sys
from pathlib import Path
from typing import Any

from fedq.cli.options import Subparsers, add_project, add_report, add_timeout, connected, positive, read_config
from fedq.cli.output import Listing, warn, write_report
from fedq.cli.progress import progress
from fedq.config.section import bytes_in
from fedq.errors import ConfigError, FedqError
from fedq.text import duration, read_file, size_text

_USUAL_NUMBER = 10


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "views", help="keep stored answers", description="Materialised views and precomputed templates."
    )
    actions = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    listing = actions.add_parser("list", help="show each view's age and size, or why it is not used")
    refresh = actions.add_parser("refresh", help="build views anew from the sources")
    drop = actions.add_parser("drop", help="remove what is stored of a view")
    suggest = actions.add_parser("suggest", help="propose views for the queries in a server's log")
    for each, run in ((listing, _list), (refresh, _refresh), (drop, _drop), (suggest, _suggest)):
        add_project(each, opens_sources=each is not drop)
        each.set_defaults(run=run)
    for each in (listing, suggest):
        add_report(each)
    refresh.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    add_timeout(refresh, "none")
    drop.add_argument("name", metavar="NAME")
    suggest.add_argument("log", type=Path, metavar="LOG", help="the query log of `fedq serve`")
    suggest.add_argument("--max-size", type=_size, metavar="SIZE", help="of all the views together, such as 500MB")
    suggest.add_argument(
        "--max-views", type=positive, metavar="N", help=f"default: {_USUAL_NUMBER}, unless --max-size is given"
    )


def _list(args: argparse.Namespace) -> int:
    with connected(args) as db:
        views = db.call(db.engine.list_views())
    heads = ("name", "age", "rows", "size", "state")
    write_report(Listing("views", views, heads, list(map(_cells, views))), args.format, args.output)
    return 0


def _cells(view: dict[str, Any]) -> tuple[str, ...]:
    built = view["built"] and (duration(view["age_seconds"]), f"{view['rows']:,}", size_text(view["bytes"]))
    return view["name"], *(built or ("-",) * 3), view["problem"] or "fresh"


def _refresh(args: argparse.Namespace) -> int:
    """One that fails does not keep the others from being built."""
    failures: list[FedqError] = []
    with connected(args) as db:
        names = [db.engine.views.named(name).name for name in args.names] or list(db.engine.views.definitions)
        warn(db.engine.warnings if names else ["the configuration has no view, and no precomputed template"])
        for name in names:
            try:
                with progress(f"Refreshing {name}"):
                    view = db.call(db.engine.refresh(name, args.timeout))
                print(f"{name}: {view['rows']:,} rows, {size_text(view['bytes'])}", file=sys.stderr)
            except FedqError as error:
                failures.append(error)
                warn([f"{name} is left as it was: {error}"] * (len(names) > 1))
    if failures:
        raise failures[0]
    return 0


def _drop(args: argparse.Namespace) -> int:
    from fedq.views.storage import drop

    drop(read_config(args), args.name)
    return 0


def _suggest(args: argparse.Namespace) -> int:
    from fedq.views.suggestions import Advisor
    from fedq.views.workload import read_log

    lines = io.StringIO(read_file(args.log, ConfigError))
    with connected(args) as db, progress("Trying views"):
        engine, config = db.engine, db.engine.config
        if not (workload := read_log(lines, engine.prefixes, config.templates)):
            raise ConfigError(f"{args.log}: it records no query that was answered. `fedq serve --log FILE` writes one")
        advisor = Advisor(engine.planner, engine.views, engine.prefixes, lambda: engine.workbench(config.timeout))
        most = args.max_views or (None if args.max_size else _USUAL_NUMBER)
        suggestions = db.call(advisor.suggest(workload, {*config.views, *config.templates}, most, args.max_size))
    warn(suggestions.warnings)
    write_report(suggestions, args.format, args.output)
    return 0


def _size(text: str) -> int:
    if not (size := bytes_in(text)):
        raise argparse.ArgumentTypeError(f"expected a size, such as 500MB or 2GiB, not {text!r}")
    return size
