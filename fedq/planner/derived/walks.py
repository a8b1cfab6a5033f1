"""Linear recursion as a closure: a recursive CTE within one source, and a frontier across several."""

from __future__ import annotations

from collections.abc import Sequence

from fedq.algebra.relation import Relation
from fedq.mapping.extents import OBJECT, SUBJECT, Extent, is_among
from fedq.planner.closures import END, ORIGIN, walks
from fedq.planner.derived.graph import parted
from fedq.rules.linear import Linear

_LEADING, _HOLDS = 0, 1  # the states of a walk: before its first given pair, and after one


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
    found = walks(entries, moves, _HOLDS)
    pairs: Sequence[Relation] = (
        [] if found.is_empty else parted(Relation(found.plan, {near: found[ORIGIN], far: found[END]}))
    )
    return Extent.of(pairs, given, before, after)
