"""A set of solutions taken apart into branches, as a mapping would give them. Those prune and merge best."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from fedq.algebra import scalars as s
from fedq.algebra.containment import minimised
from fedq.algebra.plan import Distinct, Join, Plan, Project, Union
from fedq.algebra.relation import Relation
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import Constructor, Value
from fedq.algebra.traversal import as_join, is_empty

_MOST_BRANCHES = 32  # a join of unions that would give more stays as it is
_LARGEST_INLINE = 200

_Flat = tuple[Join, dict[Column, Scalar]]  # a join, and the columns of the original plan in its terms


def branches_of(relation: Relation) -> Iterator[Relation]:
    """In each, a variable is one constructor in all rows, or unbound in all. Duplicates are not kept count of."""
    for plan, moves in _flattened(relation.plan):
        flat = relation.over(plan, moves)
        for cases in itertools.product(*map(_cases, flat.bindings.values())):
            bindings = {v: Value.of(term) for v, (_, term) in zip(flat.bindings, cases, strict=True) if term}
            branch = Relation(plan, bindings).where(*(guard for guard, _ in cases))
            if not branch.is_empty and not (branch := minimised(branch)).is_empty:
                yield branch.copy()


def _cases(value: Value) -> list[tuple[Scalar, Constructor | None]]:
    return [*value.cases] if value.total else [*value.cases, (s.not_(s.is_true(value.bound())), None)]


def _flattened(plan: Plan) -> list[_Flat]:
    match plan:
        case Distinct(inner):
            return _flattened(inner)
        case Project(inner, definitions) if all(_is_small(scalar) for _, scalar in definitions):
            return [(join, {c: s.substitute(x, moves) for c, x in definitions}) for join, moves in _flattened(inner)]
        case Union(columns, inputs):
            return [
                (join, {ours: moves.get(theirs, theirs) for ours, theirs in zip(columns, input_.columns, strict=True)})
                for input_ in inputs
                for join, moves in _flattened(input_)
            ]
        case Join():
            return list(_multiplied(plan))
    return [] if is_empty(plan) else [(as_join(plan), {})]


def _is_small(scalar: Scalar) -> bool:
    return not isinstance(scalar, s.Apply) or scalar.size <= _LARGEST_INLINE


def _multiplied(plan: Join) -> Iterator[_Flat]:
    options = [_flattened(input_) for input_ in plan.inputs]
    sizes = list(map(len, options))
    if math.prod(sizes) > _MOST_BRANCHES and sum(size > 1 for size in sizes) > 1:
        options = [o if len(o) < 2 else [(Join((input_,)), {})] for o, input_ in zip(options, plan.inputs, strict=True)]
    for parts in itertools.product(*options):
        moves = {column: scalar for _, some in parts for column, scalar in some.items()}
        own = (s.substitute(condition, moves) for condition in plan.conditions)
        conditions = s.conjuncts(*(condition for join, _ in parts for condition in join.conditions), *own)
        if conditions != (s.FALSE,):
            yield Join(tuple(input_ for join, _ in parts for input_ in join.inputs), conditions), moves
