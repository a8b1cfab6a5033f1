"""Reads class expressions, properties and lists from their triples (OWL 2 Mapping to RDF Graphs, section 3.2.4)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from fedq.algebra.terms import OWL, RDF, RDFS, XSD, Term
from fedq.ontology import structure as owl
from fedq.ontology.axioms import THING, Role
from fedq.ontology.graph import RawNode, RawTriple, is_blank, term_of

LITERAL = RDFS + "Literal"
# A name that has one of these is defined by it, as OWL 1 wrote an equivalence.
DEFINING = frozenset(OWL + name for name in ("intersectionOf", "unionOf", "complementOf", "oneOf", "onProperty"))
_DATATYPES = frozenset(
    {LITERAL, OWL + "real", OWL + "rational"}
    | {RDF + name for name in ("PlainLiteral", "langString", "XMLLiteral", "HTML", "JSON")}
)
_COUNTS = {
    OWL + name: (not name.startswith("max"), not name.startswith("min"))
    for name in (
        *("minCardinality", "maxCardinality", "cardinality"),
        *("minQualifiedCardinality", "maxQualifiedCardinality", "qualifiedCardinality"),
    )
}
_MAX_DEPTH = 100


class MalformedError(Exception):
    """Some triples are not what their place calls for. The axiom is reported, and the rest of the file is used."""


class ExpressionReader:
    """Also notes each name that it meets, and each blank node that was syntax and so is no individual."""

    def __init__(self, triples: Iterable[RawTriple], datatypes: Iterable[str]) -> None:
        self.about: dict[RawNode, dict[str, RawNode]] = defaultdict(dict)
        self.classes: set[str] = set()
        self.properties: set[str] = set()
        self.data_properties: set[str] = set()
        self.syntax: set[RawNode] = set()
        self._datatypes = _DATATYPES.union(datatypes)
        self._ambiguous: set[RawNode] = set()
        self._open: list[RawNode] = []
        for subject, predicate, value in triples:
            if self.about[subject].setdefault(predicate, value) != value and predicate in _SINGLE:
                self._ambiguous.add(subject)

    def is_datatype(self, node: RawNode) -> bool:
        return isinstance(node, str) and (node.startswith(XSD) or node in self._datatypes)

    def expression(self, node: RawNode) -> owl.Expression:
        if isinstance(node, Term):
            return owl.Malformed(f"the literal {node} in place of a class")
        if node.startswith("_:"):
            self.syntax.add(node)
            return self.definition(node)
        if self.is_datatype(node):
            return owl.Datatype(node)
        self.classes.add(node)
        return node

    def definition(self, node: RawNode) -> owl.Expression:
        """What the node's own triples say that it is."""
        if node in self._open or len(self._open) > _MAX_DEPTH:
            return owl.Malformed("an expression that holds itself, or is nested too deeply")
        if node in self._ambiguous:
            return owl.Malformed("an expression with two values where it takes one")
        self._open.append(node)
        try:
            about = self.about[node]
            return self._restriction(about) if OWL + "onProperty" in about else self._connective(about)
        except MalformedError as error:
            return owl.Malformed(str(error))
        finally:
            self._open.pop()

    def role(self, node: RawNode) -> Role:
        inverse = is_blank(node)
        if inverse:
            self.syntax.add(node)
            node = self.about[node].get(OWL + "inverseOf", node)
        if isinstance(node, Term) or is_blank(node):
            raise MalformedError("a property that is neither a name nor the inverse of one")
        self.properties.add(node)
        return Role(node, inverse)

    def items(self, node: RawNode) -> list[RawNode]:
        cells: dict[RawNode, RawNode] = {}
        while node != RDF + "nil":
            cell = self.about[node]
            if node in cells or node in self._ambiguous or RDF + "first" not in cell or RDF + "rest" not in cell:
                raise MalformedError("something other than a list, where a list should be")
            self.syntax.add(node)
            cells[node], node = cell[RDF + "first"], cell[RDF + "rest"]
        return list(cells.values())

    def expressions(self, node: RawNode) -> tuple[owl.Expression, ...]:
        return tuple(map(self.expression, self.items(node)))

    def roles(self, node: RawNode) -> tuple[Role, ...]:
        return tuple(map(self.role, self.items(node)))

    def filler(self, role: Role, node: RawNode) -> owl.Expression:
        """The class or data range of a property's values, which may show that it is a data property."""
        filler = self.expression(node)
        if isinstance(filler, owl.Datatype):
            self.data_properties.add(role.iri)
        return filler

    def _connective(self, about: Mapping[str, RawNode]) -> owl.Expression:
        if operands := about.get(OWL + "intersectionOf"):
            return owl.And(self.expressions(operands))
        if operands := about.get(OWL + "unionOf"):
            return owl.Or(self.expressions(operands))
        if operand := about.get(OWL + "complementOf") or about.get(OWL + "datatypeComplementOf"):
            return owl.Not(self.expression(operand))
        if members := about.get(OWL + "oneOf"):
            return owl.OneOf(tuple(map(term_of, self.items(members))))
        if isinstance(datatype := about.get(OWL + "onDatatype"), str):
            limits = self.items(about.get(OWL + "withRestrictions", RDF + "nil"))
            self.syntax.update(limits)
            facets = ((facet, term_of(value)) for limit in limits for facet, value in self.about[limit].items())
            return owl.Datatype(datatype, tuple(facets))
        raise MalformedError("a blank node that is no class expression")

    def _restriction(self, about: Mapping[str, RawNode]) -> owl.Expression:
        role = self.role(about[OWL + "onProperty"])
        parts = [part for predicate in about for part in self._constraints(role, predicate, about)]
        if not parts:
            raise MalformedError("a restriction that says nothing of its property's values")
        return parts[0] if len(parts) == 1 else owl.And(tuple(parts))

    def _constraints(self, role: Role, predicate: str, about: Mapping[str, RawNode]) -> list[owl.Expression]:
        value = about[predicate]
        if predicate in _COUNTS:
            if not isinstance(value, Term) or not value.lexical.strip().removeprefix("+").isdecimal():
                raise MalformedError("a cardinality that is no number")
            qualifier = about.get(OWL + "onClass") or about.get(OWL + "onDataRange") or THING
            count, filler = int(value.lexical), self._qualifier(role, qualifier)
            bounds: list[owl.Expression] = [owl.AtLeast(count, role, filler), owl.AtMost(count, role, filler)]
            return [bound for bound, holds in zip(bounds, _COUNTS[predicate], strict=True) if holds]
        match predicate.removeprefix(OWL):
            case "someValuesFrom":
                return [owl.AtLeast(1, role, self._qualifier(role, value))]
            case "allValuesFrom":
                return [owl.Only(role, self.filler(role, value))]
            case "hasValue":
                return [owl.HasValue(role, term_of(value))]
            case "hasSelf" if isinstance(value, Term) and value.lexical in ("true", "1"):
                return [owl.HasSelf(role)]
        return []

    def _qualifier(self, role: Role, node: RawNode) -> owl.Expression:
        filler = self.filler(role, node)
        return THING if node == LITERAL else filler


_SINGLE = DEFINING.union(
    _COUNTS,
    (RDF + "first", RDF + "rest"),
    (OWL + name for name in ("someValuesFrom", "allValuesFrom", "hasValue", "onClass", "onDataRange")),
)
