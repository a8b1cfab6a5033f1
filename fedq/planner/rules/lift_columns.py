"""A column that repeats another, or a constant, is made above a union or a DISTINCT rather than within it."""

from __future__ import annotations

from collections.abc import Sequence

from fedq.algebra.facts import facts_of
from fedq.algebra.plan import Distinct, Join, Plan, Project, Union
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.traversal import bottom_up, narrowed, projected


def lift_columns(plan: Plan) -> Plan:
    """A join above then knows that they are equal, so a filter on an identifier reaches all that share the IRI.

    Union(Project(a | id, id), Project(b | id, id))  ->  Project(Union(Project(a | id), Project(b | id)) | id, id)
    """
    return bottom_up(plan, _lifted)


def _lifted(plan: Plan) -> Plan:
    if not isinstance(plan, Union | Distinct):
        return plan
    inputs = plan.inputs if isinstance(plan, Union) else (plan.input,)
    first: dict[tuple[Scalar, ...], Column] = {}
    lifted: dict[Column, Scalar] = {}
    for column, values in zip(plan.columns, zip(*map(_values, inputs), strict=True), strict=False):
        if isinstance(values[0], Const) and all(value == values[0] for value in values):
            lifted[column] = values[0]
        elif first.setdefault(values, column) is not column:
            lifted[column] = first[values]
    if not lifted:
        return plan

    def rest(part: Plan) -> list[Column]:
        return [own for own, column in zip(part.columns, plan.columns, strict=True) if column not in lifted]

    parts = tuple(narrowed(input_, rest(input_)) for input_ in inputs)
    smaller = Union(tuple(rest(plan)), parts) if isinstance(plan, Union) else Distinct(parts[0])
    return projected(smaller, plan.columns, lifted)


def _values(plan: Plan) -> Sequence[Scalar]:
    """One for each column. Two that are equal stand for columns that are."""
    match plan:
        case Project(input_, definitions):
            below = dict(zip(input_.columns, _values(input_), strict=True))
            return [
                below[x] if isinstance(x, Column) else column if isinstance(x, Apply) and x.volatile else x
                for column, x in definitions
            ]
        case Join((_, _, *_)):
            equals = facts_of(plan).representatives
            return [same if isinstance(same := equals.get(column), Column) else column for column in plan.columns]
    return plan.columns
