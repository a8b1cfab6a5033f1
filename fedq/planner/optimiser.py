"""The order of the optimiser's rules, and the check that none breaks the plan."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.plan import Plan, Union
from fedq.algebra.traversal import children, narrowed, scalars_of, walk
from fedq.planner.rules.anchor_unions import anchor_unions
from fedq.planner.rules.bundle_wide_joins import bundle_wide_joins
from fedq.planner.rules.flatten import flatten
from fedq.planner.rules.implied_inputs import remove_implied_inputs
from fedq.planner.rules.lift_columns import lift_columns
from fedq.planner.rules.merge_self_joins import merge_self_joins
from fedq.planner.rules.needless_distinct import remove_needless_distinct
from fedq.planner.rules.needless_grouping import remove_needless_grouping
from fedq.planner.rules.optional_to_projection import optional_to_projection
from fedq.planner.rules.prune_columns import prune_columns
from fedq.planner.rules.push_conditions import push_conditions
from fedq.planner.rules.push_limits import push_limits
from fedq.planner.rules.values_to_lists import values_to_lists

Rule: TypeAlias = Callable[[Plan], Plan]

RULES: tuple[Rule, ...] = (
    flatten,
    lift_columns,
    flatten,
    values_to_lists,
    push_conditions,
    flatten,
    remove_needless_distinct,
    flatten,
    merge_self_joins,
    flatten,
    optional_to_projection,
    push_conditions,
    flatten,
    lift_columns,
    flatten,
    prune_columns,
    flatten,
    remove_implied_inputs,
    remove_needless_grouping,
    flatten,
    remove_needless_distinct,
    anchor_unions,
    push_limits,
    flatten,
    bundle_wide_joins,
    prune_columns,
    flatten,
)
REQUIRED: tuple[Rule, ...] = (flatten, bundle_wide_joins)


def optimise(plan: Plan, optional_rules: bool = True) -> Plan:
    steps = [plan]
    flat = None
    for rule in RULES if optional_rules else REQUIRED:
        is_idle = rule is flatten and steps[-1] is flat
        steps.append(steps[-1] if is_idle else narrowed(rule(steps[-1]), plan.columns))
        flat = steps[-1] if rule is flatten else flat
    if not is_well_formed(steps[-1]):
        names = ["translation", *(rule.__name__ for rule in (RULES if optional_rules else REQUIRED))]
        culprit = next(name for name, step in zip(names, steps, strict=True) if not is_well_formed(step))
        raise AssertionError(f"{culprit} made a plan that is not well formed")
    return steps[-1]


def is_well_formed(plan: Plan) -> bool:
    """Each node uses only its children's columns, has none twice, and a union's inputs agree in their types."""
    for node in walk(plan):
        columns = node.columns
        available = {column for child in children(node) for column in child.columns}
        if len(set(columns)) < len(columns) or not s.columns_of(*scalars_of(node)) <= available:
            return False
        if isinstance(node, Union) and len({tuple(c.type for c in part.columns) for part in (node, *node.inputs)}) > 1:
            return False
    return True
