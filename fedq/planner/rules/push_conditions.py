"""Conditions sink towards the scans, and spread along equalities."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from dataclasses import replace

from fedq.algebra import scalars as s
from fedq.algebra.facts import Facts, equated, required, tested_for_presence
from fedq.algebra.plan import Aggregate, Closure, Distinct, Join, LeftJoin, Plan, Project, Rows, Scan, SemiJoin, Union
from fedq.algebra.properties import constants
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.algebra.traversal import children, empty, filtered, with_children
from fedq.planner.rules.flatten import can_inline

_LARGEST_CLASS = 32  # of equal columns, among which conditions are copied


def push_conditions(plan: Plan) -> Plan:
    """An optional part that a condition above needs becomes an ordinary join.

    Join(Union(a, b), c | x = y, y = 1)  ->  Join(Union(Join(a | x = 1), Join(b | x = 1)), c | x = y, y = 1)
    """
    return _pushed(plan, ())


def _pushed(plan: Plan, conditions: Sequence[Scalar]) -> Plan:
    conditions = s.conjuncts(*conditions)
    if conditions == (s.FALSE,):
        return empty(plan.columns)
    match plan:
        case Join():
            return _into_join(plan, conditions)
        case LeftJoin() if not set(plan.right.columns).isdisjoint(required(s.and_(*conditions))):
            return _into_join(Join((plan.left, plan.right), plan.conditions), conditions)
        case LeftJoin() | SemiJoin():
            return _into_sides(plan, conditions)
        case Project(input_) if can_inline(plan, conditions):
            definitions = dict(plan.definitions)
            return with_children(plan, [_pushed(input_, [s.substitute(c, definitions) for c in conditions])])
        case Union():
            places = (dict(zip(plan.columns, input_.columns, strict=True)) for input_ in plan.inputs)
            moved = ([s.substitute(condition, place) for condition in conditions] for place in places)
            return with_children(plan, list(map(_pushed, plan.inputs, moved)))
        case Distinct(input_):
            return with_children(plan, [_pushed(input_, conditions)])
        case Closure(columns, seed, edges):
            below, above = _parted(conditions, set(columns[: plan.parts[0]]))
            place = dict(zip(columns, seed.columns, strict=True))
            seed = _pushed(seed, [s.substitute(condition, place) for condition in below])
            return filtered(with_children(plan, [seed, _pushed(edges, ())]), above)
        case Aggregate(input_, keys) if keys:
            below, above = _parted(conditions, set(keys))
            return filtered(with_children(plan, [_pushed(input_, below)]), above)
    return filtered(with_children(plan, [_pushed(child, ()) for child in children(plan)]), conditions)


def _parted(conditions: Iterable[Scalar], columns: Set[Column]) -> tuple[list[Scalar], list[Scalar]]:
    """Those that need no other columns, and the rest."""
    parts: tuple[list[Scalar], list[Scalar]] = [], []
    for condition in conditions:
        parts[not s.columns_of(condition) <= columns].append(condition)
    return parts


def _into_join(join: Join, conditions: Sequence[Scalar]) -> Plan:
    conditions = [*join.conditions, *conditions]
    known = [s.eq(column, value) for input_ in join.inputs for column, value in constants(input_).items()]
    conditions = s.conjuncts(*conditions, *_spread([*conditions, *known]))
    owners = {column: index for index, input_ in enumerate(join.inputs) for column in input_.columns}
    local: dict[int | None, list[Scalar]] = {}
    for condition in conditions:
        indexes = {owners[column] for column in s.columns_of(condition)}
        sinks = len(indexes) == 1 and not isinstance(join.inputs[min(indexes)], Scan | Rows)
        local.setdefault(min(indexes) if sinks else None, []).append(condition)
    for column in required(s.and_(*local.get(None, ()))):
        if isinstance(join.inputs[owners[column]], LeftJoin):
            local.setdefault(owners[column], []).append(s.not_null(column))
    inputs = tuple(_pushed(input_, local.get(index, ())) for index, input_ in enumerate(join.inputs))
    return Join(inputs, tuple(local.get(None, ())))


def _spread(conditions: Sequence[Scalar]) -> list[Scalar]:
    """What holds of one column holds of the columns that equal it."""
    equalities = tuple(c for c in conditions if (sides := equated(c)) and isinstance(sides[1], Column))
    classes = {member: members for members in Facts(Join((), equalities)).classes for member in members}
    copies = []
    for condition in conditions:
        if isinstance(condition, Apply) and len(condition.columns) == 1 and not tested_for_presence(condition):
            (column,) = condition.columns
            members = classes.get(column, [])[:_LARGEST_CLASS]
            copies += [s.substitute(condition, {column: other}) for other in members if other is not column]
    return copies


def _into_sides(plan: LeftJoin | SemiJoin, conditions: Sequence[Scalar]) -> Plan:
    for_left, above = _parted(conditions, set(plan.left.columns))
    left = _pushed(plan.left, for_left)
    known = [s.eq(column, value) for column, value in constants(left).items()]
    right_columns = set(plan.right.columns)
    for_right, between = _parted(plan.conditions, right_columns)
    implied, _ = _parted(_spread([*between, *for_left, *known]), right_columns)
    right = _pushed(plan.right, for_right + implied)
    return filtered(replace(plan, left=left, right=right, conditions=tuple(between)), above)
