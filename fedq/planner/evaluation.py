"""Expressions over a relation. EXISTS and the functions that give a new value each time need a plan of their own."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.plan import Number, SemiJoin
from fedq.algebra.relation import Relation, compatibility, matched, semi_join
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import Value, plain
from fedq.algebra.terms import XSD, Var
from fedq.planner.correlation import is_joinable
from fedq.planner.scope import Scope, hidden_variable, seed_of, shapes_of
from fedq.sparql.building import conjuncts
from fedq.sparql.scope import Part, mentioned, walk
from fedq.sql.expressions import Context, condition, evaluate
from fedq_workers.catalog import BOOLEAN, INTEGER

_FRESH = frozenset({"RAND", "UUID", "STRUUID"})
_LARGEST_INLINE = 200  # a larger value gets columns of its own, lest each use repeat it


def calls(names: Set[str], *parts: Part) -> bool:
    return any(isinstance(part, q.Call) and part.name in names for part in walk(*parts))


def is_volatile(*expressions: q.Expression) -> bool:
    """Two equal solutions may get different values."""
    return calls(_FRESH | {"BNODE"}, *expressions)


def is_plain(*expressions: q.Expression) -> bool:
    """A function of one solution's bindings."""
    return not is_volatile(*expressions) and not any(isinstance(part, q.Exists) for part in walk(*expressions))


class Evaluator:
    """Evaluates expressions one after another over `relation`, which grows by what they need."""

    def __init__(self, relation: Relation, scope: Scope) -> None:
        self.relation = relation
        self._scope = scope
        self._row: Column | None = None

    def value(self, expression: q.Expression) -> Value:
        expression = self._hoisted(expression)
        value = evaluate(expression, self.relation.bindings, Context(self._scope.now, self._row))
        return self._computed(value) if value.size > _LARGEST_INLINE and isinstance(expression, q.Call) else value

    def filter(self, expression: q.Expression) -> None:
        for part in sorted(conjuncts(expression), key=lambda part: not is_plain(part)):
            match part:
                case q.Exists(pattern):
                    self.relation = semi_join(*self._matches(pattern), keep=True)
                case q.Call("!", (q.Exists(pattern),)):
                    self.relation = semi_join(*self._matches(pattern), keep=False)
                case _:
                    part = self._hoisted(part)
                    test = condition(part, self.relation.bindings, Context(self._scope.now, self._row))
                    self.relation = self.relation.where(test)

    def _hoisted(self, expression: q.Expression) -> q.Expression:
        match expression:
            case q.Exists(pattern):
                left, right, test = self._matches(pattern)
                mark = Column(BOOLEAN)
                self.relation = left.over(SemiJoin(left.plan, right.plan, s.conjuncts(test), mark))
                return self._named(Value.of(plain(XSD + "boolean", mark)))
            case q.Call(name, ()) if name in _FRESH or name == "BNODE":
                return self._named(self._computed(evaluate(expression, {}, Context(self._scope.now, None))))
            case q.Call(name, args):
                if name == "BNODE" and self._row is None:
                    self._row = Column(INTEGER)
                    self.relation = self.relation.over(Number(self.relation.plan, self._row))
                return q.Call(name, tuple([self._hoisted(arg) for arg in args]))
        return expression

    def _named(self, value: Value) -> Var:
        variable = hidden_variable()
        self.relation = self.relation.binding({variable: value})
        return variable

    def _computed(self, value: Value) -> Value:
        variable = self._named(value)
        self.relation, _ = self.relation.laid_out([variable])
        return self.relation[variable]

    def _matches(self, pattern: q.Pattern) -> tuple[Relation, Relation, Scalar]:
        """The relation, the pattern's solutions, and the condition under which one of these is a witness."""
        left, scope = self.relation, self._scope
        outer = frozenset(variable for variable in mentioned(pattern) if left[variable].cases)
        inside = replace(scope, needed=frozenset(), distinct=True, shapes=shapes_of(left), seed=None)
        body, test = pattern, None
        if isinstance(pattern, q.Filter) and is_plain(pattern.condition):
            body, test = pattern.pattern, pattern.condition
        if not is_joinable(body, outer):
            left, seed = seed_of(left, outer | scope.graph_variables)
            right = inside.of(pattern, seed=seed).keeping(set(seed.twins.values()))
            return left, right, compatibility(left, right)
        right = inside.of(body, outer | (mentioned(test) if test else frozenset()))
        passes = condition(test, matched(left, right), Context(scope.now, None)) if test else s.TRUE
        return left, right, s.and_(compatibility(left, right), passes)
