"""An R2RML document as resources with properties."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pyoxigraph as ox

from fedq.algebra.terms import BLANK, IRI, RDF_TYPE, Term, is_literal_tag
from fedq.errors import MappingError
from fedq.mapping.assertions import Origin
from fedq.mapping.declarations import Fault
from fedq.text import did_you_mean

RR = "http://www.w3.org/ns/r2rml#"

_OF_TRIPLES_MAPS = ("logicalTable", "subjectMap", "subject", "predicateObjectMap")
_PROPERTIES = frozenset(
    {
        *_OF_TRIPLES_MAPS,
        *("tableName", "sqlQuery", "sqlVersion", "class", "graph", "graphMap"),
        *("predicate", "predicateMap", "object", "objectMap", "parentTriplesMap", "joinCondition", "child", "parent"),
        *("constant", "column", "template", "termType", "language", "datatype", "inverseExpression"),
    }
)
_HINTS = ("sqlVersion", "inverseExpression", "termType")  # where no one asks for them, they change nothing
_RML = ("http://semweb.mmlab.be/ns/rml#", "http://w3id.org/rml/")
_FORMATS = {".rdf": ox.RdfFormat.RDF_XML, ".xml": ox.RdfFormat.RDF_XML}
_SUBJECT = re.compile(r"^[ \t]{0,2}(?:<([^>\n]*)>|[\w.-]*:([\w.:-]+))(?=\s)", re.MULTILINE)


@dataclass(slots=True, eq=False)
class Resource:
    """A node, with its R2RML properties by their local names."""

    term: Term
    properties: dict[str, list[Resource]] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)

    @property
    def identifier(self) -> str:
        return self.term.lexical if self.term.tag == IRI else str(self.term)

    def all(self, name: str) -> Sequence[Resource]:
        self.asked.add(name)
        return self.properties.get(name, ())

    def unasked(self) -> Iterator[str]:
        """The properties, here and in the parts of this map, that stand where R2RML gives them no meaning."""
        pending, seen = [self], {self}
        while pending:
            resource = pending.pop()
            for name, values in resource.properties.items():
                if name not in resource.asked and name not in _HINTS:
                    yield name
                elif name != "parentTriplesMap":
                    pending += [value for value in values if value.properties and value not in seen]
                    seen.update(values)

    def one(self, name: str) -> Resource:
        values = self.all(name)
        if len(values) != 1:
            raise Fault(
                f"has {len(values)} values of rr:{name}, and needs exactly one." if values else f"has no rr:{name}."
            )
        return values[0]

    def text(self, name: str) -> str | None:
        if name not in self.properties:
            return None
        term = self.one(name).term
        if not is_literal_tag(term.tag):
            raise Fault(f"has {term} as its rr:{name}, which must be a string.")
        return term.lexical

    def iri(self, name: str) -> str | None:
        if name not in self.properties:
            return None
        term = self.one(name).term
        if term.tag != IRI:
            raise Fault(f"has {term} as its rr:{name}, which must be an IRI.")
        return term.lexical


@dataclass(frozen=True, slots=True)
class MappingGraph:
    triples_maps: tuple[Resource, ...]
    prefixes: Mapping[str, str]
    base: str | None  # the one that the document declares
    lines: Mapping[str, int]  # where a statement starts, by the local name of its subject

    def line_of(self, resource: Resource) -> int | None:
        return self.lines.get(local_name(resource.identifier))


def local_name(identifier: str) -> str:
    return "[]" if identifier.startswith("_:") else re.split("[/#]", identifier.rstrip("/#"))[-1]


def read_resources(text: str, path: Path, place: Origin, base: str | None) -> MappingGraph:
    start = base or path.absolute().as_uri()
    # Lenient, as the names of triples maps are often ill-formed. The IRIs that reach the data are checked later.
    format_ = _FORMATS.get(path.suffix.lower(), ox.RdfFormat.TURTLE)
    try:
        parser = ox.parse(text, format_, base_iri=start, lenient=True, rename_blank_nodes=True)
        triples_maps = _triples_maps(parser, place)
    except (SyntaxError, ValueError) as error:
        raise _unreadable(error, text, place, format_) from None
    if not triples_maps:
        raise MappingError(f"{place}: there is no triples map. R2RML's namespace is <{RR}>.")
    prefixes = {name: namespace for name, namespace in parser.prefixes.items() if namespace != RR}
    return MappingGraph(triples_maps, prefixes, None if parser.base_iri == start else parser.base_iri, _lines(text))


def _triples_maps(parser: ox.QuadParser, place: Origin) -> tuple[Resource, ...]:
    resources: dict[object, Resource] = {}
    triples_maps: dict[Resource, None] = {}

    def resource(node: object) -> Resource:
        return resources.get(node) or resources.setdefault(node, Resource(_term(node, place)))

    for quad in parser:
        predicate = quad.predicate.value
        if predicate.startswith(RR):
            name, subject, value = predicate[len(RR) :], resource(quad.subject), resource(quad.object)
            if name not in _PROPERTIES:
                hint = did_you_mean("rr:" + name, ("rr:" + known for known in _PROPERTIES))
                raise MappingError(f"{place}: R2RML has no property rr:{name}.{hint}")
            values = subject.properties.setdefault(name, [])
            if value not in values:
                values.append(value)
            if name in _OF_TRIPLES_MAPS:
                triples_maps[subject] = None
        elif predicate == RDF_TYPE.lexical and quad.object == _TRIPLES_MAP:
            triples_maps[resource(quad.subject)] = None
        elif predicate.startswith(_RML):
            raise MappingError(f"{place}: <{predicate}> is RML, and fedq reads R2RML. A file is a table, by its stem.")
    return tuple(triples_maps)


def _term(node: object, place: Origin) -> Term:
    match node:
        case ox.NamedNode():
            return Term(IRI, node.value)
        case ox.BlankNode():
            return Term(BLANK, node.value)
        case ox.Literal():
            return Term("@" + node.language if node.language else node.datatype.value, node.value)
    raise MappingError(f"{place}: R2RML has no quoted triples.")


def _unreadable(error: Exception, text: str, place: Origin, format_: ox.RdfFormat) -> MappingError:
    if "[MappingDeclaration]" in text:
        return MappingError(f'{place}: this is Ontop\'s format, and the name of such a file must end in ".obda".')
    if not isinstance(error, SyntaxError) or not error.lineno:
        return MappingError(f"{place}: this is not valid {format_.name}: {error}")
    cause = re.sub(r"^Parser error [^:]*: ", "", error.msg)
    return MappingError(f"{place}:{error.lineno}:{error.offset}: this is not valid {format_.name}: {cause}")


def _lines(text: str) -> dict[str, int]:
    """The parser keeps no positions, but by custom a subject stands at the start of its line."""
    lines: dict[str, int] = {}
    line, position = 1, 0
    for found in _SUBJECT.finditer(text):
        line, position = line + text.count("\n", position, found.start()), found.start()
        lines.setdefault(local_name(found[1] or found[2] or ""), line)
    return lines


_TRIPLES_MAP = ox.NamedNode(RR + "TriplesMap")
