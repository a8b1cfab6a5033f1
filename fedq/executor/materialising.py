"""Running the many plans of the whole graph, a few at a time, so that the sources and the reader all have work."""

from __future__ import annotations

from collections import deque
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing
from dataclasses import replace
from typing import TypeAlias

import pyarrow as pa

from fedq.algebra.arrays import Solutions
from fedq.algebra.physical import Fetch, Given
from fedq.executor.pipeline import pieces
from fedq.planner.materialising import MOST_PIECE_ROWS, PIECE, Part, SharedScan
from fedq.planner.planner import Planned
from fedq.stats import Stats
from fedq_workers.protocol import Batches
from fedq_workers.ranges import merged

_Quads: TypeAlias = AsyncGenerator[Solutions, None]

_AT_ONCE = 3
_MOST_PIECE_BYTES = 64 << 20
_SHARE_FOR_PIECE = 32  # of the memory limit


class Materialising:
    def __init__(self, execute: Callable[[Planned, Stats], _Quads], memory: int, stats: Stats) -> None:
        self._execute = execute
        self._piece_bytes = min(_MOST_PIECE_BYTES, memory // _SHARE_FOR_PIECE)
        self._stats = stats

    def quads(self, work: Sequence[Planned | SharedScan]) -> _Quads:
        pending = deque(sorted(work, key=_size, reverse=True))  # so that none is left to run alone at the end

        async def take() -> _Quads:
            while pending:
                each = pending.popleft()
                async with aclosing(self._shared(each) if isinstance(each, SharedScan) else self._run(each)) as quads:
                    async for solutions in quads:
                        yield solutions
                self._stats.done += 1 / len(work)

        return merged([take() for _ in range(_AT_ONCE)])

    async def _run(self, planned: Planned) -> _Quads:
        """With figures of its own, since all plans give their tables the same names."""
        own = Stats()
        async with aclosing(self._execute(planned, own)) as answer:
            async for solutions in answer:
                yield solutions
        self._stats.subqueries += own.subqueries
        self._stats.rows_fetched += own.rows_fetched

    async def _shared(self, shared: SharedScan) -> _Quads:
        """If the table is more than one piece, the parts that need all of it go to the source after all."""
        async with aclosing(self._plans(shared)) as plans:
            async for planned in plans:
                async with aclosing(self._run(planned)) as quads:
                    async for solutions in quads:
                        yield solutions

    async def _plans(self, shared: SharedScan) -> AsyncGenerator[Planned, None]:
        last, is_whole = None, True
        async with aclosing(pieces(_batches(self._run(shared.scan)), MOST_PIECE_ROWS, self._piece_bytes)) as cut:
            async for piece in cut:
                if last is not None:
                    is_whole = False
                    for part in shared.parts:
                        if not part.needs_all:
                            yield _over(part, last)
                last = piece
        for part in shared.parts if last is not None else ():
            yield part.alone if part.needs_all and not is_whole else _over(part, last)


def _size(work: Planned | SharedScan) -> float:
    steps = (work.scan if isinstance(work, SharedScan) else work).physical.steps
    return sum(step.rows for step in steps if isinstance(step, Fetch))


def _over(part: Part, piece: pa.Table) -> Planned:
    physical = replace(part.alone.physical, steps=(Given(PIECE, piece),), central=part.central, sql=part.sql)
    return replace(part.alone, physical=physical)


async def _batches(answer: _Quads) -> Batches:
    async with aclosing(answer):
        async for solutions in answer:
            yield solutions.batch
