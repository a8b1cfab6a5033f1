"""The table that closes a cycle gets keys from several others. They first reduce each other, so that it gets fewer.

In a tree, one pass does that. In a cycle, what one semi-join removes may give another more to remove.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.physical import Fetch, KeyFilter, Step
from fedq.executor.keys import keys_for
from fedq.executor.schedule import Schedule

_PASSES = 16  # over all rows, at most: a long chain of rows may lose just its last one in each round


def awaited(name: str, schedule: Schedule) -> set[str]:
    """The tables that are whole before this one is asked for."""
    found: set[str] = set()
    pending = [name]
    while pending:
        new = suppliers(schedule.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def suppliers(filters: Iterable[KeyFilter]) -> set[str]:
    return {name for filter_ in filters for name, _ in filter_.suppliers}


def reduced(tables: Mapping[str, pa.Table], steps: Iterable[Step]) -> dict[str, pa.Table]:
    """To a fixpoint of the key filters among them."""
    left = dict(tables)
    links = [
        (step, filter_)
        for step in steps
        if isinstance(step, Fetch) and step.name in tables
        for filter_ in step.filters
        if suppliers([filter_]) <= tables.keys()
    ]
    pending, budget = list(links), _PASSES * sum(len(tables[step.name]) for step, _ in links)
    while pending and budget > 0:
        step, filter_ = pending.pop(0)
        table = left[step.name]
        budget -= len(table) + 1
        if (keys := keys_for(step, filter_, left)) is not None:
            left[step.name] = table.filter(pc.is_in(table.column(filter_.column), keys))
        if len(left[step.name]) < len(table):
            waiting = {(each.name, other) for each, other in pending}
            pending += [(s, f) for s, f in links if step.name in suppliers([f]) and (s.name, f) not in waiting]
    return left
