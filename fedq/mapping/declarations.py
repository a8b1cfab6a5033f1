"""Mappings as they are written, in either language, before a source has told what its columns are."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from fedq.algebra.terms import IRI, RDF, RDF_TYPE, Term
from fedq.errors import MappingError
from fedq.mapping.assertions import Origin
from fedq.mapping.validity import is_valid

NATURAL = ""  # the tag of a literal whose datatype follows from its column's type
DEFAULT_GRAPH = "http://www.w3.org/ns/r2rml#defaultGraph"


@dataclass(frozen=True, slots=True)
class TermMap:
    """`pieces`, with the values of `columns` between them. A constant has no column."""

    tag: str
    pieces: tuple[str, ...]
    columns: tuple[str, ...] = ()  # SQL identifiers, with their quotes if they have any
    encoded: bool = False  # the values are made IRI-safe

    @staticmethod
    def of_column(tag: str, column: str) -> TermMap:
        return TermMap(tag, ("", ""), (column,))

    @staticmethod
    def of_constant(term: Term) -> TermMap:
        return TermMap(term.tag, (term.lexical,))

    @staticmethod
    def of_template(tag: str, pieces: tuple[str, ...], columns: tuple[str, ...]) -> TermMap:
        return TermMap(tag, pieces, columns, encoded=tag == IRI and bool(columns))


@dataclass(frozen=True, slots=True)
class Fresh:
    """A node that each row has of its own: an unnamed individual (`?name`), or else a blank node (`[]`, `_:name`)."""

    name: str
    unnamed: bool


@dataclass(frozen=True, slots=True)
class ParentSubject:
    """R2RML's referencing object map."""

    parent: str  # the `identifier` of a triples map
    joins: tuple[tuple[str, str], ...]  # a column of the child, and the one of the parent that must equal it


NodeMap: TypeAlias = TermMap | Fresh


@dataclass(frozen=True, slots=True)
class QuadMap:
    subject: NodeMap
    predicate: TermMap
    object: NodeMap | ParentSubject
    graph: TermMap | None = None


@dataclass(frozen=True, slots=True)
class LogicalTable:
    text: str
    is_query: bool  # or else a table's name


@dataclass(frozen=True, slots=True, eq=False)
class TriplesMap:
    origin: Origin
    table: LogicalTable
    quads: tuple[QuadMap, ...]
    base: str | None = None  # what a relative IRI is appended to
    identifier: str = ""  # in R2RML, where other triples maps can refer to it,
    subject: TermMap | None = None  # and to this

    @property
    def has_anonymous_nodes(self) -> bool:
        nodes = (node for quad in self.quads for node in (quad.subject, quad.object))
        return any(isinstance(node, Fresh) and not node.unnamed for node in nodes)


@dataclass(frozen=True, slots=True)
class Document:
    """One mapping file."""

    maps: tuple[TriplesMap, ...]
    prefixes: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Fault(Exception):
    """What is wrong with a mapping, worded to follow its name. Code that knows which mapping it is adds that."""

    def at(self, origin: Origin) -> MappingError:
        return MappingError(f"{origin} {self}")


TYPE_MAP = TermMap.of_constant(RDF_TYPE)


def language_tag(language: str) -> str:
    """BCP 47 has no registered language of more than three letters, so "english" is refused."""
    if not re.fullmatch(r"(?:[a-z]{2,3}|[ix](?=-))(?:-[a-z0-9]{1,8})*", language.lower()):
        raise Fault(f'has the language "{language}", which is not a language tag such as "en" or "pt-BR".')
    return "@" + language.lower()


def datatype_tag(datatype: str) -> str:
    if datatype == RDF + "langString":
        raise Fault("has the datatype rdf:langString. Give a language in its place.")
    if not is_valid(IRI, datatype):
        raise Fault(f"has the datatype <{datatype}>, which is not a valid absolute IRI.")
    return datatype
