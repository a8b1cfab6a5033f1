"""Linear recursion as a closure: a recursive CTE within one source, and a frontier across several."""

from __future__ import annotations

from collections.abc import Sequence

from fedq.algebra.equality import can_equal
from fedq.algebra.relation import Relation, join
from fedq.algebra.terms import Var
from fedq.mapping.extents import OBJECT, SUBJECT, Extent, is_among
from fedq.planner.closures import END, ORIGIN, walks
from fedq.planner.derived.stores import parted
from fedq.planner.factors import reduced
from fedq.rules.linear import Linear

_LEADING, _HOLDS = 0, 1  # the states of a walk: before its first given pair, and after one
_MOST_UNROLLED = 12
_VIA = Var(".via")


def closure(stage: Linear, given: Extent, before: Extent, after: Extent) -> Extent:
    """All the pairs of the property, found outwards from the end that is asked for."""
    backwards, starts = stage.ends or (False, None)
    near, far = (OBJECT, SUBJECT) if backwards else (SUBJECT, OBJECT)
    first, middle, last = (
        part.renamed({near: ORIGIN, far: END}).branches for part in (before, given, after)[:: -1 if backwards else 1]
    )
    if not middle:
        return Extent()
    entries = [*((branch, _LEADING) for branch in first), *((branch, _HOLDS) for branch in middle)]
    states = [_LEADING] * bool(first) + [_HOLDS] * stage.transitive
    moves = [(state, branch, target) for state in states for branch, target in entries]
    moves += [(_HOLDS, branch, _HOLDS) for branch in last]
    if starts:
        entries = [(branch.where(is_among(branch[ORIGIN], starts)), target) for branch, target in entries]
    if (found := _unrolled(entries, moves)) is None:
        found = [] if (ends := walks(entries, moves, _HOLDS)).is_empty else parted(ends)
    return Extent.of(found, given, before, after).renamed({ORIGIN: near, END: far})


def _unrolled(
    entries: Sequence[tuple[Relation, int]], moves: Sequence[tuple[int, Relation, int]]
) -> list[Relation] | None:
    """Plain joins, if the templates alone show that every walk is short: a group, its department, their university."""
    found = [(branch, state) for branch, state in entries if not branch.is_empty]
    for walk, state in found:
        for before, step, after in moves:
            if before == state and _can_follow(walk, step):
                if len(found) >= _MOST_UNROLLED or _can_follow(step, step):
                    return None
                step = step.copy()
                both = join(
                    Relation(walk.plan, {ORIGIN: walk[ORIGIN], _VIA: walk[END]}),
                    Relation(step.plan, {_VIA: step[ORIGIN], END: step[END]}),
                )
                found += [] if both.is_empty else [(both.keeping({ORIGIN, END}), after)]
    return reduced(walk for walk, state in found if state == _HOLDS)


def _can_follow(walk: Relation, step: Relation) -> bool:
    return any(can_equal(end, start) for end in walk[END].constructors for start in step[ORIGIN].constructors)
