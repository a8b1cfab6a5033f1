"""A join too wide for a database's planner becomes a tree of narrower ones."""

from __future__ import annotations

from itertools import pairwise

from fedq.algebra import scalars as s
from fedq.algebra.facts import equated, facts_of
from fedq.algebra.plan import ALL_ROWS, Join, Plan, Slice
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.traversal import bottom_up

_WIDEST = 32
_BUNDLE = 10


def bundle_wide_joins(plan: Plan) -> Plan:
    """A limit that cuts nothing keeps the database from flattening the tree again.

    Join(a, b, c, d)  ->  Join(Slice(Join(a, b)), Slice(Join(c, d)))
    """
    return bottom_up(plan, _bundled)


def _bundled(plan: Plan) -> Plan:
    if not isinstance(plan, Join) or len(plan.inputs) <= _WIDEST:
        return plan
    owners = {column: index for index, input_ in enumerate(plan.inputs) for column in input_.columns}
    conditions = _chained(plan, owners)
    bundles = {index: [index] for index in range(len(plan.inputs))}
    for condition in conditions:
        linked = {bundles[owners[column]][0] for column in s.columns_of(condition)}
        members = sorted(index for first in linked for index in bundles[first])
        if len(members) <= _BUNDLE:
            bundles.update(dict.fromkeys(members, members))
    inner: dict[int | None, list[Scalar]] = {}
    for condition in conditions:
        firsts = {bundles[owners[column]][0] for column in s.columns_of(condition)}
        inner.setdefault(firsts.pop() if len(firsts) == 1 else None, []).append(condition)
    parts = [(members, tuple(inner.get(index, ()))) for index, members in bundles.items() if members[0] == index]
    if len(parts) == len(plan.inputs):  # nothing links the inputs, so any bundles will do
        chunks = [parts[start : start + _BUNDLE] for start in range(0, len(parts), _BUNDLE)]
        parts = [([m[0] for m, _ in chunk], tuple(c for _, own in chunk for c in own)) for chunk in chunks]
    inputs = (Slice(Join(tuple(plan.inputs[i] for i in members), own), limit=ALL_ROWS) for members, own in parts)
    return _bundled(Join(tuple(inputs), tuple(inner.get(None, ()))))


def _chained(join: Join, owners: dict[Column, int]) -> list[Scalar]:
    """Each of some equal columns is compared with the next, so that any run of them can be a bundle."""
    conditions: list[Scalar] = []
    for members in facts_of(join).classes:
        columns = sorted((member for member in members if isinstance(member, Column)), key=owners.__getitem__)
        constants = [member for member in members if not isinstance(member, Column)]
        conditions += (s.eq(a, b) for a, b in pairwise(columns))
        conditions += (s.eq(column, constant) for column in columns for constant in constants)
    return conditions + [condition for condition in join.conditions if not equated(condition)]
