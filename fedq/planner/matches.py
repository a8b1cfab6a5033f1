"""Whether a fact is needed for a violation of a key, as a condition on the row that holds all the violation's facts.

Two members with one key take up to two facts of membership and two for each property, and fewer of them may be a
conflict already. A fact is in a minimal conflict just if, in some such row, the other facts are consistent.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from fedq.algebra import scalars as s
from fedq.algebra.equality import same_term
from fedq.algebra.query import Expression
from fedq.algebra.relation import Relation
from fedq.algebra.scalars import Scalar
from fedq.algebra.symbolic import DYNAMIC, UNBOUND, Bindings, Value
from fedq.algebra.terms import Term, Var, is_literal_tag, literal
from fedq.mapping.extents import is_among
from fedq.ontology.axioms import Role, Some
from fedq.ontology.conflicts import Ambiguity, Atom, Clash, InConcept, X, Y
from fedq.ontology.datatypes import differ, value_of
from fedq.ontology.tbox import TBox
from fedq.sql.expressions import Context, condition, evaluate

RIVAL = Var("rival")
_NO_CONTEXT = Context(datetime.fromtimestamp(0, UTC), None)  # no expression here asks for the time


def holds(expression: Expression, bindings: Bindings) -> Scalar:
    return condition(expression, bindings, _NO_CONTEXT)


def by_value(relation: Relation) -> Relation:
    """With one term for all the literals that have the same value."""
    literals = [variable for variable, value in relation.bindings.items() if _may_be_literal(value)]
    values = {variable: evaluate(value_of(variable), relation.bindings, _NO_CONTEXT) for variable in literals}
    return relation.binding({v: Value.among(value.cases, relation[v].total) for v, value in values.items()})


def are_rivals(one: Value, other: Value) -> Scalar:
    one, other = _named(one), _named(other)
    if _may_be_literal(one) and _may_be_literal(other):
        return holds(differ(X, Y), {X: one, Y: other})
    return s.and_(one.bound(), other.bound(), s.not_(s.is_true(same_term(one, other))))


def _may_be_literal(value: Value) -> bool:
    return any(term.tag == DYNAMIC or is_literal_tag(term.tag) for term in value.constructors)


def _named(value: Value) -> Value:
    cases = [case for case in value.cases if not case[1].is_unnamed]
    return value if len(cases) == len(value.cases) else Value.among(cases)


@dataclass(frozen=True, slots=True, eq=False)
class Fact:
    """In each row, `start` is in a class, or a role leads from it to `end`. The mark in `label` tells which."""

    start: Var
    end: Var
    label: Var
    marks: Mapping[str | Role, Term]

    @staticmethod
    def behind(atom: Atom, kinds: Iterable[str | Role], name: str) -> Fact:
        ends = (atom.node, Var(f"end {name}")) if isinstance(atom, InConcept) else (atom.subject, atom.object)
        return Fact(*ends, Var(f"kind {name}"), {kind: literal(str(number)) for number, kind in enumerate(kinds)})


@dataclass(frozen=True, slots=True)
class Match:
    tbox: TBox
    own: Fact
    others: Sequence[Fact]
    bindings: Bindings

    def conflicts_without_own(self, patterns: Iterable[Clash | Ambiguity]) -> Scalar:
        return s.or_(*dict.fromkeys(test for pattern in patterns for test in self._conflicts(pattern)))

    def _conflicts(self, pattern: Clash | Ambiguity) -> Iterator[Scalar]:
        matches = list(self._matches(pattern.atoms))
        if isinstance(pattern, Clash):
            yield from (test for _, test in matches)
            return
        for (one, first), (other, second) in itertools.combinations(matches, 2):
            if one[pattern.unique] != other[pattern.unique]:
                named = (_named(self._value(one[variable])).bound() for variable in pattern.named)
                agree = (self._same(one[variable], other[variable]) for variable in pattern.shared)
                rivals = are_rivals(self._value(one[pattern.unique]), self._value(other[pattern.unique]))
                yield s.and_(first, second, *named, *agree, rivals)

    def _matches(self, atoms: Sequence[Atom]) -> Iterator[tuple[dict[Var, Var], Scalar]]:
        """Each way to put the facts' terms for the variables, and the condition under which the atoms then hold."""
        givers = [list(self._givers(atom)) for atom in atoms]
        choices: dict[Var, dict[Var, None]] = {}
        for some in givers:
            if not some:
                return
            for variable, _ in some[0][0]:
                found = dict.fromkeys(term for places, _ in some for other, term in places if other == variable)
                choices[variable] = min(choices.get(variable, found), found, key=len)
        for terms in itertools.product(*choices.values()):
            chosen = dict(zip(choices, terms, strict=True))
            given = (
                s.or_(*(s.and_(test, *(self._same(chosen[v], term) for v, term in places)) for places, test in some))
                for some in givers
            )
            if (whole := s.and_(*given)) != s.FALSE:
                yield chosen, whole

    def _givers(self, atom: Atom) -> Iterator[tuple[tuple[tuple[Var, Var], ...], Scalar]]:
        """For each other fact that may entail the atom: the term for each variable, and the rows in which it does."""
        for fact, backward in itertools.product(self.others, (False, True)):
            start, end = (fact.end, fact.start) if backward else (fact.start, fact.end)
            if kinds := [kind for kind in fact.marks if self._entails(kind, backward, atom)]:
                test = s.and_(self._is_of(fact, kinds), s.not_(s.is_true(self._is_own(fact))))
                yield (
                    ((atom.node, start),)
                    if isinstance(atom, InConcept)
                    else ((atom.subject, start), (atom.object, end)),
                    test,
                )

    def _entails(self, kind: str | Role, backward: bool, atom: Atom) -> bool:
        if isinstance(kind, str):
            return (
                not backward
                and isinstance(atom, InConcept)
                and not atom.concepts.isdisjoint(self.tbox.super_concepts(kind))
            )
        role = kind.inverted() if backward else kind
        if isinstance(atom, InConcept):
            return not atom.concepts.isdisjoint(self.tbox.super_concepts(Some(role)))
        return atom.role in self.tbox.super_roles(role)

    def _is_own(self, fact: Fact) -> Scalar:
        own, (kind,) = self.own, self.own.marks
        if isinstance(kind, str):
            return s.and_(self._is_of(fact, [kind]), self._same(fact.start, own.start))
        ways = (kind, own.start, own.end), (kind.inverted(), own.end, own.start)
        return s.or_(
            *(
                s.and_(self._is_of(fact, [role]), self._same(fact.start, a), self._same(fact.end, b))
                for role, a, b in ways
            )
        )

    def _is_of(self, fact: Fact, kinds: Sequence[str | Role]) -> Scalar:
        marks = [fact.marks[kind] for kind in kinds if kind in fact.marks]
        return s.TRUE if len(marks) == len(fact.marks) else is_among(self._value(fact.label), marks)

    def _same(self, one: Var, other: Var) -> Scalar:
        if {one, other} == {X, RIVAL}:
            return s.FALSE
        return s.TRUE if one == other else same_term(self._value(one), self._value(other))

    def _value(self, variable: Var) -> Value:
        return self.bindings.get(variable, UNBOUND)
