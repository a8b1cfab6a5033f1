"""The result formats, by name. Importing this is cheap, so that the command line can list them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from fedq.errors import QueryError
from fedq.text import did_you_mean

if TYPE_CHECKING:
    from fedq.results.head import Head
    from fedq.results.writer import Writer


@dataclass(frozen=True, slots=True)
class Format:
    writer: str  # a module of this package, and a class in it
    suffixes: tuple[str, ...]
    graphs_only: bool = False


FORMATS = {
    "table": Format("table.TableWriter", (".txt",)),
    "csv": Format("standard.CsvWriter", (".csv",)),
    "tsv": Format("standard.TsvWriter", (".tsv",)),
    "spreadsheet": Format("spreadsheet.SpreadsheetWriter", ()),
    "json": Format("standard.JsonWriter", (".json", ".srj")),
    "xml": Format("standard.XmlWriter", (".xml", ".srx")),
    "arrow": Format("arrow.ArrowWriter", (".arrow", ".arrows")),
    "parquet": Format("arrow.ParquetWriter", (".parquet",)),
    "turtle": Format("rdf.TurtleWriter", (".ttl",), graphs_only=True),
    "ntriples": Format("rdf.NQuadsWriter", (".nt",), graphs_only=True),
    "nquads": Format("rdf.NQuadsWriter", (".nq",), graphs_only=True),
    "rdfxml": Format("exchange.RdfXmlWriter", (".rdf",), graphs_only=True),
    "jsonld": Format("exchange.JsonLdWriter", (".jsonld",), graphs_only=True),
}


def writer_for(name: str, head: Head) -> Writer:
    if name not in FORMATS:
        raise QueryError(f'there is no format "{name}".{did_you_mean(name, FORMATS)} Choose from {", ".join(FORMATS)}.')
    if FORMATS[name].graphs_only and head.form != "graph":
        fitting = ", ".join(other for other, format_ in FORMATS.items() if not format_.graphs_only)
        raise QueryError(f'"{name}" is a format for CONSTRUCT and DESCRIBE. For {head.form.upper()}, use {fitting}.')
    return _writer_class(name)(head)


@cache
def _writer_class(name: str) -> type[Writer]:
    module, class_ = FORMATS[name].writer.split(".")
    writer: type[Writer] = getattr(import_module(f"fedq.results.{module}"), class_)
    return writer
