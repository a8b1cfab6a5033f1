"""`fedq bootstrap`: a configuration, an ontology and R2RML for a database."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from fedq.cli.options import Subparsers
from fedq.cli.output import warn
from fedq.cli.progress import progress
from fedq.text import printable

if TYPE_CHECKING:
    from fedq.bootstrap.project import Added

_SAMPLE_COLUMNS = 2


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "bootstrap",
        help="write a project for a database or a folder of tables",
        description="Write fedq.toml, an ontology and R2RML for a source, by the W3C Direct Mapping. "
        "Run again with another source, it adds that to the project and overwrites nothing.",
    )
    parser.add_argument("url", metavar="URL", help="the source, as in fedq.toml")
    parser.add_argument("-o", "--output", type=Path, default=Path(), metavar="DIR", help="the project (default: .)")
    parser.add_argument("--base", metavar="IRI", help="what all IRIs start with (default: http://example.org/)")
    parser.add_argument("--name", help="of the source and its files (default: that of the database or file)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    with progress("Reading the schema"):
        import asyncio

        from fedq.bootstrap.project import bootstrap

        added = asyncio.run(bootstrap(args.url, args.output, args.base, args.name))
    count = len(added.vocabulary.tables)
    print(f'Added source "{added.source}", with {count:,} table{"s" * (count != 1)}:')
    print(*(f"  {printable(str(path))}" for path in added.files), sep="\n")
    print(f"Try:\n  fedq query -c {printable(shlex.join([str(added.files[-1]), _first_query(added)]))}")
    if added.password_variable:
        warn([f"the password was not saved. Set the environment variable {added.password_variable} to it."])
    return 0


def _first_query(added: Added) -> str:
    vocabulary = added.vocabulary
    table = vocabulary.tables[0]
    names = [vocabulary.column_name(table, field.name) for field in table.table.fields[:_SAMPLE_COLUMNS]]
    columns = "".join(f" ; {name} ?{variable}" for name, variable in zip(names, "ab", strict=False))
    return f"SELECT * {{ ?row a {vocabulary.class_name(table)}{columns} }} LIMIT 10"
