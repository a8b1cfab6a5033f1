"""W3C R2RML, in Turtle."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeAlias

from fedq.algebra.terms import BLANK, IRI, XSD, is_literal_tag
from fedq.mapping.assertions import Origin
from fedq.mapping.declarations import (
    NATURAL,
    TYPE_MAP,
    Document,
    Fault,
    LogicalTable,
    ParentSubject,
    QuadMap,
    TermMap,
    TriplesMap,
    datatype_tag,
    language_tag,
)
from fedq.mapping.resources import RR, Resource, local_name, read_resources

_Position: TypeAlias = Literal["subject", "predicate", "object", "graph"]

_TERM_TYPES = {RR + "IRI": IRI, RR + "BlankNode": BLANK, RR + "Literal": NATURAL}
_TEMPLATE_PART = re.compile(r"\{((?:\\.|[^{}\\])+)\}|\\([{}\\])|([^{}\\]+)|(.)", re.DOTALL)


def parse_r2rml(text: str, path: Path, place: Origin, base: str | None) -> Document:
    """`place` gives the source and the file. Without a `base`, that of the document serves for the data too."""
    graph = read_resources(text, path, place, base)
    maps, warnings = [], []
    for resource in graph.triples_maps:
        origin = replace(place, line=graph.line_of(resource), name=local_name(resource.identifier))
        try:
            maps.append(_triples_map(resource, origin, base or graph.base))
        except Fault as fault:
            raise fault.at(origin) from None
        if ignored := ", ".join(f"rr:{name}" for name in dict.fromkeys(resource.unasked())):
            warnings.append(f"{origin} has {ignored} in a place where R2RML ignores it.")
    return Document(tuple(maps), graph.prefixes, tuple(warnings))


def _triples_map(resource: Resource, origin: Origin, base: str | None) -> TriplesMap:
    table = _logical_table(resource.one("logicalTable"))
    subjects = _term_maps(resource, "subject")
    if len(subjects) != 1:
        raise Fault(f"has {len(subjects) or 'no'} subject maps, and needs exactly one.")
    (subject,) = subjects
    subject_maps = resource.all("subjectMap")
    graphs = [graph for node in subject_maps for graph in _term_maps(node, "graph")]
    classes = [_constant(class_, "class") for node in subject_maps for class_ in node.all("class")]
    quads = [QuadMap(subject, TYPE_MAP, class_, graph) for class_ in classes for graph in _or_default(graphs)]
    for node in resource.all("predicateObjectMap"):
        quads += _quads(node, subject, graphs)
    return TriplesMap(origin, table, tuple(dict.fromkeys(quads)), base, resource.identifier, subject)


def _or_default(graphs: list[TermMap]) -> list[TermMap | None]:
    return [*graphs] or [None]


def _logical_table(node: Resource) -> LogicalTable:
    name, query = node.text("tableName"), node.text("sqlQuery")
    if (name is None) == (query is None):
        raise Fault("has a logical table that needs exactly one of rr:tableName and rr:sqlQuery.")
    return LogicalTable((query or name or "").strip(), is_query=query is not None)


def _quads(node: Resource, subject: TermMap, graphs: list[TermMap]) -> Iterator[QuadMap]:
    predicates = _term_maps(node, "predicate")
    objects: list[TermMap | ParentSubject] = [_constant(value, "object") for value in node.all("object")]
    for object_map in node.all("objectMap"):
        objects.append(_parent(object_map) if object_map.all("parentTriplesMap") else _term_map(object_map, "object"))
    if not predicates or not objects:
        raise Fault(f"has a predicate-object map with no {'object' if predicates else 'predicate'}.")
    for graph in _or_default(graphs + _term_maps(node, "graph")):
        yield from (QuadMap(subject, predicate, object_, graph) for predicate in predicates for object_ in objects)


def _parent(node: Resource) -> ParentSubject:
    if any(node.all(name) for name in ("constant", "column", "template")):
        raise Fault("has an object map with both a parent triples map and a value of its own.")
    joins = []
    for condition in node.all("joinCondition"):
        child, parent = condition.text("child"), condition.text("parent")
        if child is None or parent is None:
            raise Fault("has a join condition that needs both rr:child and rr:parent.")
        joins.append((child.strip(), parent.strip()))
    return ParentSubject(node.one("parentTriplesMap").identifier, tuple(joins))


def _term_maps(node: Resource, position: _Position) -> list[TermMap]:
    constants = [_constant(value, position) for value in node.all(position)]
    return constants + [_term_map(term_map, position) for term_map in node.all(position + "Map")]


def _constant(value: Resource, position: str) -> TermMap:
    term = value.term
    if term.tag == BLANK:
        raise Fault(f"has a blank node as a constant {position}. For a term map, write rr:{position}Map.")
    if term.tag != IRI and position != "object":
        raise Fault(f"has the literal {term} as a {position}, which must be an IRI.")
    return TermMap.of_constant(term)


def _term_map(node: Resource, position: _Position) -> TermMap:
    column, template = node.text("column"), node.text("template")
    if len(node.all("constant")) + (column is not None) + (template is not None) != 1:
        raise Fault(f"has a {position} map that needs exactly one of rr:constant, rr:column and rr:template.")
    if column is not None:
        return TermMap.of_column(_tag(node, position, literal_by_default=True), column.strip())
    if template is not None:
        tag = _tag(node, position, literal_by_default=False)
        return TermMap.of_template(tag or XSD + "string", *_template(template))
    value = node.one("constant")
    if value.term.tag == XSD + "string" and (tag := _tag(node, position, literal_by_default=True)):
        return TermMap(tag, (value.term.lexical,))  # not R2RML, but common, and it has one meaning
    return _constant(value, position)


def _tag(node: Resource, position: _Position, literal_by_default: bool) -> str:
    language, datatype, term_type = node.text("language"), node.iri("datatype"), node.iri("termType")
    if language is not None and datatype is not None:
        raise Fault("has a term map with both rr:language and rr:datatype.")
    literal = language_tag(language) if language is not None else datatype_tag(datatype) if datatype else NATURAL
    if term_type is None:
        tag = NATURAL if literal or (literal_by_default and position == "object") else IRI
    elif (tag := _TERM_TYPES.get(term_type, term_type)) == term_type:
        raise Fault(f"has the term type <{term_type}>. It must be rr:IRI, rr:BlankNode or rr:Literal.")
    if literal and tag != NATURAL:
        raise Fault("has a language or a datatype on a term map that makes no literal.")
    if position != "object" and tag != IRI and (tag, position) != (BLANK, "subject"):
        raise Fault(f"has a {position} map that makes {'literals' if is_literal_tag(tag) else 'blank nodes'}.")
    return literal or tag


def _template(text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    pieces, columns = [""], []
    for column, escaped, fixed, stray in _TEMPLATE_PART.findall(text):
        if stray:
            raise Fault(f'has a stray "{stray}" in the template "{text}". Put a backslash before it, or close it.')
        if column:
            columns.append(re.sub(r"\\(.)", r"\1", column).strip())
            pieces.append("")
        else:
            pieces[-1] += fixed or escaped
    return tuple(pieces), tuple(columns)
