"""Sorts an ontology's triples into axioms, declarations and facts (OWL 2 Mapping to RDF Graphs, section 3.2.5)."""

from __future__ import annotations

import difflib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import get_args

from fedq.algebra.terms import OWL, RDFS, Term
from fedq.ontology import structure as owl
from fedq.ontology import vocabulary as v
from fedq.ontology.expressions import DEFINING, ExpressionReader, MalformedError
from fedq.ontology.graph import Document, RawNode, RawTriple, is_blank, term_of
from fedq.text import shown

_TRAITS = {f"{OWL}{trait}Property": trait for trait in get_args(owl.Trait)}


class Decoder:
    """Reads documents together, since a declaration in one settles what a name is in another."""

    def __init__(self, documents: Sequence[Document]) -> None:
        self.stated: dict[owl.Stated, str] = {}  # each with its file, like the facts
        self.facts: dict[RawTriple, str] = {}
        self.schema: dict[RawTriple, None] = {}
        self.warnings: dict[str, None] = {}
        self._declared: dict[RawNode, set[str]] = defaultdict(set)
        triples = [triple for document in documents for triple in document.triples]
        for subject, predicate, value in triples:
            if predicate == v.TYPE:
                self._declared[value].add(subject)
        self._reader = ExpressionReader(
            (triple for triple in triples if triple[1] in v.EXPRESSION_PREDICATES or triple[0].startswith("_:")),
            self._declared[RDFS + "Datatype"],
        )
        logical = self._declared[OWL + "ObjectProperty"] | self._declared[OWL + "DatatypeProperty"]
        self._annotations = (self._declared[OWL + "AnnotationProperty"] | v.ANNOTATIONS) - logical
        rest = [(self._read_axioms(document), shown(document.path)) for document in documents]
        self._reader.syntax.update(*(self._declared[kind] for kind in v.SYNTAX_CLASSES))
        for assertions, file in rest:
            self._read_facts(assertions, file)

    @property
    def classes(self) -> frozenset[str]:
        names = self._reader.classes.union(self._declared[OWL + "Class"], self._declared[RDFS + "Class"])
        return frozenset(name for name in names if not v.is_reserved(name) and not self._reader.is_datatype(name))

    @property
    def properties(self) -> frozenset[str]:
        names = self._reader.properties.union(*(self._declared[kind] for kind in v.PROPERTY_CLASSES))
        return frozenset(name for name in names - self._annotations if not v.is_reserved(name))

    @property
    def data_properties(self) -> frozenset[str]:
        inferred = self._reader.data_properties - self._declared[OWL + "ObjectProperty"]
        return self.properties & (self._declared[OWL + "DatatypeProperty"] | inferred)

    def _read_axioms(self, document: Document) -> list[RawTriple]:
        """Returns the triples that state no axiom."""
        file, rest = shown(document.path), []
        for triple in document.triples:
            subject, predicate, value = triple
            if not (predicate in v.OWL_PREDICATES or (predicate == v.TYPE and _is_schema_class(value))):
                rest.append(triple)
                continue
            try:
                for axiom in self._axioms(subject, predicate, value):
                    self.stated.setdefault(axiom, file)
            except MalformedError as error:
                self.stated[owl.Unusable(tuple(map(term_of, triple)), "Malformed", f"it has {error}")] = file
            if not subject.startswith("_:") and not is_blank(value):
                self.schema[triple] = None
        return rest

    def _axioms(self, subject: str, predicate: str, value: RawNode) -> Iterator[owl.Stated]:
        read = self._reader
        match predicate.rpartition("#")[2]:
            case "subClassOf":
                yield owl.SubClass(read.expression(subject), read.expression(value))
            case "type":
                yield from self._typed(subject, value)
            case "equivalentClass" if read.is_datatype(subject):
                read.expression(value)
                yield owl.Unusable((term_of(subject),), "DatatypeDefinition", "values are not checked against it")
            case "equivalentClass":
                yield owl.EquivalentClasses(read.expression(subject), read.expression(value))
            case "disjointWith":
                yield owl.DisjointClasses((read.expression(subject), read.expression(value)))
            case "disjointUnionOf":
                yield owl.EquivalentClasses(read.expression(subject), owl.Or(read.expressions(value)))
                yield owl.DisjointClasses(read.expressions(value))
            case "hasKey":
                yield owl.Key(read.expression(subject), read.roles(value))
            case "distinctMembers" | "members" if subject in self._declared[OWL + "AllDifferent"]:
                read.items(value)  # different names are different individuals anyway
            case "members" if subject in self._declared[OWL + "AllDisjointProperties"]:
                yield owl.DisjointProperties(read.roles(value))
            case "members" if subject in self._declared[OWL + "AllDisjointClasses"]:
                yield owl.DisjointClasses(read.expressions(value))
            case "members":
                raise MalformedError("members, but is no owl:AllDisjointClasses or the like")
            case _ if predicate not in v.EXPRESSION_PREDICATES:
                yield from self._property_axioms(subject, predicate, value)
            case _ if is_blank(subject):
                read.syntax.add(subject)
            case _ if predicate in DEFINING:
                yield owl.EquivalentClasses(read.expression(subject), read.definition(subject))

    def _property_axioms(self, subject: str, predicate: str, value: RawNode) -> Iterator[owl.Stated]:
        read = self._reader
        match predicate.rpartition("#")[2]:
            case "domain" if subject not in self._annotations:
                yield owl.Domain(read.role(subject), read.expression(value))
            case "range" if subject not in self._annotations:
                yield owl.Range(read.role(subject), read.filler(read.role(subject), value))
            case "subPropertyOf":
                yield owl.SubProperty((read.role(subject),), read.role(value))
            case "propertyChainAxiom":
                yield owl.SubProperty(read.roles(value), read.role(subject))
            case "equivalentProperty":
                yield owl.EquivalentProperties(read.role(subject), read.role(value))
            case "inverseOf" if not (is_blank(subject) and read.about[subject][predicate] == value):
                yield owl.EquivalentProperties(read.role(subject), read.role(value).inverted())
            case "propertyDisjointWith":
                yield owl.DisjointProperties((read.role(subject), read.role(value)))

    def _typed(self, subject: str, kind: RawNode) -> Iterator[owl.Stated]:
        if is_blank(kind):
            yield owl.Instance(term_of(subject), self._reader.expression(kind))
        elif kind in _TRAITS:
            yield owl.Characteristic(self._reader.role(subject), _TRAITS[str(kind)])
        elif kind == OWL + "NegativePropertyAssertion":
            about = self._reader.about[subject]
            terms = (term_of(about[part]) for part in v.NEGATIVE_ASSERTION if part in about)
            yield owl.Unusable(tuple(terms), "NegativePropertyAssertion", "the data is not checked against it")
        elif kind == v.SWRL + "Imp":
            label = self._reader.about[subject].get(RDFS + "label", subject)
            yield owl.Unusable((term_of(label),), "Rule", "SWRL rules are not applied")

    def _read_facts(self, triples: Sequence[RawTriple], file: str) -> None:
        syntax = self._reader.syntax
        for triple in triples:
            subject, predicate, value = triple
            name = value if predicate == v.TYPE and isinstance(value, str) else predicate
            if name.startswith((OWL, RDFS)) and name not in v.KNOWN:
                self._warn_of_unknown(name, file)
            if subject in syntax or name.startswith(v.SWRL):
                continue
            self.facts.setdefault(triple, file)
            if predicate == v.TYPE:
                self._reader.expression(value)
            elif predicate == OWL + "sameAs" and subject != value:
                reason = "different IRIs are different individuals, so it is a plain fact"
                self.stated[owl.Unusable((term_of(subject), term_of(value)), "SameIndividual", reason)] = file
            else:
                self._reader.properties.add(predicate)
                if isinstance(value, Term):
                    self._reader.data_properties.add(predicate)

    def _warn_of_unknown(self, name: str, file: str) -> None:
        spellings = {known.rpartition("#")[2].lower(): known for known in sorted(v.KNOWN)}
        near = difflib.get_close_matches(name.rpartition("#")[2].lower(), spellings, n=1, cutoff=0.8)
        hint = f" Did you mean <{spellings[near[0]]}>?" if near else ""
        self.warnings[f"{file}: <{name}> is no term of OWL or RDFS, so it has no effect on reasoning.{hint}"] = None


def _is_schema_class(node: RawNode) -> bool:
    return node in v.OWL_CLASSES or is_blank(node)
