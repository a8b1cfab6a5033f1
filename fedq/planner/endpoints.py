"""Shaping a subquery for an endpoint, whose optimiser orders the triples of one group but not across subqueries."""

from __future__ import annotations

from fedq.algebra.plan import Distinct, Join, Plan, Project
from fedq.algebra.traversal import bottom_up, narrowed, with_children
from fedq.planner.rules.flatten import flatten


def as_one_group(plan: Plan) -> Plan:
    """Join(Distinct(a), Distinct(b))  ->  Distinct(Join(a, b))"""
    return narrowed(flatten(bottom_up(plan, _lifted)), plan.columns)


def _lifted(plan: Plan) -> Plan:
    match plan:
        case Join(inputs, conditions) if inputs and all(isinstance(input_, Distinct) for input_ in inputs):
            return Distinct(Join(tuple(map(_with_duplicates, inputs)), conditions))
        case Distinct(input_):
            return with_children(plan, [_with_duplicates(input_)])
    return plan


def _with_duplicates(plan: Plan) -> Plan:
    if isinstance(plan, Project):
        return with_children(plan, [_with_duplicates(plan.input)])
    return plan.input if isinstance(plan, Distinct) else plan
