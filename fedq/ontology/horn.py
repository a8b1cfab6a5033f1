"""The normal form with rules, for the Horn axioms that OWL 2 QL lacks. That covers OWL 2 EL.

All that DL-Lite can say stays in DL-Lite, existential axioms above all, since rewriting answers those for free.

    A and (p some B) SubClassOf C            ->  ?x a A . ?x p ?y . ?y a B  =>  ?x a C
    A and B SubClassOf p some C              ->  ?x a A . ?x a B  =>  ?x a aux,     aux SubClassOf p some C
    p o q SubPropertyOf r                    ->  ?x p ?y . ?y q ?z  =>  ?x r ?z
"""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fedq.algebra.terms import OWL, RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.ontology import structure as owl
from fedq.ontology.axioms import AUXILIARY, NOTHING, THING, Concept, Horn, Role, Some
from fedq.ontology.datatypes import names_same_value
from fedq.ontology.normalisation import NormalForm
from fedq.ontology.ranges import LITERALS, is_data_range, membership
from fedq.ontology.values import Valued

_X, _Y = Var("x"), Var("y")
_MOST_BODIES = 64  # that the unions in one class expression may multiply out to

_Body = tuple[Triple, ...]


class _NotHorn(Exception):
    pass


@dataclass(slots=True)
class HornForm(NormalForm):
    def add(self, axiom: owl.Stated) -> None:
        match axiom:
            case owl.SubProperty((_, _, *_) as chain, sup) if not any(map(_is_built_in, (*chain, sup))):
                self._chain(chain, sup)
            case owl.Characteristic(role, "Transitive"):
                self._chain((role, role), role)
            case _:
                NormalForm.add(self, axiom)

    def _chain(self, chain: Sequence[Role], sup: Role) -> None:
        nodes = [_X, *(Var(f"y{number}") for number in range(1, len(chain))), Var("z")]
        self.rules.append(Horn(tuple(map(_edge, nodes, chain, nodes[1:])), _edge(_X, sup, nodes[-1])))

    def _subclass(self, sub: owl.Expression, sup: owl.Expression) -> None:
        is_plain = isinstance(sup, str) and sup not in (THING, NOTHING)
        if not (is_plain and not self._is_basic(sub) and not isinstance(sub, owl.Or) and self._define(str(sup), sub)):
            NormalForm._subclass(self, sub, sup)

    def _basic_parts(self, expression: owl.Expression) -> list[Concept]:
        name = _auxiliary("within", expression)
        if not self._is_basic(expression) and not isinstance(expression, owl.Or) and self._define(name, expression):
            return [name]
        return NormalForm._basic_parts(self, expression)

    def _restrict(self, sub: Concept, sup: owl.Expression) -> None:
        plain = NormalForm(self.writer)
        plain._restrict(sub, sup)
        member = _edge(_X, sub.role, Var("other")) if isinstance(sub, Some) else _member(_X, sub)
        match sup:
            case owl.HasValue(role, value) if not _is_built_in(role):
                self.rules.append(Horn((member,), _edge(_X, role, value)))
            case owl.HasSelf(role) if plain.losses and not _is_built_in(role):
                self.rules.append(Horn((member,), _edge(_X, role, _X)))
            case owl.Only(role, filler) if plain.losses and not _is_built_in(role):
                self.rules.append(Horn((member, _edge(_X, role, _Y)), _member(_Y, self._name(filler))))
            case _:
                NormalForm._restrict(self, sub, sup)

    def _is_basic(self, expression: owl.Expression) -> bool:
        plain = NormalForm(self.writer)
        plain._subclass(expression, AUXILIARY)
        return not plain.losses and not plain.facts

    def _define(self, name: str, expression: owl.Expression) -> bool:
        """Adds the rules that put the expression's members in the class, if rules can tell them all."""
        if isinstance(expression, owl.OneOf) and not is_data_range(expression):
            self.facts += (_member(member, name) for member in expression.members)
            return True
        try:
            bodies = self._bodies(expression, _X, (Var(f"y{number}") for number in itertools.count(1)))
        except _NotHorn:
            return False
        defining = (Horn(body or (_member(_X, THING),), _member(_X, name)) for body in bodies)
        self.rules += (rule for rule in defining if rule.body != (rule.head,))
        return True

    def _bodies(self, expression: owl.Expression, node: Var, fresh: Iterator[Var]) -> list[_Body]:
        """`node` is a member just if one of these patterns holds."""
        match expression:
            case str() | owl.Datatype(facets=()) if expression in (THING, LITERALS):
                return [()]
            case str():
                return [(_member(node, expression),)]
            case owl.HasValue(role, value) | owl.AtLeast(1, role, owl.OneOf((value,))) if not _is_built_in(role):
                return [(self._with_value(node, role, [value]),)]
            case owl.AtLeast(1, role, owl.OneOf(values) as some) if is_data_range(some) and not _is_built_in(role):
                return [(self._with_value(node, role, values),)]
            case owl.HasSelf(role) if not _is_built_in(role):
                return [(_edge(node, role, node),)]
            case owl.AtLeast(1, role, filler) if not _is_built_in(role):
                if is_data_range(filler) and filler != LITERALS:
                    return [(_member(node, self._with_value_in(role, filler)),)]
                end = next(fresh)
                return [(_edge(node, role, end), *body) for body in self._bodies(filler, end, fresh)]
            case owl.OneOf() if not is_data_range(expression):
                self._define(name := _auxiliary("within", expression), expression)
                return [(_member(node, name),)]
            case owl.Or(operands):
                return [body for operand in operands for body in self._bodies(operand, node, fresh)]
            case owl.And(operands):
                choices = itertools.product(*[self._bodies(operand, node, fresh) for operand in operands])
                if len(bodies := [sum(parts, ()) for parts in itertools.islice(choices, _MOST_BODIES)]) < _MOST_BODIES:
                    return bodies
        raise _NotHorn

    def _with_value(self, node: Var, role: Role, values: Sequence[Term]) -> Triple:
        """It holds if the node has one of them. OWL compares literals by value, where a triple would by term."""
        listed = owl.OneOf(tuple(values))
        name = _auxiliary("within", owl.AtLeast(1, role, listed))
        if is_data_range(listed):
            self.asked.append(Valued(name, role, listed))
        if len(values) == 1 and not names_same_value(_Y, values[0]):
            return _edge(node, role, values[0])
        for value in values:
            tests = names_same_value(_Y, value)
            self.rules.append(Horn((_edge(_X, role, _Y if tests else value),), _member(_X, name), tests))
        return _member(node, name)

    def _with_value_in(self, role: Role, data_range: owl.Expression) -> str:
        """The class of those that have one. A rule finds it in the data, and `values` among the unnamed."""
        if (test := membership(_Y, data_range)) is None:
            raise _NotHorn
        name = _auxiliary("within", owl.AtLeast(1, role, data_range))
        self.rules.append(Horn((_edge(_X, role, _Y),), _member(_X, name), (test,)))
        self.asked.append(Valued(name, role, data_range))
        return name


def _auxiliary(kind: str, expression: owl.Expression) -> str:
    return AUXILIARY + hashlib.sha1(f"{kind}{expression!r}".encode(), usedforsecurity=False).hexdigest()[:16]


def _is_built_in(role: Role) -> bool:
    return role.iri.startswith((OWL + "top", OWL + "bottom"))


def _member(node: Node, class_: str) -> Triple:
    return Triple(node, RDF_TYPE, iri(class_))


def _edge(start: Node, role: Role, end: Node) -> Triple:
    return Triple(end, iri(role.iri), start) if role.inverse else Triple(start, iri(role.iri), end)
