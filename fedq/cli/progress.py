"""A line on standard error that shows long work going on, if a person is watching."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

_PATIENCE = 0.5  # seconds; shorter work shows nothing, and does not pay for importing rich
_REFRESH = 0.1


class Progress:
    """`detail` and `fraction` are polled from another thread. Without a fraction, the bar only pulses."""

    def __init__(self, label: str, detail: Callable[[], str], fraction: Callable[[], float] | None) -> None:
        self._label = label
        self._detail = detail
        self._fraction = fraction
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._show, name="fedq-progress", daemon=True)
        if sys.stderr.isatty():
            self._thread.start()

    def stop(self) -> None:
        """Clears the line."""
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _show(self) -> None:
        start = monotonic()
        if self._stopped.wait(_PATIENCE):
            return
        from rich import console, progress

        display = progress.Progress(
            progress.TextColumn(self._label),
            progress.BarColumn(20),
            progress.TextColumn("{task.description}", markup=False),
            console=console.Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        task = display.add_task("", total=1 if self._fraction else None)
        with display:
            while not self._stopped.wait(_REFRESH):
                description = f"{monotonic() - start:.0f} s  {self._detail()}"
                done = self._fraction() if self._fraction else 0
                display.update(task, description=description, completed=done, refresh=True)


@contextmanager
def progress(
    label: str, detail: Callable[[], str] = str, fraction: Callable[[], float] | None = None
) -> Iterator[Progress]:
    display = Progress(label, detail, fraction)
    try:
        yield display
    finally:
        display.stop()
