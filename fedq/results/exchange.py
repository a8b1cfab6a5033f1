"""Graphs as RDF/XML and JSON-LD, which some SPARQL clients ask for. Each triple stands alone, so that both stream."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.arrays import Solutions, concat
from fedq.algebra.terms import BLANK, IRI, RDF, XSD
from fedq.errors import QueryError
from fedq.results.standard import JSON_TEXT, XML_TEXT, check_xml_characters
from fedq.results.strings import Spelling, joined, safe_labels, spelt
from fedq.results.writer import TextWriter

_NAME_START = r"A-Za-z_\x{c0}-\x{d6}\x{d8}-\x{f6}\x{f8}-\x{2ff}\x{370}-\x{37d}\x{37f}-\x{1fff}\x{3001}-\x{d7ff}"
_SPLIT = rf"^(?P<namespace>.+?)(?P<local>[{_NAME_START}][{_NAME_START}0-9.-]*)$"
# As the name of an element, each of these means something else than a property.
_SYNTAX = ("RDF", "ID", "about", "parseType", "resource", "nodeID", "datatype", "Description", "li")


class RdfXmlWriter(TextWriter):
    def opening(self) -> str:
        return f'<?xml version="1.0" encoding="utf-8"?>\n<rdf:RDF xmlns:rdf="{RDF}">\n'

    def rows(self, solutions: Solutions) -> bytes:
        subject, predicate, object_ = solutions.columns[:3]
        namespace, local = _element_names(predicate.lexical())
        start = concat("<p:", local, ' xmlns:p="', XML_TEXT(namespace), '"')
        about = spelt(subject, _xml_subject, "<rdf:Description ", ">")
        rows = joined(concat(about, start, spelt(object_, _xml_object), "</p:", local, "></rdf:Description>\n"))
        check_xml_characters(rows)
        return rows

    def closing(self) -> str:
        return "</rdf:RDF>\n"


def _element_names(properties: pa.Array) -> tuple[pa.Array, pa.Array]:
    distinct = properties.dictionary_encode()
    names = pc.extract_regex(distinct.dictionary, _SPLIT)
    reserved = pc.is_in(distinct.dictionary, pa.array([RDF + name for name in _SYNTAX], pa.string()))
    if unfit := distinct.dictionary.filter(pc.or_(names.is_null(), reserved)):
        raise QueryError(f"the answer holds the property <{unfit[0]}>, which RDF/XML cannot; use another format")
    namespace, local = names.take(distinct.indices).flatten()
    return namespace, local


def _xml_subject(tag: str) -> Spelling:
    return Spelling('rdf:nodeID="', safe_labels, '"') if tag == BLANK else Spelling('rdf:about="', XML_TEXT, '"')


def _xml_object(tag: str) -> Spelling:
    if tag in (IRI, BLANK):
        attribute, write = ("resource", XML_TEXT) if tag == IRI else ("nodeID", safe_labels)
        return Spelling(f' rdf:{attribute}="', write, '">')
    key, value = ("xml:lang", tag[1:]) if tag.startswith("@") else ("rdf:datatype", tag)
    return Spelling(">" if tag == XSD + "string" else f' {key}="{XML_TEXT.one(value)}">', XML_TEXT, "")


class JsonLdWriter(TextWriter):
    def opening(self) -> str:
        return "["

    def rows(self, solutions: Solutions) -> bytes:
        subject, predicate, object_ = solutions.columns[:3]
        key = concat(',"', JSON_TEXT(predicate.lexical()), '":[{')
        rows = joined(concat(spelt(subject, _json_node, ",\n{"), key, spelt(object_, _json_node), "}]}"))
        return rows if self.started else rows[1:]

    def closing(self) -> str:
        return "\n]\n"


def _json_node(tag: str) -> Spelling:
    if tag in (IRI, BLANK):
        return Spelling('"@id":"', JSON_TEXT, '"') if tag == IRI else Spelling('"@id":"_:', safe_labels, '"')
    key, value = ("@language", tag[1:]) if tag.startswith("@") else ("@type", tag)
    return Spelling('"@value":"', JSON_TEXT, '"' if tag == XSD + "string" else f'","{key}":"{JSON_TEXT.one(value)}"')
