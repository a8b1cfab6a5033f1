"""A limit sinks to where the rows come from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from fedq.algebra import scalars as s
from fedq.algebra.plan import LeftJoin, Plan, Project, Slice, SortKey, Union
from fedq.algebra.scalars import Column, Const, Scalar
from fedq.algebra.traversal import bottom_up, scalars_of, with_children
from fedq.planner.rules.flatten import can_inline


def push_limits(plan: Plan) -> Plan:
    """Sorting and cutting go below a projection, so that terms are built for the rows that remain.

    Slice(Union(a, b) | first 10)  ->  Slice(Union(Slice(a | first 10), Slice(b | first 10)) | first 10)
    """
    return bottom_up(plan, _pushed)


def _pushed(plan: Plan) -> Plan:
    if not isinstance(plan, Slice):
        return plan
    below = plan.input
    if isinstance(below, Project) and can_inline(below, scalars_of(plan)):
        return replace(
            below, input=_pushed(replace(plan, input=below.input, order=_over(plan, dict(below.definitions))))
        )
    if plan.limit is None:
        return plan
    limit = plan.offset + plan.limit
    if isinstance(below, Union):
        orders = (_over(plan, dict(zip(below.columns, part.columns, strict=True))) for part in below.inputs)
        parts = [_pushed(Slice(part, order, 0, limit)) for part, order in zip(below.inputs, orders, strict=True)]
        return replace(plan, input=with_children(below, parts))
    if isinstance(below, LeftJoin) and s.columns_of(*scalars_of(plan)) <= set(below.left.columns):
        return replace(plan, input=replace(below, left=_pushed(Slice(below.left, plan.order, 0, limit))))
    return plan


def _over(plan: Slice, definitions: Mapping[Column, Scalar]) -> tuple[SortKey, ...]:
    keys = (SortKey(s.substitute(key.scalar, definitions), key.descending) for key in plan.order)
    return tuple(key for key in keys if not isinstance(key.scalar, Const))
