"""`fedq rewrite`."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from fedq.cli.options import Subparsers, add_output, read_query
from fedq.cli.output import destination, warn
from fedq.cli.progress import progress
from fedq.config import load_config


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "rewrite",
        help="print the minimal UCQ of a query",
        description="Print the smallest union of conjunctive queries whose matches among the asserted triples are the "
        "query's certain answers. No source is asked.",
    )
    parser.add_argument("query", metavar="QUERY", help="a file, - for standard input, or the text itself")
    given = parser.add_mutually_exclusive_group()
    given.add_argument(
        "-c", "--config", type=Path, default=Path("fedq.toml"), metavar="FILE", help="the project (default: fedq.toml)"
    )
    given.add_argument(
        "-t", "--ontology", type=Path, action="append", metavar="FILE", help="in place of a project; repeatable"
    )
    add_output(parser)
    parser.add_argument("-f", "--format", choices=("sparql", "json"), default="sparql", help="default: sparql")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from fedq.loading import ontology_warnings
    from fedq.mapping.loader import read_document
    from fedq.ontology.loader import load_ontology
    from fedq.ontology.tbox import TBox
    from fedq.rewrite.listing import list_rewriting
    from fedq.sparql.parser import parse

    text, name = read_query(args.query)
    with progress("Loading"):
        config = None if args.ontology else load_config(args.config)
        ontology = load_ontology(config.ontology if config else args.ontology)
        files = [(path, key) for key, source in config.sources.items() for path in source.mappings] if config else []
        documents = [read_document(path, key, config.base if config else None) for path, key in reversed(files)]
        prefixes = {prefix: iri for document in documents for prefix, iri in document.prefixes.items()}
        query = parse(text, {**prefixes, **ontology.prefixes}, name=name)
    warn(ontology_warnings(ontology))
    with progress("Rewriting"):
        listing = list_rewriting(TBox(ontology), query, name, existential=config is None or config.existential)
    with destination(args.output) as file:
        file.write(f"{json.dumps(listing.to_dict()) if args.format == 'json' else listing}\n".encode())
    return 0
