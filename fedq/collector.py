"""Python's cycle collector, held off while fedq builds many small objects that hold no cycles."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """It would take a third of the time of loading and planning. Whoever found it running starts it again."""
    if was_running := gc.isenabled():  # or a thread that starts it just now would be undone, and for good
        gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def collect_young() -> None:
    """All that was built during a pause counts as young, and whatever came next would wait for it to be searched."""
    if gc.isenabled():
        gc.collect(1)
