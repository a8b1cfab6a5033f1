"""OWL functional syntax and OWL/XML, parsed by horned-owl and mapped to triples (OWL 2 Mapping to RDF, section 2).

The library's own RDF writer is not used: it loses pairs of a `DisjointClasses`, and assertions of an inverse.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pyhornedowl

from fedq.algebra.terms import OWL, RDF, RDFS, XSD, Term
from fedq.errors import ConfigError
from fedq.ontology import spelling
from fedq.ontology.graph import Document, RawNode, RawTriple
from fedq.ontology.manchester import STANDARD_PREFIXES
from fedq.ontology.vocabulary import SWRL, TYPE
from fedq.text import shown

# The tables are keyed by the constructor's name without "Object" and "Data".
_BINARY = {
    "SubClassOf": RDFS + "subClassOf",
    "SubPropertyOf": RDFS + "subPropertyOf",
    "SubAnnotationPropertyOf": RDFS + "subPropertyOf",
    "PropertyDomain": RDFS + "domain",
    "AnnotationPropertyDomain": RDFS + "domain",
    "PropertyRange": RDFS + "range",
    "AnnotationPropertyRange": RDFS + "range",
    "InverseProperties": OWL + "inverseOf",
    "DisjointUnion": OWL + "disjointUnionOf",
    "HasKey": OWL + "hasKey",
    "DatatypeDefinition": OWL + "equivalentClass",
}
_CHAINED = {"EquivalentClasses": "equivalentClass", "EquivalentProperties": "equivalentProperty"}
_PAIRWISE = {
    "DisjointClasses": ("disjointWith", "AllDisjointClasses"),
    "DisjointProperties": ("propertyDisjointWith", "AllDisjointProperties"),
    "DifferentIndividuals": ("differentFrom", "AllDifferent"),
}
_DECLARATIONS = {"DeclareDatatype": RDFS + "Datatype", "DeclareDataProperty": OWL + "DatatypeProperty"}
_COUNTS = {
    "MinCardinality": "minQualifiedCardinality",
    "MaxCardinality": "maxQualifiedCardinality",
    "ExactCardinality": "qualifiedCardinality",
}
_NAMES = frozenset({"Class", "Datatype", "Property", "AnnotationProperty", "NamedIndividual"})
_RENAMED = {"from": "source", "to": "target"}  # fields that `__match_args__` lists under their names in Rust


def read_functional(path: Path, text: str, scope: str) -> Document:
    # The standard prefixes need no declaration. They go on the first line, so that lines keep their numbers.
    preamble = "".join(f"Prefix({prefix}:=<{iri}>)" for prefix, iri in STANDARD_PREFIXES.items())
    return _read(path, spelling.functional(preamble + text), scope, "ofn")


def read_owl_xml(path: Path, text: str, scope: str) -> Document:
    return _read(path, spelling.owl_xml(text, path.resolve().as_uri()), scope, "owx")


def _read(path: Path, text: str, scope: str, syntax: Literal["ofn", "owx"]) -> Document:
    try:
        ontology = pyhornedowl.open_ontology_from_string(text, syntax)
    except ValueError as error:
        raise ConfigError(_located(path, text, syntax, str(error))) from None
    mapper = _Mapper(str(ontology.get_iri() or path.resolve().as_uri()), scope)
    for component in sorted((annotated.component for annotated in ontology.get_components()), key=str):
        mapper.component(component)
    return Document(path, mapper.triples, dict(iter(ontology.prefix_mapping)))


def _located(path: Path, text: str, syntax: str, error: str) -> str:
    language = "OWL functional syntax" if syntax == "ofn" else "OWL/XML"
    cause = found[1] if (found := re.search(r'ValidityError\("(.*)", ', error)) else "unexpected text"
    position = re.search(r"Byte(?:Position|Span)\((\d+)", error)
    if position is None:
        return f"{shown(path)}: not valid {language}: {error.partition(': ')[2]}"
    before = text.encode()[: int(position[1])].decode(errors="ignore")
    rest = text[len(before) :].partition("\n")[0][:40]
    line = before.count("\n") + 1
    return f"{shown(path)}:{line}: not valid {language}: {cause}" + (f' at "{rest}"' if rest else "")


def _parts(value: Any) -> tuple[str, list[Any]]:
    kind = re.sub("Object|Data(?!type)", "", type(value).__name__)
    return kind, [getattr(value, _RENAMED.get(name, name)) for name in getattr(value, "__match_args__", ())]


class _Mapper:
    def __init__(self, ontology: str, scope: str) -> None:
        self.triples: list[RawTriple] = [(ontology, TYPE, OWL + "Ontology")]
        self._ontology = ontology
        self._blanks = (f"{scope}{number}" for number in itertools.count())
        self._individuals: dict[str, str] = {}

    def component(self, component: Any) -> None:
        match _parts(component):
            case "SubPropertyOf", [list() as chain, sup]:
                self._add(sup, OWL + "propertyChainAxiom", chain)
            case kind, [subject, value] if kind in _BINARY:
                self._add(subject, _BINARY[kind], value)
            case kind, [operands] if kind in _CHAINED or kind == "SameIndividual":
                for left, right in itertools.pairwise(operands):
                    self._add(left, OWL + _CHAINED.get(kind, "sameAs"), right)
            case kind, [[left, right]] if kind in _PAIRWISE:
                self._add(left, OWL + _PAIRWISE[kind][0], right)
            case kind, [operands] if kind in _PAIRWISE:
                self._add(self._blank(members=operands), TYPE, OWL + _PAIRWISE[kind][1])
            case kind, [entity] if kind.startswith("Declare"):
                name = type(component).__name__
                self._add(entity, TYPE, _DECLARATIONS.get(name, OWL + name.removeprefix("Declare")))
            case kind, [role] if kind.endswith("Property"):
                self._add(role, TYPE, OWL + kind)
            case "Import", [iri]:
                self._add(self._ontology, OWL + "imports", iri)
            case "OntologyID", [_, version] if version is not None:
                self._add(self._ontology, OWL + "versionIRI", version)
            case "Rule", _:
                rule = self._blank()
                self._add(rule, TYPE, SWRL + "Imp")
                self._add(rule, RDFS + "label", Term(XSD + "string", str(component)))
            case kind, fields:
                self._assertion(kind, fields)

    def _assertion(self, kind: str, fields: list[Any]) -> None:
        match kind, fields:
            case "ClassAssertion", [expression, individual]:
                self._add(individual, TYPE, expression)
            case "PropertyAssertion", [role, subject, value] if _parts(role)[0] == "InverseProperty":
                self._add(value, str(self._node(role.first)), subject)
            case "PropertyAssertion", [role, subject, value]:
                self._add(subject, str(self._node(role)), value)
            case "NegativePropertyAssertion", [role, subject, value]:
                node = self._blank(sourceIndividual=subject, assertionProperty=role, targetIndividual=value)
                self._add(node, TYPE, OWL + kind)
            case ("AnnotationAssertion", [_, annotation]) | ("OntologyAnnotation", [annotation]):
                subject = fields[0] if len(fields) == 2 else self._ontology
                self._add(subject, str(self._node(annotation.ap)), annotation.av)

    def _node(self, value: Any) -> RawNode:
        if isinstance(value, str | Term):
            return value
        if isinstance(value, list):
            return self._list(value)
        match _parts(value):
            case kind, [iri] if kind in _NAMES:
                return str(iri)
            case "AnonymousIndividual", [label]:
                return self._individuals.setdefault(label, next(self._blanks))
            case "SimpleLiteral", [lexical]:
                return Term(XSD + "string", lexical)
            case "LanguageLiteral", [lexical, language]:
                return Term("@" + language.lower(), lexical)
            case "DatatypeLiteral", [lexical, datatype] if str(datatype) == RDF + "PlainLiteral":
                text, at, language = lexical.rpartition("@")
                return Term("@" + language.lower(), text) if at and language else Term(XSD + "string", text or language)
            case "DatatypeLiteral", [lexical, datatype]:
                return Term(str(datatype), lexical)
            case "IRI", _:
                return str(value)
            case kind, fields:
                return self._expression(kind, fields)

    def _expression(self, kind: str, fields: list[Any]) -> str:
        predicate = kind[0].lower() + kind[1:]
        match kind, fields:
            case "InverseProperty", [role]:
                return self._blank(inverseOf=role)
            case "HasSelf", [role]:
                return self._blank(onProperty=role, hasSelf=Term(XSD + "boolean", "true"))
            case "DatatypeRestriction", [datatype, facets]:
                return self._blank(onDatatype=datatype, withRestrictions=facets)
            case "FacetRestriction", [facet, limit]:
                node, name = self._blank(), repr(facet).rpartition(".")[2]
                self._add(node, (RDF if name == "LangRange" else XSD) + name[0].lower() + name[1:], limit)
                return node
            case _, [count, role, filler]:
                bound = {_COUNTS[kind]: Term(XSD + "nonNegativeInteger", str(count))}
                return self._blank(onProperty=role, onClass=filler, **bound)
            case _, [role, filler]:
                return self._blank(onProperty=role, **{predicate: filler})
        return self._blank(**{predicate: fields[0]})

    def _list(self, items: Sequence[Any]) -> str:
        rest = RDF + "nil"
        for item in reversed(items):
            cell = self._blank()
            self._add(cell, RDF + "first", item)
            self._add(cell, RDF + "rest", rest)
            rest = cell
        return rest

    def _blank(self, **values: Any) -> str:
        """A new blank node, with values of OWL's predicates by their local names."""
        node = next(self._blanks)
        for name, value in values.items():
            self._add(node, OWL + name, value)
        return node

    def _add(self, subject: Any, predicate: str, value: Any) -> None:
        self.triples.append((str(self._node(subject)), predicate, self._node(value)))
