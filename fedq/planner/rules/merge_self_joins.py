"""Self-join removal by key."""

from __future__ import annotations

from fedq.algebra.minimisation import merge_by_key
from fedq.algebra.plan import Join, Plan
from fedq.algebra.traversal import bottom_up, projected


def merge_self_joins(plan: Plan) -> Plan:
    """Read a table once where it is joined to itself on a whole key.

    Join(Scan staff(id, name), Scan staff(id', age) | id = id')  ->  Scan staff(id, name, age)
    """
    return bottom_up(plan, _merged)


def _merged(plan: Plan) -> Plan:
    if not isinstance(plan, Join):
        return plan
    join, moves = merge_by_key(plan)
    return plan if join is plan else projected(join, plan.columns, moves)
