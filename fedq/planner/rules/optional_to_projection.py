"""An optional part that reads the row which the left side already has."""

from __future__ import annotations

from collections.abc import Iterator

from fedq.algebra import scalars as s
from fedq.algebra.facts import facts_of, tidied
from fedq.algebra.minimisation import Moves, combined, keys_read, same_table
from fedq.algebra.plan import Join, LeftJoin, Plan, Project, Scan, SemiJoin
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.traversal import as_join, bottom_up, filtered, projected, with_children
from fedq.planner.rules.flatten import can_inline


def optional_to_projection(plan: Plan) -> Plan:
    """The same goes for EXISTS and MINUS.

    LeftJoin(Scan staff(id), Scan staff(id', age) | id = id', age > 9)  ->  Project(Scan staff | age if age > 9)
    """
    return bottom_up(plan, _absorbed)


def _absorbed(plan: Plan) -> Plan:
    if not isinstance(plan, LeftJoin | SemiJoin):
        return plan
    (left, above), (right, definitions) = _opened(plan.left), _opened(plan.right)
    body = as_join(right)
    if len(body.inputs) != 1 or not isinstance(scan := body.inputs[0], Scan) or scan.filters:
        return plan
    conditions = s.conjuncts(*body.conditions, *(s.substitute(c, above | definitions) for c in plan.conditions))
    own = _same_row(scan, left, conditions)
    if own is None:
        return plan
    moves: Moves = {}
    wider = combined(own, scan, moves)
    found = s.and_(*tidied((wider,), (s.substitute(condition, moves) for condition in conditions)).conditions)
    left = _replaced(left, own, wider)
    if isinstance(plan, LeftJoin):
        added = {c: s.case([(found, s.substitute(x, moves))], s.null(c.type)) for c, x in definitions.items()}
    elif isinstance(plan.mode, Column):
        added = {plan.mode: s.is_true(found)}
    else:
        added, left = {}, filtered(left, [found if plan.mode == "semi" else s.not_(s.is_true(found))])
    return projected(left, plan.columns, above | added)


def _opened(plan: Plan) -> tuple[Plan, dict[Column, Scalar]]:
    if isinstance(plan, Project) and can_inline(plan, plan.columns):
        return plan.input, dict(plan.definitions)
    return plan, {column: column for column in plan.columns}


def _same_row(scan: Scan, left: Plan, conditions: tuple[Scalar, ...]) -> Scan | None:
    """A scan of the left side that the conditions join with `scan` on a whole key."""
    preserved = list(_preserved(left))
    known = (condition for node in preserved if isinstance(node, Join) for condition in node.conditions)
    facts = facts_of(Join((), (*known, *conditions)))
    for other in preserved:
        if isinstance(other, Scan) and same_table(scan, other):
            theirs = dict(keys_read(other))
            for key, columns in keys_read(scan):
                if list(map(facts.representative, columns)) == list(map(facts.representative, theirs.get(key, ()))):
                    return other
    return None


def _preserved(plan: Plan) -> Iterator[Plan]:
    """The nodes whose columns reach the top as they are."""
    yield plan
    if isinstance(plan, Join):
        for input_ in plan.inputs:
            yield from _preserved(input_)
    elif isinstance(plan, LeftJoin | SemiJoin):
        yield from _preserved(plan.left)


def _replaced(plan: Plan, old: Scan, new: Scan) -> Plan:
    if isinstance(plan, Join):
        return with_children(plan, [_replaced(input_, old, new) for input_ in plan.inputs])
    if isinstance(plan, LeftJoin | SemiJoin):
        return with_children(plan, [_replaced(plan.left, old, new), plan.right])
    return new if plan is old else plan
