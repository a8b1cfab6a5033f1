"""Filters that no value can pass together. Only comparisons of a variable with constants are looked at."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.planner.evaluation import is_plain
from fedq.sparql.scope import mentioned
from fedq.sql.expressions import Context, condition
from fedq.views.comparisons import comparison


def contradictions(filters: Sequence[q.Expression], context: Context) -> Iterator[tuple[q.Expression, ...]]:
    """One filter that is never true, or two that are never true together."""
    for test in filters:
        if not mentioned(test) and is_plain(test) and s.conjuncts(condition(test, {}, context)) == (s.FALSE,):
            yield (test,)
    compared = [(test, found) for test in filters if (found := comparison(test))]
    for (first, left), (second, right) in combinations(compared, 2):
        if left.excludes(right) or right.excludes(left):
            yield first, second
