"""Removal of a DISTINCT that changes nothing, or nothing that is seen."""

from __future__ import annotations

from fedq.algebra.plan import Aggregate, Closure, Distinct, Join, LeftJoin, Plan, Project, SemiJoin, Slice, Union
from fedq.algebra.properties import is_unique
from fedq.algebra.scalars import Apply
from fedq.algebra.traversal import children, with_children

BLIND_TO_DUPLICATES = frozenset({"min", "max", "count_distinct"})


def remove_needless_distinct(plan: Plan) -> Plan:
    """Where keys prove the rows distinct, or what is above ignores duplicates. Below a join it stays, and saves work.

    Distinct(Project(Distinct(Scan staff(id, name)) | id))  ->  Project(Scan staff(id, name) | id)
    """
    return _without(plan, counted=True)


def _without(plan: Plan, counted: bool) -> Plan:
    match plan:
        case Distinct(input_):
            bare = _without(input_, counted=False)
            return Distinct(bare) if counted and not is_unique(bare, set(plan.columns)) else bare
        case SemiJoin(left, right):
            return with_children(plan, [_without(left, counted), _without(right, counted=False)])
        case LeftJoin() | Join((_, _, *_)):
            counted = True
        case Project():
            counted |= any(isinstance(scalar, Apply) and scalar.volatile for _, scalar in plan.definitions)
        case Slice():
            counted = plan.offset > 0 or plan.limit != 1
        case Aggregate():
            counted = not all(isinstance(m, Apply) and m.op in BLIND_TO_DUPLICATES for _, m in plan.measures)
        case Closure():
            counted = False
        case Union() | Join():
            pass
        case _:
            counted = True
    return with_children(plan, [_without(child, counted) for child in children(plan)])
