"""Blocking work, kept off the event loop."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import TypeVar

from fedq.abandon import run_until
from fedq.collector import collector_paused

T = TypeVar("T")

_INTERRUPT_EVERY = 0.02  # seconds; an interrupt that comes just before a statement starts is lost


async def in_pool(pool: Executor | None, work: Callable[[], T], interrupt: Callable[[], object] = lambda: None) -> T:
    """If cancelled, it first waits for the work to stop, so that the caller may free what the work uses."""
    future = asyncio.get_running_loop().run_in_executor(pool, work)
    try:
        await asyncio.wait([future])
    except asyncio.CancelledError:
        future.add_done_callback(asyncio.Future.exception)  # its failure is of no interest now
        while not future.done():
            interrupt()
            with suppress(asyncio.CancelledError):
                await asyncio.wait([future], timeout=_INTERRUPT_EVERY)
        raise
    return future.result()


async def detached(work: Callable[[], T]) -> T:
    """For pure computation. If cancelled, it ends at its next checkpoint, and neither caller nor exit waits for it."""
    future: Future[T] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                with collector_paused():
                    result = work()
                future.set_result(result)
            except BaseException as error:
                future.set_exception(error)

    given_up = threading.Event()
    threading.Thread(target=run_until, args=(given_up, run), name="fedq-work", daemon=True).start()
    try:
        return await asyncio.wrap_future(future)
    finally:
        given_up.set()
