"""Reads one ontology file, in whichever syntax its content shows: `.owl` is used for all of them."""

from __future__ import annotations

import contextlib
import hashlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import pyoxigraph as ox

from fedq.algebra.terms import OWL, RDF, Term
from fedq.errors import ConfigError
from fedq.ontology.graph import Document, RawNode
from fedq.text import shown
from fedq_workers.text import decode, read_bytes

_COMMENTS = re.compile(r"(?:\s+|#[^\n]*)*+")
_XML_START = re.compile(r"<[?!]|<[\w.:-]+\s+[\w.:-]+\s*=\s*[\"']|<(rdf:RDF|Ontology|html)>")
_XML_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_XML_ENCODING = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)")
_WEB_PAGE = re.compile(r"\s*<(!DOCTYPE\s+)?html", re.IGNORECASE)
_SINGLE_QUOTED_ENTITY = re.compile(r"(<!ENTITY\s+\S+\s+)'([^'\"]*)'")
_FUNCTIONAL_START = re.compile(r"(Prefix|Ontology)\s*\(")
_OTHER_START = re.compile(r"Prefix:\s+\S*:|Ontology:\s|format-version:")
_BY_SUFFIX = {".nq": ox.RdfFormat.N_QUADS, ".trig": ox.RdfFormat.TRIG, ".jsonld": ox.RdfFormat.JSON_LD}


def read_document(path: Path) -> Document:
    text = _text_of(path)
    scope = "_:o" + hashlib.sha1(text.encode(), usedforsecurity=False).hexdigest()[:8] + "b"
    comments = _COMMENTS.match(text)
    start = comments.end() if comments else 0
    if start == len(text):
        return Document(path, (), {}, (f"{shown(path)}: the ontology is empty.",))
    if _XML_START.match(text, start):
        return _read_xml(path, text, scope)
    if _FUNCTIONAL_START.match(text, start):
        from fedq.ontology.horned import read_functional

        return read_functional(path, text, scope)
    if _OTHER_START.match(text, start):
        raise ConfigError(f"{shown(path)}: fedq does not read Manchester or OBO syntax. Save the ontology as Turtle.")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    syntax = _BY_SUFFIX.get(suffix, ox.RdfFormat.JSON_LD if text.startswith("{", start) else ox.RdfFormat.TURTLE)
    try:
        return _read_rdf(path, text, syntax, scope)
    except SyntaxError as error:
        raise ConfigError(_located(path, text, syntax, error)) from None


def _text_of(path: Path) -> str:
    try:
        data = read_bytes(path)
        declared = _XML_ENCODING.match(data)
        # Editors save as UTF-8 without changing the declaration, so it counts only for other bytes.
        if declared and data.decode(errors="ignore").encode() != data:
            with contextlib.suppress(LookupError, UnicodeError):
                data = data.decode(declared[1].decode()).encode()
        return decode(data)
    except OSError as error:
        raise ConfigError(f"{shown(path)}: cannot read the ontology: {error.strerror}") from None


def _read_xml(path: Path, text: str, scope: str) -> Document:
    if declaration := _XML_DECLARATION.match(text):
        # The text is decoded, so the encoding that it declares no longer holds. Lines keep their numbers.
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    if _WEB_PAGE.match(text):
        raise ConfigError(f"{shown(path)}: this is a web page, not an ontology.")
    root = _root_element(path, text)
    if root.name == OWL + "Ontology" and RDF + "about" not in root.attributes:
        from fedq.ontology.horned import read_owl_xml

        return read_owl_xml(path, text, scope)
    text = _SINGLE_QUOTED_ENTITY.sub(r'\1"\2"', text)  # the only form that the RDF parser reads
    try:
        return replace(_read_rdf(path, text, ox.RdfFormat.RDF_XML, scope), prefixes=root.prefixes)
    except SyntaxError as error:
        fault = _located(path, text, ox.RdfFormat.RDF_XML, error)
    # Protégé saves ill-formed IRIs and language tags as they were typed, and XML leaves no doubt where they end.
    try:
        document = _read_rdf(path, text, ox.RdfFormat.RDF_XML, scope, lenient=True)
    except SyntaxError:
        raise ConfigError(fault) from None
    return replace(document, prefixes=root.prefixes, warnings=(f"{fault}. It is used as written.",))


class _Element(NamedTuple):
    name: str
    attributes: dict[str, str]
    prefixes: dict[str, str]


def _root_element(path: Path, text: str) -> _Element:
    """The first element, once the whole is known to be well-formed: the RDF parser accepts a file cut short."""
    found: list[_Element] = []
    prefixes: dict[str, str] = {}
    parser = expat.ParserCreate(namespace_separator="")

    def first(name: str, attributes: dict[str, str]) -> None:
        found.append(_Element(name, attributes, prefixes))
        parser.StartElementHandler = parser.StartNamespaceDeclHandler = None

    parser.StartNamespaceDeclHandler = lambda prefix, namespace: prefixes.setdefault(prefix or "", namespace or "")
    parser.StartElementHandler = first
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code).replace("no element found", "the file ends too early")
        raise ConfigError(f"{shown(path)}:{error.lineno}: not valid XML: {cause} (column {error.offset + 1})") from None
    return found[0]


def _read_rdf(path: Path, text: str, syntax: ox.RdfFormat, scope: str, lenient: bool = False) -> Document:
    parser = ox.parse(text, syntax, base_iri=path.resolve().as_uri(), lenient=lenient)
    blanks: dict[str, str] = {}

    def resource(term: Any) -> str:
        if type(term) is ox.NamedNode:
            return term.value
        if type(term) is not ox.BlankNode:
            raise ConfigError(f"{shown(path)}: OWL has no triple terms, such as <<( {term} )>>")
        return blanks.setdefault(term.value, f"{scope}{len(blanks)}")

    def node(term: Any) -> RawNode:
        if type(term) is not ox.Literal:
            return resource(term)
        return Term("@" + term.language.lower() if term.language else term.datatype.value, term.value)

    triples = [(resource(quad.subject), quad.predicate.value, node(quad.object)) for quad in parser]
    return Document(path, triples, parser.prefixes)


def _located(path: Path, text: str, syntax: ox.RdfFormat, error: SyntaxError) -> str:
    cause = re.sub(r"^Parser error (at|between) line [^:]*: ", "", error.msg)
    if error.lineno is not None:
        return f"{shown(path)}:{error.lineno}: not valid {syntax.name}: {cause} (column {error.offset})"
    # The RDF/XML parser gives no position, but it quotes what it refuses.
    quoted = re.search(r"'([^']+)'", cause)
    position = text.find(re.split("[#/]", quoted[1])[-1] or quoted[1]) if quoted else -1
    line = text.count("\n", 0, position) + 1
    return f"{shown(path)}{f':{line}' if position >= 0 else ''}: not valid {syntax.name}: {cause}"
