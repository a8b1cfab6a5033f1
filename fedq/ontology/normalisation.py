"""Brings OWL 2 axioms into the normal form of DL-Lite.

What has no such form is weakened: each axiom that is kept follows from the one that was written, so answers stay
sound. A subclass may only shrink, and a superclass only grow.

    A EquivalentTo B or C       ->  B SubClassOf A,  C SubClassOf A
    A SubClassOf p min 2 B      ->  A SubClassOf p some B
    A SubClassOf p some (B and C)  ->  A SubClassOf p some aux,  aux SubClassOf B,  aux SubClassOf C
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from itertools import combinations, product

from fedq.algebra.terms import OWL, RDF_TYPE, Term, Triple, iri
from fedq.ontology import axioms as ql
from fedq.ontology import structure as owl
from fedq.ontology.axioms import AUXILIARY, NOTHING, THING, Concept, Role, Some
from fedq.ontology.expressions import LITERAL
from fedq.ontology.manchester import Writer
from fedq.ontology.ranges import is_data_range
from fedq.ontology.values import Valued

_TOP_PROPERTIES = (OWL + "topObjectProperty", OWL + "topDataProperty")
_BOTTOM_PROPERTIES = (OWL + "bottomObjectProperty", OWL + "bottomDataProperty")


@dataclass(slots=True)
class NormalForm:
    """What one written axiom comes to."""

    writer: Writer
    axioms: list[ql.Axiom] = field(default_factory=list)
    facts: list[Triple] = field(default_factory=list)
    rules: list[ql.Horn] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
    called_for: list[Valued] = field(default_factory=list)  # `p some xsd:int` or `p some owl:Thing` on the right
    asked: list[Valued] = field(default_factory=list)  # `p some xsd:int` on the left

    def add(self, axiom: owl.Stated) -> None:
        match axiom:
            case owl.SubClass(sub, sup):
                self._subclass(sub, sup)
            case owl.EquivalentClasses(left, right):
                self._subclass(left, right)
                self._subclass(right, left)
            case owl.DisjointClasses(classes):
                for lefts, rights in combinations(map(self._basic_parts, classes), 2):
                    self.axioms += (ql.DisjointConcepts(*pair) for pair in product(lefts, rights))
            case owl.Domain(role, expression):
                self._include(Some(role), expression)
            case owl.Range(role, expression):
                self._include(Some(role.inverted()), expression)
            case owl.SubProperty((sub_role,), sup_role):
                self._subproperty(sub_role, sup_role)
            case owl.SubProperty():
                self.losses.append("OWL 2 QL has no property chains")
            case owl.EquivalentProperties(one, other):
                self._subproperty(one, other)
                self._subproperty(other, one)
            case owl.DisjointProperties(roles):
                self.axioms += (ql.DisjointRoles(*pair) for pair in combinations(roles, 2))
            case owl.Characteristic(role, trait):
                self._characteristic(role, trait)
            case owl.Key(expression, roles):
                self._key(expression, roles)
            case owl.Instance(individual, expression):
                self._instance(individual, expression)
            case owl.Unusable(reason=reason):
                self.losses.append(reason)

    def _subclass(self, sub: owl.Expression, sup: owl.Expression) -> None:
        match sub:
            case _ if sup == THING:
                pass
            case owl.Or(operands):
                for operand in operands:
                    self._subclass(operand, sup)
            case owl.OneOf(members) if not is_data_range(sub):
                for member in members:
                    self._instance(member, sup)
            case owl.And((_, _) as pair) if sup == NOTHING:
                self.add(owl.DisjointClasses(pair))
            case owl.HasSelf(role) if sup == NOTHING:
                self.axioms.append(ql.Irreflexive(role))
            case _:
                for concept in self._basic_parts(sub):
                    self._include(concept, sup)

    def _basic_parts(self, expression: owl.Expression) -> list[Concept]:
        """Basic concepts within the expression, which together are all of it unless a loss is noted."""
        match expression:
            case str():
                return [expression]
            case owl.AtLeast(0):
                return [THING]
            case owl.AtLeast(1, role, filler) if filler == THING and role.iri not in _TOP_PROPERTIES:
                return [Some(role)]
            case owl.Or(operands):
                return [part for operand in operands for part in self._basic_parts(operand)]
            case owl.And(operands) if len(proper := set(operands) - {THING}) < 2:
                return self._basic_parts(proper.pop() if proper else THING)
            case owl.Not(owl.Not(operand)):
                return self._basic_parts(operand)
        self._lose(expression, "nothing is concluded from being {}")
        return []

    def _include(self, sub: Concept, sup: owl.Expression) -> None:
        match sup:
            case str():
                if sup not in (THING, sub) and sub != NOTHING:
                    self.axioms.append(ql.SubConcept(sub, sup))
            case owl.AtLeast(1, role, owl.OneOf((value,))):
                self._restrict(sub, owl.HasValue(role, value))
            case owl.AtLeast(count, role, filler):
                self._at_least(sub, count, role, filler)
            case owl.And(operands) | owl.Or((_,) as operands):
                for operand in operands:
                    self._include(sub, operand)
            case owl.Not(owl.Not(operand)):
                self._include(sub, operand)
            case owl.Not(owl.HasSelf(role)) if sub in (THING, Some(role)):
                self.axioms.append(ql.Irreflexive(role))
            case owl.Not(operand):
                self.axioms += (ql.DisjointConcepts(sub, part) for part in self._basic_parts(operand))
            case owl.Datatype(datatype, facets) if isinstance(sub, Some) and sub.role.inverse:
                if datatype != LITERAL:
                    self.axioms.append(ql.DataRange(sub.role.inverted(), datatype))
                if facets:
                    self._lose(sup, "the facets of {} are not checked")
            case _:
                self._restrict(sub, sup)

    def _restrict(self, sub: Concept, sup: owl.Expression) -> None:
        """The superclasses that OWL 2 QL lacks, some of which say what it says in other words."""
        match sup:
            case owl.Only(role, filler) if sub in (THING, Some(role)) or filler == THING:
                self._include(Some(role.inverted()), filler)
            case owl.Only(role, filler) if filler == NOTHING:
                self.axioms.append(ql.DisjointConcepts(sub, Some(role)))
            case owl.AtMost(0, role, filler) if filler == THING:
                self.axioms.append(ql.DisjointConcepts(sub, Some(role)))
            case owl.AtMost(1, role, filler) if filler == THING and sub in (THING, Some(role)):
                self.axioms.append(ql.Functional(role))
            case owl.HasSelf(role) if sub == THING:
                self.axioms.append(ql.Reflexive(role))
            case owl.HasSelf(role):
                self.axioms += (ql.SubConcept(sub, Some(role)), ql.SubConcept(sub, Some(role.inverted())))
                self._lose(sup, "{} is read as having some value and being some value")
            case owl.HasValue(role):
                self._at_least(sub, 1, role, THING)
                self._lose(sup, "{} is read as having some value")
            case _:
                self._lose(sup, "{} is neither concluded nor checked")

    def _at_least(self, sub: Concept, count: int, role: Role, filler: owl.Expression) -> None:
        if count == 0:
            return
        if count > 1:
            self._lose(owl.AtLeast(count, role, filler), "{} is read as min 1")
        if filler == NOTHING or role.iri in _BOTTOM_PROPERTIES:
            self._include(sub, NOTHING)
        elif filler == THING or is_data_range(filler):
            self.axioms.append(ql.SubConcept(sub, Some(role)))
            self.called_for.append(Valued(sub, role, filler))
        else:
            self.axioms.append(ql.SomeValues(sub, role, self._name(filler)))

    def _name(self, expression: owl.Expression) -> str:
        """A class within the expression. Equal expressions get equal names, whichever ontology holds them."""
        if isinstance(expression, str):
            return expression
        name = AUXILIARY + hashlib.sha1(repr(expression).encode(), usedforsecurity=False).hexdigest()[:16]
        self._include(name, expression)
        return name

    def _instance(self, individual: Term, expression: owl.Expression) -> None:
        match expression:
            case owl.And(operands):
                for operand in operands:
                    self._instance(individual, operand)
            case owl.HasValue(role, value):
                subject, object_ = (value, individual) if role.inverse else (individual, value)
                self.facts.append(Triple(subject, iri(role.iri), object_))
            case owl.HasSelf(role):
                self.facts.append(Triple(individual, iri(role.iri), individual))
            case _:
                self.facts.append(Triple(individual, RDF_TYPE, iri(self._name(expression))))

    def _subproperty(self, sub: Role, sup: Role) -> None:
        if sup.iri in _TOP_PROPERTIES or sub.iri in _BOTTOM_PROPERTIES or sub == sup:
            return
        if sup.iri in _BOTTOM_PROPERTIES:
            self._include(Some(sub), NOTHING)
        elif sub.iri in _TOP_PROPERTIES:
            self.losses.append("no property is made to hold between all individuals")
        else:
            self.axioms.append(ql.SubRole(sub, sup))

    def _characteristic(self, role: Role, trait: owl.Trait) -> None:
        match trait:
            case "Functional" | "InverseFunctional":
                self.axioms.append(ql.Functional(role if trait == "Functional" else role.inverted()))
            case "Symmetric":
                self._subproperty(role, role.inverted())
            case "Asymmetric":
                self.axioms.append(ql.DisjointRoles(role, role.inverted()))
            case "Reflexive":
                self.axioms.append(ql.Reflexive(role))
            case "Irreflexive":
                self.axioms.append(ql.Irreflexive(role))
            case "Transitive":
                self.losses.append("OWL 2 QL has no transitive properties")

    def _key(self, expression: owl.Expression, roles: tuple[Role, ...]) -> None:
        parts = self._basic_parts(expression)
        if len(parts) > 1:
            self._lose(expression, "the key is checked within each part of {}, and not across them")
        self.axioms += (ql.HasKey(part, roles) for part in parts)

    def _lose(self, expression: owl.Expression, what: str) -> None:
        if isinstance(expression, owl.Malformed):
            self.losses.append(f"it has {expression.fault}")
        else:
            self.losses.append(what.format(f"({self.writer.expression(expression)})"))
