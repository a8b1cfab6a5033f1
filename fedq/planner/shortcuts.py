"""A first try for LIMIT and ASK: on the first rows of a join across sources, or the first branches of a vast union."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, prod

from fedq.algebra import scalars as s
from fedq.algebra.estimates import rows, unfiltered_rows
from fedq.algebra.plan import Aggregate, Distinct, Join, LeftJoin, Once, Plan, Project, SemiJoin, Slice, SortKey, Union
from fedq.algebra.scalars import Apply, Column, Const
from fedq.algebra.traversal import bottom_up, children, copied, narrowed, walk, with_children
from fedq.planner.placement import Place, Placement
from fedq.planner.rules.push_limits import push_limits
from fedq.sql.operators import holds

_MARGIN = 10  # times as many rows as seem needed
_GAIN = 10  # and they must be no more than this part of all
_LARGEST_LIMIT = 10_000
_VAST = 200  # nodes
_PLAINLY_ORDERED = frozenset({"integer", "decimal", "date", "timestamp", "timestamptz"})


def shortcut(plan: Plan, placement: Placement) -> tuple[Plan, int] | None:
    """A cheaper plan, and a number of rows. If it gives so many, they are a right answer.

    The operators on the way down are monotone, so each row is one of the full plan's. The input is cut in the order
    asked for, so no row that is left out comes before one that is kept.
    """
    if isinstance(plan, Project):
        found = shortcut(plan.input, placement)
        return found and (with_children(plan, [found[0]]), found[1])
    if not isinstance(plan, Slice) or not plan.limit or plan.offset + plan.limit > _LARGEST_LIMIT:
        return None
    wanted, cut = (plan.offset + plan.limit) * _MARGIN, None
    if not plan.order and (size := _size(plan.input)) >= _VAST:
        first = _first_branches(plan.input, wanted)
        cut = first if _size(first) * _GAIN <= size else None
    if not cut and placement.site(plan.input) == Place.CENTRE:
        cut = _cut(plan.input, plan.order, wanted, placement)
    return (replace(plan, input=cut), plan.limit) if cut else None


def _size(plan: Plan) -> int:
    return sum(1 for _ in walk(plan))


def _first_branches(plan: Plan, wanted: float) -> Plan:
    """A database plans all branches before it gives a row, which for those of `?s ?p ?o` may take seconds."""
    if isinstance(plan, Project | Distinct):
        return with_children(plan, [_first_branches(plan.input, wanted)])
    if not isinstance(plan, Union):
        return plan
    first = []
    for input_ in plan.inputs:
        first.append(_first_branches(input_, wanted))
        if (wanted := wanted - rows(bottom_up(first[-1], _unlimited))) <= 0:
            break
    if len(first) > 1:
        return Union(plan.columns, tuple(first))
    return Project(first[0], tuple(zip(plan.columns, first[0].columns, strict=True)))


def _unlimited(plan: Plan) -> Plan:
    return plan.input if isinstance(plan, Slice) else plan


def _cut(plan: Plan, order: Sequence[SortKey], wanted: float, placement: Placement) -> Plan | None:
    if isinstance(placement.site(plan), str) or isinstance(plan, Union):
        return _first_rows(plan, order, wanted, placement)
    candidates = list(children(plan))
    match plan:
        case Project():
            order = [SortKey(s.substitute(key.scalar, dict(plan.definitions)), key.descending) for key in order]
        case LeftJoin() | SemiJoin():
            del candidates[1]
        case Join() | Distinct():
            pass
        case _:
            return None
    leading = order if _largest_with(order, candidates) else order[:1]
    driver = _largest_with(leading, candidates)
    shares = (max(1.0, rows(other)) / max(1.0, unfiltered_rows(other)) for other in candidates if other is not driver)
    cut = driver and _cut(driver, leading, wanted / max(1e-9, prod(shares)), placement)
    if cut and len(leading) < len(order):
        cut = _before_last(cut, order[0])
    return cut and with_children(plan, [cut if child is driver else child for child in children(plan)])


def _largest_with(order: Sequence[SortKey], candidates: Sequence[Plan]) -> Plan | None:
    columns = s.columns_of(*(key.scalar for key in order))
    return max((child for child in candidates if columns <= set(child.columns)), key=rows, default=None)


def _before_last(cut: Plan, key: SortKey) -> Plan | None:
    """Without the rows that tie with its last: a later key may put one that was cut off before them."""
    if key.scalar.type.kind not in _PLAINLY_ORDERED:
        return None
    last, names = Column(key.scalar.type), dict[Column, Column]()
    once = Once(cut, -1 - last.serial)  # no key of a relation is negative
    again = copied(once, names)
    bound = Apply("min" if key.descending else "max", (s.substitute(key.scalar, names),), last.type)
    is_before = holds("lt", last, key.scalar) if key.descending else holds("lt", key.scalar, last)
    if not key.descending:  # NULL comes first
        is_before = s.or_(is_before, s.and_(s.is_null(key.scalar), s.not_null(last)))
    return narrowed(Join((once, Aggregate(again, (), ((last, bound),))), (is_before,)), cut.columns)


def _first_rows(plan: Plan, order: Sequence[SortKey], wanted: float, placement: Placement) -> Plan | None:
    if wanted * _GAIN > rows(plan):
        return None
    first = Slice(plan, tuple(key for key in order if not isinstance(key.scalar, Const)), 0, ceil(wanted))
    if isinstance(placement.site(first), str):
        return first
    return push_limits(first) if isinstance(plan, Union) else None
