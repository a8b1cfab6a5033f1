"""Going on without the sources that are away when a project is opened, and taking them in when they return.

The model then has stand-ins for their assertions, so a query that may need one fails, and any other is answered in
full. A source that goes away later needs none of this: its schema is known, and its adapter connects anew by itself.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from time import monotonic
from typing import Any

from fedq.algebra.physical import Fetch, Frontier, PhysicalPlan
from fedq.config import Config
from fedq.errors import ConfigError, FedqError, SourceError
from fedq.executor.runtime import Runtime, opener_for
from fedq.executor.runtime.absent import Absent
from fedq.loading import Loaded, load
from fedq.mapping.loader import try_source
from fedq.sql.dialects import dialect
from fedq.text import shown
from fedq_workers.protocol import Adapter, AdapterError, Misconfigured
from fedq_workers.sources import open_source

START_SECONDS = 15.0  # for which a server waits for a source to open, and again for its schema
_WAIT_SECONDS = 5.0  # for which an attempt to reach a source may hold up the queries that need it
_LONGEST_PAUSE = 8.0  # between attempts


class Availability:
    """It owns the adapters. In `runtime`, a source that the model has no schema of is `Absent`."""

    def __init__(self, config: Config) -> None:
        self._adapters: dict[str, Adapter] = {}
        self.runtime = Runtime(self._adapters)
        self.on_load: Callable[[Loaded], None] = lambda _: None
        self._config = config
        self._specs = {name: source.spec for name, source in config.sources.items()}
        self._specs |= {spec.name: spec for spec in config.services}
        self._ray: str | None = None
        self._opening: dict[str, asyncio.Task[None]] = {}
        self._opened: dict[str, Adapter] = {}
        self._absent: dict[str, Absent] = {}
        self._attempts: dict[str, tuple[asyncio.Task[None], float]] = {}  # the last for each source, and its start
        self._loading = asyncio.Lock()
        self._tasks: set[asyncio.Task[None]] = set()

    async def start(self, ray: str | None, serving: bool) -> Loaded:
        """Unless it is `serving`, or views may answer, it fails if no source at all is there."""
        self._ray = ray
        await opener_for(ray)  # starting Ray is no part of any source's time
        self._opening = {name: self._spawn(self._open(name)) for name in self._specs}
        if self._opening:
            await asyncio.wait(self._opening.values(), timeout=START_SECONDS if serving else None)
        for name, opening in self._opening.items():
            error = opening.exception() if opening.done() else AdapterError("it is still being opened")
            if isinstance(error, AdapterError):
                if isinstance(error, Misconfigured):
                    raise ConfigError(f'{shown(self._config.path)}: source "{name}": {error}')
                if name not in self._config.sources:
                    raise SourceError(name, str(error))
                self._set_aside(name, str(error))
            elif error:
                raise error
        loaded = await self._load(START_SECONDS if serving else self._config.timeout)
        if self._absent and not (serving or self._config.stored) and self._absent.keys() == self._config.sources.keys():
            raise self._error(next(iter(self._config.sources)))
        if self._absent:
            self._spawn(self._keep_trying())
        return loaded

    def lacking(self, plan: PhysicalPlan) -> list[str]:
        """The absent sources that a plan reads."""
        if not self._absent:
            return []
        read = {step.subquery.source for step in plan.steps if isinstance(step, Fetch)}
        read |= {subquery.source for step in plan.steps if isinstance(step, Frontier) for subquery in step.whole}
        return sorted(read & self._absent.keys())

    async def restore(self, names: Iterable[str]) -> None:
        """Tries these sources now. It returns if the model has all of them again."""
        for name, (attempt, start) in {name: self._attempt(name) for name in names}.items():
            await asyncio.wait([attempt], timeout=max(0.0, start + _WAIT_SECONDS - monotonic()))
            async with self._loading:  # if it has answered, it is worth waiting for
                if name in self._absent:
                    raise self._error(name)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, *self._opening.values(), return_exceptions=True)
        await Runtime(self._opened).close()

    async def _open(self, name: str) -> None:
        """What SERVICE calls is asked from this process."""
        opener = await opener_for(self._ray) if name in self._config.sources else open_source
        self._opened[name] = await opener(self._specs[name])

    async def _load(self, patience: float | None, returned: str | None = None) -> Loaded:
        absent = {name: adapter for name, adapter in self._absent.items() if name != returned}
        adapters = {name: absent.get(name) or self._opened[name] for name in self._specs}
        loaded = await load(self._config, Runtime(adapters), patience)
        self.on_load(loaded)
        self._adapters.update(adapters)
        self._absent = absent
        for name in loaded.mappings.absent.keys() - absent.keys():
            self._set_aside(name, loaded.mappings.absent[name])
        return loaded

    async def _keep_trying(self) -> None:
        """So that a server becomes ready again although no one asks it anything."""
        pause = 0.5
        while self._absent:
            await asyncio.sleep(pause := min(2 * pause, _LONGEST_PAUSE))
            for name in self._absent:
                self._attempt(name)

    def _attempt(self, name: str) -> tuple[asyncio.Task[None], float]:
        if name not in self._attempts or self._attempts[name][0].done():
            self._attempts[name] = self._spawn(self._take_in(name)), monotonic()
        return self._attempts[name]

    async def _take_in(self, name: str) -> None:
        """The source is tried alone first, since loading asks all the others again."""
        try:
            if self._opening[name].done() and self._opening[name].exception():
                self._opening[name] = self._spawn(self._open(name))
            await self._opening[name]
            adapter = self._opened[name]
            async with asyncio.timeout(self._config.timeout):  # the next attempt may get a connection that works
                await try_source(self._config, name, adapter, dialect(adapter.kind))
            async with self._loading:
                await self._load(self._config.timeout, returned=name)
        except (AdapterError, FedqError, TimeoutError) as error:
            if name in self._absent:
                self._absent[name].cause = str(error) or "it does not answer"

    def _set_aside(self, name: str, cause: str) -> None:
        """A source that has never been opened, and has no mappings, can only be RDF."""
        is_rdf = self._opened[name].is_rdf if name in self._opened else not self._config.sources[name].mappings
        self._adapters[name] = self._absent[name] = Absent(cause, is_rdf)

    def _error(self, name: str) -> SourceError:
        return SourceError(name, self._absent[name].cause)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task
