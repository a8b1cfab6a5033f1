"""Removal of a GROUP BY whose groups have one row each."""

from __future__ import annotations

from fedq.algebra import scalars as s
from fedq.algebra.plan import Aggregate, Plan
from fedq.algebra.properties import is_unique
from fedq.algebra.scalars import Apply, Scalar
from fedq.algebra.traversal import bottom_up, projected


def remove_needless_grouping(plan: Plan) -> Plan:
    """Aggregate(Scan staff(id, age) | by id, max(age))  ->  Project(Scan staff(id, age) | id, age)"""
    return bottom_up(plan, _ungrouped)


def _ungrouped(plan: Plan) -> Plan:
    if not isinstance(plan, Aggregate) or not plan.keys:
        return plan
    values = {column: value for column, measure in plan.measures if (value := _of_one_row(measure))}
    if len(values) < len(plan.measures) or not is_unique(plan.input, set(plan.keys)):
        return plan
    return projected(plan.input, plan.columns, values)


def _of_one_row(measure: Scalar) -> Scalar | None:
    match measure:
        case Apply("count", ()):
            return s.integer(1)
        case Apply("count" | "count_distinct", (value,)):
            return s.case([(s.is_null(value), s.integer(0))], s.integer(1))
        case Apply("min" | "max", (value,)) if value.type == measure.type:
            return value
    return None
