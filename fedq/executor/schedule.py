"""Which subqueries wait for the keys of others, decided for each run from the sizes that are known by then."""

from __future__ import annotations

import asyncio
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Hashable, Sequence
from contextlib import suppress
from typing import TypeAlias

from fedq.algebra.estimates import takes_all_rows
from fedq.algebra.physical import Fetch, Given, KeyFilter, PhysicalPlan, Step
from fedq.algebra.plan import Plan
from fedq_workers.protocol import AdapterError, Subquery

Estimate: TypeAlias = Callable[[Subquery], Awaitable[float | None]]  # by its source's own planner
Schedule: TypeAlias = dict[str, list[KeyFilter]]

MOST_KEYS = 200_000
FEW_KEYS = 1_000
_SMALL_TABLE = 200  # rows that are fetched at once rather than waited for
_ROWS_PER_KEY = 4  # sending a key costs about as much as fetching so many rows
_SELECTIVE = 0.5
_REMEMBERED = 1 << 12
_SCHEDULES = 256


class Sizes:
    """How many rows subqueries have given, or their sources expect. One that keys narrowed goes by its plan."""

    def __init__(self) -> None:
        self._rows: OrderedDict[Hashable, float | None] = OrderedDict()  # None if its source cannot tell
        self._schedules: dict[Plan, tuple[list[Hashable], list[float | None], Schedule]] = {}

    def get(self, key: Hashable) -> float | None:
        return self._rows.get(key)

    def note(self, key: Hashable, rows: float | None) -> None:
        self._rows[key] = rows
        self._rows.move_to_end(key)
        if len(self._rows) > _REMEMBERED:
            self._rows.popitem(last=False)

    def note_narrowed(self, step: Fetch, filters: Sequence[KeyFilter], rows: float) -> None:
        """What filters achieve together says nothing of each, unless it is little."""
        self.note((step.plan, *filters), rows)
        for filter_ in filters if rows > self.of(step) * _SELECTIVE else ():
            self.note((step.plan, filter_), rows)

    def of(self, step: Step) -> float:
        if isinstance(step, Fetch):
            return step.rows if (rows := self._rows.get(step.subquery)) is None else rows
        return step.table.num_rows if isinstance(step, Given) else MOST_KEYS

    def surely(self, step: Fetch) -> float:
        """Not the planner's guess at how many rows pass a condition, which may be far too many."""
        rows = self._rows.get(step.subquery)
        return rows if rows is not None else step.rows if takes_all_rows(step.plan) else 0

    async def schedule(self, plan: PhysicalPlan, estimate: Estimate) -> Schedule:
        """The last one, while the sizes that it went by stay the same."""
        if last := self._schedules.get(plan.central):
            keys, sizes, made = last
            if sizes == list(map(self._rows.get, keys)):
                return made
        await self.ask(plan.steps, estimate)
        keys = [step.subquery for step in plan.steps if isinstance(step, Fetch)]

        def seen(step: Fetch, filters: Sequence[KeyFilter]) -> float | None:
            keys.append((step.plan, *filters))
            return self._rows.get(keys[-1])

        made = _schedule(plan.steps, self, seen)
        if len(self._schedules) >= _SCHEDULES:
            self._schedules.clear()
        self._schedules[plan.central] = keys, list(map(self._rows.get, keys)), made
        return made

    async def ask(self, steps: Sequence[Step], estimate: Estimate) -> None:
        """Ask the sources' planners, once, about the subqueries that may be large."""
        unknown = [
            s for s in steps if isinstance(s, Fetch) and s.unfiltered > FEW_KEYS and s.subquery not in self._rows
        ]
        if unknown:
            expected = await asyncio.gather(*(_expected(step, estimate) for step in unknown))
            for step, rows in zip(unknown, expected, strict=True):
                self.note(step.subquery, rows)


async def _expected(step: Fetch, estimate: Estimate) -> float | None:
    with suppress(AdapterError):  # the subquery itself will report it
        return await estimate(step.subquery)
    return None


def _schedule(
    steps: Sequence[Step], sizes: Sizes, seen: Callable[[Fetch, Sequence[KeyFilter]], float | None]
) -> Schedule:
    """The smallest table goes first, and makes those that it is joined with smaller, and so on.

    In an acyclic join this is one pass along a join tree, from its most selective table outwards.
    """
    rows = {step.name: sizes.of(step) for step in steps}
    whole = {step.name: step.unfiltered if isinstance(step, Fetch) else rows[step.name] for step in steps}
    waiting = {step.name: step for step in steps if isinstance(step, Fetch) and step.filters}
    chosen: Schedule = {}
    done = {step.name for step in steps if isinstance(step, Given)}
    pending = [step.name for step in steps if isinstance(step, Fetch)]
    while pending:
        for name, step in waiting.items():
            for filter_ in step.filters:
                suppliers = [supplier for supplier, _ in filter_.suppliers]
                if filter_ not in chosen.get(name, ()) and done.issuperset(suppliers):
                    keys = sum(rows[supplier] for supplier in suppliers)
                    share = keys / max(1.0, sum(whole[supplier] for supplier in suppliers))
                    last = seen(step, [*chosen.get(name, ()), filter_])
                    if (left := _rows_left(rows[name], keys, share, last)) is not None:
                        chosen.setdefault(name, []).append(filter_)
                        rows[name] = left
        pending.remove(smallest := min(pending, key=rows.__getitem__))
        done.add(smallest)
        waiting.pop(smallest, None)
    return chosen


def _rows_left(rows: float, keys: float, share: float, seen: float | None) -> float | None:
    """What a table may shrink to, given the keys of a `share` of another; None if that is not worth waiting for."""
    if rows <= _SMALL_TABLE or keys * _ROWS_PER_KEY > rows:
        return None
    if seen is not None:
        return seen if seen <= rows * _SELECTIVE else None
    return rows * min(share, _SELECTIVE)
