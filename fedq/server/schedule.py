"""Refreshing the views that have `refresh_every`, while the server runs."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fedq.engine import Engine
from fedq.errors import FedqError
from fedq.text import printable

_LOOK_SECONDS = 30  # so often it sees whether a view has been dropped or found damaged, and tries again after a failure
_logger = logging.getLogger("fedq.server")


@asynccontextmanager
async def refreshing(engine: Engine) -> AsyncIterator[None]:
    turn = asyncio.Lock()
    periods = {name: each.refresh_every for name, each in engine.config.stored.items() if each.refresh_every}
    tasks = [asyncio.create_task(_keep_fresh(engine, name, period, turn)) for name, period in periods.items()]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _keep_fresh(engine: Engine, name: str, period: float, turn: asyncio.Lock) -> None:
    """It goes by the view's age, so a refresh by another server with the same store counts too."""
    while True:
        view = next(view for view in engine.views.current() if view.definition.name == name)
        wait = period - view.age
        if view.problem or wait <= 0:
            wait = period
            try:
                async with turn:
                    await engine.refresh(name)
            except FedqError as error:
                _logger.warning("warning: %s is left as it was: %s", name, printable(str(error)))
            except Exception:
                _logger.exception("refreshing %s met a bug in fedq", name)
        await asyncio.sleep(min(wait, _LOOK_SECONDS))
