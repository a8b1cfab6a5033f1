"""The forms in which joins are written, where a database's planner needs help."""

from __future__ import annotations

from fedq.algebra import scalars as s
from fedq.algebra.minimisation import keys_read
from fedq.algebra.plan import Distinct, Join, LeftJoin, Plan, Project, Scan, SemiJoin
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.algebra.traversal import as_join, filtered, narrowed, projected


def connected_order(join: Join) -> tuple[list[tuple[Plan, list[Scalar]]], list[Scalar]]:
    """The inputs, each linked to an earlier one where it can be, with the links; and the other conditions.

    PostgreSQL keeps the written order of a long join, so that order must hold no needless cross product.
    """
    owners = {column: index for index, input_ in enumerate(join.inputs) for column in input_.columns}
    spans = {condition: {owners[column] for column in s.columns_of(condition)} for condition in join.conditions}
    links: dict[int, list[Scalar]] = {}
    for condition, span in spans.items():
        for index in span if len(span) > 1 else ():
            links.setdefault(index, []).append(condition)
    placed: dict[int, list[Scalar]] = {}
    for start in range(len(join.inputs)):
        pending = [start]
        for index in pending:
            if index not in placed:
                placed[index] = []
                placed[index] = [link for link in links.get(index, ()) if spans[link] <= placed.keys()]
                pending += (other for link in links.get(index, ()) for other in sorted(spans[link]))
    return [(join.inputs[i], own) for i, own in placed.items()], [c for c, span in spans.items() if len(span) < 2]


def hashable_semi_join(plan: SemiJoin) -> Plan | None:
    """The same as a join with distinct keys, for a database that would run EXISTS anew, unindexed, for each row."""
    left_columns, right_columns = set(plan.left.columns), set(plan.right.columns)
    pairs = []
    for condition in plan.conditions:
        if not (isinstance(condition, Apply) and condition.op == "eq"):
            return None
        a, b = sorted(condition.args, key=lambda side: s.columns_of(side) <= right_columns)
        if not (s.columns_of(a) <= left_columns and s.columns_of(b) <= right_columns):
            return None
        pairs.append((a, Column(b.type), b))
    if not pairs or _is_indexed(plan.right, {b for _, _, b in pairs}):
        return None
    keys = Distinct(Project(plan.right, tuple((key, b) for _, key, b in pairs)))
    conditions = tuple(s.eq(a, key) for a, key, _ in pairs)
    if plan.mode == "semi":
        return narrowed(Join((plan.left, keys), conditions), plan.columns)
    joined, found = LeftJoin(plan.left, keys, conditions), s.not_null(pairs[0][1])
    if isinstance(plan.mode, Column):
        return projected(joined, plan.columns, {plan.mode: found})
    return narrowed(filtered(joined, [s.not_(found)]), plan.columns)


def _is_indexed(plan: Plan, scalars: set[Scalar]) -> bool:
    match as_join(plan).inputs:
        case (Scan() as scan,):
            return any(columns[0] in scalars for _, columns in keys_read(scan))
    return False
