"""Filters that no value can pass together. Only comparisons of a variable with constants are looked at."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.terms import Term, Var
from fedq.planner.evaluation import is_plain
from fedq.sparql.scope import mentioned
from fedq.sql.expressions import Context, condition

_MIRRORED = {"=": "=", "!=": "!=", "SAMETERM": "SAMETERM", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass(frozen=True, slots=True)
class _Comparison:
    variable: Var
    operator: str
    constants: tuple[Term, ...]  # several for IN and NOT IN
    written: q.Expression


def contradictions(filters: Sequence[q.Expression], context: Context) -> Iterator[tuple[q.Expression, ...]]:
    """One filter that is never true, or two that are never true together."""
    for test in filters:
        if not mentioned(test) and is_plain(test) and s.conjuncts(condition(test, {}, context)) == (s.FALSE,):
            yield (test,)
    for left, right in combinations(filter(None, map(_comparison, filters)), 2):
        if left.variable == right.variable and (_excludes(left, right, context) or _excludes(right, left, context)):
            yield left.written, right.written


def _comparison(test: q.Expression) -> _Comparison | None:
    match test:
        case q.Call(name, (Var() as variable, Term() as term)) if name in _MIRRORED:
            return _Comparison(variable, name, (term,), test)
        case q.Call(name, (Term() as term, Var() as variable)) if name in _MIRRORED:
            return _Comparison(variable, _MIRRORED[name], (term,), test)
        case q.Call("IN" | "NOT IN" as name, (Var() as variable, *listed)):
            terms = tuple(term for term in listed if isinstance(term, Term))
            return _Comparison(variable, name, terms, test) if len(terms) == len(listed) else None
    return None


def _excludes(first: _Comparison, second: _Comparison, context: Context) -> bool:
    def fails(operator: str, *terms: Term) -> bool:
        return s.conjuncts(condition(q.Call(operator, terms), {}, context)) == (s.FALSE,)

    if first.operator in ("=", "IN", "SAMETERM"):
        # One value may be written in several ways, so an equality does not tell which term it is.
        operator = "=" if second.operator == "SAMETERM" != first.operator else second.operator
        return all(fails(operator, term, *second.constants) for term in first.constants)
    if first.operator in (">", ">=") and second.operator in ("<", "<="):
        closed = (first.operator, second.operator) == (">=", "<=")
        return fails("<=" if closed else "<", *first.constants, *second.constants)
    return False
