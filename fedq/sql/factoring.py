"""A table that every branch of a union joins in the same way is joined once, outside the union."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from fedq.algebra import scalars as s
from fedq.algebra.facts import equated, facts_of
from fedq.algebra.plan import Distinct, Join, Plan, Project, Union
from fedq.algebra.properties import is_unique
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.traversal import filtered, narrowed

_MOST_INPUTS = 4  # of a branch


class _Split(NamedTuple):
    """A branch without its common part, whose columns it equates with some of the union's."""

    common: Plan
    places: tuple[int, ...]  # for each column of the common part, the column of the union that equals it
    rest: Plan


def factored(join: Join, text_of: Callable[[Plan], str]) -> Join:
    """With the join's columns and some more. What remains of the union can often be looked up by key.

    Join(Union(Join(firm, a), Join(firm, b)), c)  ->  Join(Union(a, b), firm, c)
    """
    inputs: list[Plan] = []
    conditions = list(join.conditions)
    for input_ in join.inputs:
        union = input_.input if isinstance(input_, Distinct) else input_
        if isinstance(union, Union) and (splits := _alike(union, text_of)):
            common, places, _ = splits[0]
            rest = Union(union.columns, tuple(split.rest for split in splits))
            inputs += [rest if union is input_ else Distinct(rest), common]
            conditions += (s.eq(column, union.columns[i]) for column, i in zip(common.columns, places, strict=True))
        else:
            inputs.append(input_)
    return join if len(inputs) == len(join.inputs) else Join(tuple(inputs), tuple(conditions))


def _alike(union: Union, text_of: Callable[[Plan], str]) -> list[_Split] | None:
    options = []
    for branch in union.inputs:
        if not (splits := _splits(branch)):
            return None
        options.append({(text_of(split.common), split.places): split for split in splits})
    return next(([own[key] for own in options] for key in options[0] if all(key in own for own in options)), None)


def _splits(branch: Plan) -> list[_Split]:
    """By each input that has no duplicates, and only tests columns that the branch gives."""
    match branch:
        case Project(Join(inputs) as body) if 1 < len(inputs) <= _MOST_INPUTS:
            return [split for input_ in inputs if (split := _split(branch, body, input_))]
    return []


def _split(branch: Project, body: Join, input_: Plan) -> _Split | None:
    own, facts = set(input_.columns), facts_of(body)
    others = tuple(other for other in body.inputs if other is not input_)
    theirs = {facts.representative(column): column for other in others for column in other.columns}
    moves: dict[Column, Scalar] = {
        column: theirs[same] for column in input_.columns if (same := facts.representative(column)) in theirs
    }
    if not moves or len(moves) < len(own) or not is_unique(input_, own, own):
        return None
    values = [s.substitute(value, moves) for _, value in branch.definitions]
    if not all(partner in values for partner in moves.values()):
        return None
    conditions = (s.substitute(condition, moves) for condition in body.conditions)
    kept = [condition for condition in conditions if not ((sides := equated(condition)) and sides[0] is sides[1])]
    rest = Project(filtered(Join(others), kept), tuple(zip(branch.columns, values, strict=True)))
    return _Split(narrowed(input_, moves), tuple(map(values.index, moves.values())), rest)
