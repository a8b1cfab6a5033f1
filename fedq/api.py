"""The asynchronous connection. The blocking one is this one, run in a thread."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncGenerator, Generator, Mapping
from pathlib import Path
from typing import Any, Protocol, Self, TypeAlias, TypeGuard

import pyarrow as pa

from fedq.answer import Answer, Setting
from fedq.audit import Justification, Report, check, why
from fedq.config import Config, load_config
from fedq.engine import Engine
from fedq.errors import ConfigError, FedqError, QueryError
from fedq.explanation import Explanation, explained
from fedq.handles import AsyncTemplate, typed_batches
from fedq.results.result import Result

Params: TypeAlias = Mapping[str, object] | None
Project: TypeAlias = str | os.PathLike[str] | Config


class Backend(Protocol):
    """What answers a connection: an engine in this process, or a server."""

    prefixes: Mapping[str, str]

    async def answer(
        self, text: str, params: Params, timeout: float | None, name: str = "query", **flags: bool
    ) -> Answer:
        """The flags are `live`, `prepare` and `alone`, as in `Setting`."""

    async def call(self, template: str, params: Params, timeout: float | None, live: bool) -> Answer: ...

    async def explain(
        self, text: str, params: Params, timeout: float | None, analyze: bool, live: bool
    ) -> Explanation: ...

    async def check(self, limit: int) -> Report: ...

    async def why(self, text: str, params: Params) -> Justification: ...

    async def views(self) -> list[dict[str, Any]]: ...

    async def refresh(self, name: str | None, timeout: float | None) -> None: ...

    async def close(self) -> None: ...


def connect_async(
    config: Project = "fedq.toml", *, ray: str | None = None, token: str | None = None
) -> AsyncConnection:
    """As `connect`, for `async with` or `await`."""
    return AsyncConnection(config, ray, token)


def is_address(config: object) -> TypeGuard[str]:
    return isinstance(config, str) and config.strip().lower().startswith(("http://", "https://"))


class AsyncConnection:
    """It serves any number of queries at once, on the event loop that opened it."""

    def __init__(self, config: Project, ray: str | None, token: str | None = None) -> None:
        self._config = config
        self._ray = ray
        self._token = token
        self._backend: Backend | None = None
        self._loop: asyncio.AbstractEventLoop | None = None

    @property
    def backend(self) -> Backend:
        """This and `engine` are for fedq's own commands, and no part of the stable interface."""
        if self._backend is None:
            raise FedqError("the connection is not open")
        if self._loop and self._loop.is_closed():
            raise FedqError("the event loop that opened the connection has ended: open one in each loop")
        return self._backend

    @property
    def engine(self) -> Engine:
        if not isinstance(backend := self.backend, _Embedded):
            raise ConfigError("this needs the project itself, and the connection is to a server")
        return backend.engine

    async def query(
        self, query: str, params: Params = None, timeout: float | None = None, *, live: bool = False
    ) -> Result:
        """The complete answer. `params` replaces variables, and `timeout` `limits.timeout`; `live` uses no view."""
        return await (await self.backend.answer(query, params, timeout, live=live)).complete()

    def stream(
        self, query: str, params: Params = None, timeout: float | None = None, *, live: bool = False
    ) -> AsyncGenerator[pa.RecordBatch, None]:
        """The batches of `Result.to_arrow()`, in bounded memory. Closing it cancels the query."""
        return typed_batches(lambda: self.backend.answer(query, params, timeout, live=live))

    def template(self, name: str, *, timeout: float | None = None, live: bool = False) -> AsyncTemplate:
        """The template of that name in the configuration."""
        return AsyncTemplate(lambda values: self.backend.call(name, values, timeout, live))

    def prepare(self, query: str, *, timeout: float | None = None, live: bool = False) -> AsyncTemplate:
        """A template from its text. Its parameters are the variables that a call gives values."""
        return AsyncTemplate(lambda values: self.backend.answer(query, values, timeout, live=live, prepare=True))

    async def views(self) -> list[dict[str, Any]]:
        """Each view's and precomputed template's age and size, or why it is not used."""
        return await self.backend.views()

    async def refresh(self, name: str | None = None, timeout: float | None = None) -> None:
        """Builds a view or a precomputed template anew from the sources, or else all of them."""
        await self.backend.refresh(name, timeout)

    async def explain(
        self,
        query: str,
        params: Params = None,
        timeout: float | None = None,
        *,
        analyze: bool = False,
        live: bool = False,
    ) -> Explanation:
        """The rewriting, the subqueries and the central plan. `analyze` runs the query, and adds rows and times."""
        return await self.backend.explain(query, params, timeout, analyze, live)

    async def check(self, limit: int = 100) -> Report:
        """The faults of the set-up, and at most `limit` violations of each axiom, as `fedq check` reports them."""
        if not isinstance(limit, int):
            raise QueryError(f"a limit is a whole number, not {limit!r}")
        return await self.backend.check(limit)

    async def why(self, pattern: str, params: Params = None) -> Justification:
        """The axioms, mappings and rows behind a triple, or behind one answer of some triple patterns."""
        return await self.backend.why(pattern, params)

    async def close(self) -> None:
        """Queries that are still running fail."""
        backend, self._backend = self._backend, None
        if backend is not None and not (self._loop and self._loop.is_closed()):  # then it can only be dropped
            await backend.close()

    async def __aenter__(self) -> Self:
        if self._backend is None:
            self._backend, self._loop = await _open(self._config, self._ray, self._token), asyncio.get_running_loop()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()


async def _open(config: Project, ray: str | None, token: str | None) -> Backend:
    if is_address(config):
        if ray is not None:
            raise ConfigError("a server chooses for itself whether to use Ray: give `--ray` to `fedq serve`")
        from fedq.client import Client

        return await Client.open(config, token)
    if token is not None:
        raise ConfigError("a token is for a server, and this is the path of a project")
    return _Embedded(await Engine.open(config if isinstance(config, Config) else load_config(Path(config)), ray))


class _Embedded:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.prefixes = engine.prefixes

    async def answer(
        self, text: str, params: Params, timeout: float | None, name: str = "query", **flags: bool
    ) -> Answer:
        return await self.engine.answer(text, params, timeout, name, Setting(None, None, **flags))

    async def call(self, template: str, params: Params, timeout: float | None, live: bool) -> Answer:
        return await self.engine.call(template, params, timeout, live)

    async def explain(self, text: str, params: Params, timeout: float | None, analyze: bool, live: bool) -> Explanation:
        return await explained(await self.answer(text, params, timeout, live=live, alone=True), analyze)

    async def check(self, limit: int) -> Report:
        return await check(self.engine, limit)

    async def why(self, text: str, params: Params) -> Justification:
        return await why(self.engine, text, params or {})

    async def views(self) -> list[dict[str, Any]]:
        return await self.engine.list_views()

    async def refresh(self, name: str | None, timeout: float | None) -> None:
        for each in self.engine.views.definitions if name is None else [name]:
            await self.engine.refresh(each, timeout)

    async def close(self) -> None:
        await self.engine.close()
