"""Axioms as text, in the Manchester syntax that Protégé shows."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from fedq.algebra.terms import IRI, OWL, RDF, RDF_TYPE, RDFS, XSD, Node, Term, Triple, is_literal_tag
from fedq.ontology import structure as owl
from fedq.ontology.axioms import AUXILIARY, THING, Concept, Role, Some

STANDARD_PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD}
_LOCAL_NAME = re.compile(r"\w([\w.-]*[\w-])?")


class Writer:
    """Writes names with the given prefixes where it can."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        # Of two prefixes for one namespace the shorter wins, but none replaces a standard one.
        by_length = sorted(prefixes.items(), key=lambda pair: -len(pair[0]))
        standard = [pair for pair in STANDARD_PREFIXES.items() if prefixes.get(*pair) == pair[1]]
        self._prefixes = {namespace: prefix for prefix, namespace in by_length + standard}
        self._names: dict[str, str] = {}

    def name(self, iri: str) -> str:
        if iri.startswith(AUXILIARY):
            return "[a class expression]"
        if iri not in self._names:
            cut = max(iri.rfind("#"), iri.rfind("/"), iri.rfind(":")) + 1
            prefix = self._prefixes.get(iri[:cut])
            short = prefix is not None and _LOCAL_NAME.fullmatch(iri, cut)
            self._names[iri] = f"{prefix}:{iri[cut:]}" if short else f"<{iri}>"
        return self._names[iri]

    def term(self, term: Node) -> str:
        if not isinstance(term, Term):
            return str(term)
        if term.tag == IRI:
            return self.name(term.lexical)
        if is_literal_tag(term.tag) and str(term).endswith(">"):
            return f"{Term(XSD + 'string', term.lexical)}^^{self.name(term.tag)}"
        return str(term)

    def triple(self, triple: Triple) -> str:
        words = list(map(self.term, triple.nodes))
        return f"{words[0]} {'a' if triple.predicate == RDF_TYPE else words[1]} {words[2]}"

    def role(self, role: Role) -> str:
        return f"inverse {self.name(role.iri)}" if role.inverse else self.name(role.iri)

    def concept(self, concept: Concept) -> str:
        return self.expression(owl.AtLeast(1, concept.role, THING) if isinstance(concept, Some) else concept)

    def expression(self, expression: owl.Expression) -> str:
        match expression:
            case str():
                return self.name(expression)
            case owl.AtLeast(count, role, filler):
                return f"{self.role(role)} {'some' if count == 1 else f'min {count}'} {self._operand(filler)}"
            case owl.AtMost(count, role, filler):
                return f"{self.role(role)} max {count} {self._operand(filler)}"
            case owl.Only(role, filler):
                return f"{self.role(role)} only {self._operand(filler)}"
            case owl.HasValue(role, value):
                return f"{self.role(role)} value {self.term(value)}"
            case owl.HasSelf(role):
                return f"{self.role(role)} Self"
            case owl.And(operands):
                return " and ".join(map(self._operand, operands))
            case owl.Or(operands):
                return " or ".join(map(self._operand, operands))
            case owl.Not(operand):
                return f"not {self._operand(operand)}"
            case owl.OneOf(members):
                return "{" + ", ".join(map(self.term, members)) + "}"
            case owl.Datatype(iri, facets):
                limits = ", ".join(f"{self.name(facet)} {self.term(value)}" for facet, value in facets)
                return f"{self.name(iri)}[{limits}]" if facets else self.name(iri)
            case owl.Malformed(fault):
                return f"[{fault}]"

    def axiom(self, axiom: owl.Stated) -> str:
        match axiom:
            case owl.SubClass(sub, sup):
                return f"{self._operand(sub)} SubClassOf {self.expression(sup)}"
            case owl.EquivalentClasses(left, right):
                return f"{self._operand(left)} EquivalentTo {self.expression(right)}"
            case owl.DisjointClasses(classes):
                return _disjoint("Classes", map(self._operand, classes))
            case owl.Domain(role, expression) | owl.Range(role, expression):
                return f"{self.role(role)} {type(axiom).__name__} {self.expression(expression)}"
            case owl.SubProperty(chain, sup_role):
                return f"{' o '.join(map(self.role, chain))} SubPropertyOf {self.role(sup_role)}"
            case owl.EquivalentProperties(one, other):
                return f"{self.role(one)} {'InverseOf' if other.inverse else 'EquivalentTo'} {self.name(other.iri)}"
            case owl.DisjointProperties(roles):
                return _disjoint("Properties", map(self.role, roles))
            case owl.Characteristic(role, trait):
                return f"{trait}: {self.role(role)}"
            case owl.Key(expression, roles):
                return f"{self._operand(expression)} HasKey {', '.join(map(self.role, roles))}"
            case owl.Instance(individual, expression):
                return f"{self.term(individual)} Type {self.expression(expression)}"
            case owl.Unusable(subject, kind):
                return f"{kind}: {', '.join(map(self.term, subject))}" if subject else kind

    def _operand(self, expression: owl.Expression) -> str:
        text = self.expression(expression)
        return text if isinstance(expression, str | owl.Datatype | owl.OneOf | owl.Malformed) else f"({text})"


def _disjoint(kind: str, operands: Iterable[str]) -> str:
    texts = list(operands)
    return " DisjointWith ".join(texts) if len(texts) == 2 else f"Disjoint{kind}: {', '.join(texts)}"
