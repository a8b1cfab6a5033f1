"""A short table of constants restricts the columns that it is joined with."""

from __future__ import annotations

from fedq.algebra import scalars as s
from fedq.algebra.facts import equated
from fedq.algebra.plan import Join, Plan, Rows
from fedq.algebra.scalars import Column, Const
from fedq.algebra.traversal import bottom_up, projected

_LONGEST_LIST = 500


def values_to_lists(plan: Plan) -> Plan:
    """A list is a condition, so it can sink into a union and reach every source.

    Join(Rows(x | 1, 2), Scan(id) | x = id)  ->  Project(Join(Scan(id) | id in (1, 2)) | x: id)
    """
    return bottom_up(plan, _listed)


def _listed(plan: Plan) -> Plan:
    if not isinstance(plan, Join) or not any(isinstance(input_, Rows) for input_ in plan.inputs):
        return plan
    inputs, conditions = list(plan.inputs), list(plan.conditions)
    moves: dict[Column, Column] = {}
    for rows in plan.inputs:
        if not isinstance(rows, Rows) or len(rows.rows) > _LONGEST_LIST:
            continue
        others = {column for input_ in inputs if not isinstance(input_, Rows) for column in input_.columns}
        pairs = [pair for sides in map(equated, conditions) if sides for pair in (sides, sides[::-1])]
        for place, column in enumerate(rows.columns):
            partner = next((b for a, b in pairs if a is column and isinstance(b, Column) and b in others), None)
            if partner is None:
                continue
            values = [Const(row[place], column.type) for row in rows.rows if row[place] is not None]
            conditions.append(s.in_(partner, *values))
            if len(rows.columns) == 1 and len(set(values)) == len(values):
                inputs.remove(rows)
                moves[column] = partner
    return projected(
        Join(tuple(inputs), s.conjuncts(*(s.substitute(c, moves) for c in conditions))), plan.columns, moves
    )
