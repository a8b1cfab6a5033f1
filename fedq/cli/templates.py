"""`fedq templates`."""

from __future__ import annotations

import argparse

from fedq.cli import query
from fedq.cli.options import (
    Subparsers,
    add_live,
    add_output,
    add_params,
    add_project,
    add_report,
    add_timeout,
    connected,
    positive,
    read_config,
    read_params,
)
from fedq.cli.output import Listing, warn, write_report
from fedq.cli.progress import progress


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "templates", help="list, analyse and run named queries", description="Named queries with parameters."
    )
    actions = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    listing = actions.add_parser("list", help="show the templates and their parameters")
    analysis = actions.add_parser("analyze", help="show a template's structure, and the values that can match")
    running = actions.add_parser("run", help="answer a template")
    for each, run in ((listing, _list), (analysis, _analyze), (running, _run)):
        add_project(each, opens_sources=each is not listing)
        each.set_defaults(run=run)
    for each in (listing, analysis):
        add_report(each)
    for each in (analysis, running):
        each.add_argument("name", metavar="NAME")
    analysis.add_argument("--products", action="store_true", help="write the answers as a union of Cartesian products")
    analysis.add_argument("--limit", type=positive, default=100, metavar="N", help="values a variable (default: 100)")
    add_timeout(analysis, "none")
    add_output(running)
    add_params(running)
    add_timeout(running)
    add_live(running)
    query.add_answering(running)


def _list(args: argparse.Namespace) -> int:
    named = read_config(args).templates.items()
    templates = [template.to_dict(name) for name, template in named]
    lines = [(name, " ".join(t.parameters), "yes" if t.precompute else "no") for name, t in named]
    listing = Listing("templates", templates, ("name", "parameters", "precomputed"), lines)
    write_report(listing, args.format, args.output)
    return 0


def _analyze(args: argparse.Namespace) -> int:
    from fedq.templates.analysis import analyze

    with connected(args) as db, progress("Analysing"):
        template, bench = db.engine.templates[args.name], db.engine.workbench(args.timeout)
        analysis = db.call(analyze(template, bench, args.limit, args.products))
        warnings = (*db.engine.warnings, *analysis.report["warnings"])
    warn(warnings)
    write_report(analysis, args.format, args.output)
    return 0


def _run(args: argparse.Namespace) -> int:
    query.check_format(args)
    with connected(args) as db:
        with progress("Planning"):
            text = "ASK {}" if args.server else db.engine.templates[args.name].text
            answer = db.call(db.backend.call(args.name, read_params(args.param, db, text), args.timeout, args.live))
        query.write_answer(db, answer, args)
    return 0
