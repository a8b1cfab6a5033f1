"""Removal of an input that only tests what another input of the join already guarantees."""

from __future__ import annotations

from collections.abc import Sequence

from fedq.algebra import scalars as s
from fedq.algebra.containment import contains, of_scalars
from fedq.algebra.facts import facts_of, tidied
from fedq.algebra.plan import Distinct, Join, LeftJoin, Plan, Project, Scan, SemiJoin, Union
from fedq.algebra.properties import is_repeatable, is_unique
from fedq.algebra.relation import Relation
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.algebra.traversal import as_join, children, projected, scalars_of, with_children

_MOST_INPUTS = 24
_MOST_PAIRS = 200  # of branches


def remove_implied_inputs(plan: Plan) -> Plan:
    """This reaches across groups, where the unfolding of one basic pattern cannot.

    Join(Distinct(Union(ship(id), plane(id))), ship(id', flag) | id = id')  ->  ship(id', flag)
    """
    return _without(plan, counted=True)


def _without(plan: Plan, counted: bool) -> Plan:
    """`counted` says whether anything above can tell how often a row comes."""
    if isinstance(plan, Distinct):
        counted = False
    elif not isinstance(plan, Join | LeftJoin | SemiJoin | Project | Union):
        counted = True
    counted |= any(isinstance(scalar, Apply) and scalar.volatile for scalar in scalars_of(plan))
    plan = with_children(plan, [_without(child, counted) for child in children(plan)])
    return _smaller(plan, counted) if isinstance(plan, Join) else plan


def _smaller(join: Join, counted: bool) -> Plan:
    if not 1 < len(join.inputs) <= _MOST_INPUTS:
        return join
    classes = {member: members for members in facts_of(join).classes for member in members}
    for test in join.inputs:
        if not test.columns or not all(column in classes for column in test.columns):
            continue
        for other in join.inputs:
            partners = [next((c for c in other.columns if c in classes[own]), None) for own in test.columns]
            moves = {own: partner for own, partner in zip(test.columns, partners, strict=True) if partner}
            if (
                other is not test
                and len(moves) == len(partners)
                and (not counted or is_unique(test, moves.keys(), moves.keys()))
                and _covers(test, other, list(moves.values()))
            ):
                rest = tuple(input_ for input_ in join.inputs if input_ is not test)
                smaller = tidied(rest, (s.substitute(condition, moves) for condition in join.conditions))
                return projected(_smaller(smaller, counted), join.columns, moves)
    return join


def _covers(test: Plan, other: Plan, columns: list[Column]) -> bool:
    general, special = _branches(test, test.columns), _branches(other, columns)
    general = [branch for branch in general if _is_plain(branch)]
    return len(general) * len(special) <= _MOST_PAIRS and all(
        any(contains(wide, narrow) for wide in general) for narrow in special
    )


def _is_plain(branch: Relation) -> bool:
    """It reads only tables, and makes the same of them each time: one RAND() does not imply another."""
    body = as_join(branch.plan)
    return all(isinstance(input_, Scan) for input_ in body.inputs) and is_repeatable(body)


def _branches(plan: Plan, scalars: Sequence[Scalar]) -> list[Relation]:
    """Together they have the plan's set of values for the scalars, but for those with a NULL."""
    match plan:
        case Distinct(input_):
            return _branches(input_, scalars)
        case Project(input_, definitions):
            return _branches(input_, [s.substitute(scalar, dict(definitions)) for scalar in scalars])
        case Union(columns, inputs):
            places = ((input_, dict(zip(columns, input_.columns, strict=True))) for input_ in inputs)
            return [b for part, own in places for b in _branches(part, [s.substitute(x, own) for x in scalars])]
    body = as_join(plan)
    return [of_scalars(tidied(body.inputs, [*body.conditions, *map(s.not_null, scalars)]), scalars)]
