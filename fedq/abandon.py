"""Stopping a computation whose result is no longer wanted.

A thread cannot be interrupted, so the long loops of parsing and planning ask. What they cache for other queries must
be stored only once it is complete.
"""

import threading
from collections.abc import Callable


class Abandoned(BaseException):
    """No handler of errors is to catch it."""


class _Local(threading.local):
    given_up: threading.Event | None = None


_local = _Local()


def run_until(given_up: threading.Event, work: Callable[[], None]) -> None:
    """For a thread of its own."""
    _local.given_up = given_up
    work()


def checkpoint() -> None:
    if (given_up := _local.given_up) is not None and given_up.is_set():
        raise Abandoned
