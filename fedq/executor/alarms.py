"""Many time limits on one timer. Nearly all are cleared long before they are due, and a timer of its own is costly."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from math import inf
from time import monotonic


class Alarms:
    """They belong to one event loop."""

    def __init__(self) -> None:
        self.pending: dict[Callable[[], object], float] = {}  # taking one out clears it
        self._timer: asyncio.TimerHandle | None = None
        self._next = inf

    def set(self, ring: Callable[[], object], seconds: float) -> None:
        due = self.pending[ring] = monotonic() + seconds
        if due < self._next:
            self._wake_at(due)

    def ring(self, until: float = inf) -> None:
        """Each rings once."""
        for ring in [ring for ring, due in self.pending.items() if due <= until]:
            del self.pending[ring]
            ring()
        self._wake_at(min(self.pending.values(), default=inf))

    def _wake_at(self, due: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._next = None, due
        if due < inf:
            wait = min(due - monotonic(), 3600)  # not every loop takes a wait of any length
            self._timer = asyncio.get_running_loop().call_later(wait, lambda: self.ring(monotonic()))
