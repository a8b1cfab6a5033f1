"""LIMIT and ASK over a join across sources: a first try, on just the first rows of its largest input."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, prod

from fedq.algebra import scalars as s
from fedq.algebra.estimates import rows, unfiltered_rows
from fedq.algebra.plan import Distinct, Join, LeftJoin, Plan, Project, SemiJoin, Slice, SortKey, Union
from fedq.algebra.scalars import Const
from fedq.algebra.traversal import children, with_children
from fedq.planner.placement import Place, Placement
from fedq.planner.rules.push_limits import push_limits

_MARGIN = 10  # times as many rows as seem needed
_GAIN = 10  # and they must be no more than this part of all
_LARGEST_LIMIT = 10_000


def shortcut(plan: Plan, placement: Placement) -> tuple[Plan, int] | None:
    """A cheaper plan, and a number of rows. If it gives so many, they are a right answer.

    The operators on the way down are monotone, so each row is one of the full plan's. The input is cut in the order
    asked for, so no row that is left out comes before one that is kept.
    """
    if isinstance(plan, Project):
        found = shortcut(plan.input, placement)
        return found and (with_children(plan, [found[0]]), found[1])
    if not isinstance(plan, Slice) or not plan.limit or placement.site(plan.input) != Place.CENTRE:
        return None
    wanted = plan.offset + plan.limit
    cut = _cut(plan.input, plan.order, wanted * _MARGIN, placement) if wanted <= _LARGEST_LIMIT else None
    return (replace(plan, input=cut), plan.limit) if cut else None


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
    sorted_by = s.columns_of(*(key.scalar for key in order))
    driver = max((child for child in candidates if sorted_by <= set(child.columns)), key=rows, default=None)
    shares = (max(1.0, rows(other)) / max(1.0, unfiltered_rows(other)) for other in candidates if other is not driver)
    cut = driver and _cut(driver, order, wanted / max(1e-9, prod(shares)), placement)
    return cut and with_children(plan, [cut if child is driver else child for child in children(plan)])


def _first_rows(plan: Plan, order: Sequence[SortKey], wanted: float, placement: Placement) -> Plan | None:
    if wanted * _GAIN > rows(plan):
        return None
    first = Slice(plan, tuple(key for key in order if not isinstance(key.scalar, Const)), 0, ceil(wanted))
    if isinstance(placement.site(first), str):
        return first
    return push_limits(first) if isinstance(plan, Union) else None
