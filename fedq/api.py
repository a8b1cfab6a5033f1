"""The asynchronous connection. The blocking one is this one, run in a thread."""

from __future__ import annotations

import os
from collections.abc import AsyncGenerator, Generator, Mapping
from contextlib import aclosing
from pathlib import Path
from typing import Any, Self, TypeAlias

import pyarrow as pa

from fedq.audit import Justification, Report, check, why
from fedq.config import Config, load_config
from fedq.engine import Answer, Engine
from fedq.errors import FedqError
from fedq.explanation import Explanation
from fedq.results.arrow import Typer
from fedq.results.result import Result

Params: TypeAlias = Mapping[str, object] | None
Project: TypeAlias = str | os.PathLike[str] | Config


def connect_async(config: Project = "fedq.toml", *, ray: str | None = None) -> AsyncConnection:
    """Open a project, by `async with` or `await`. `ray` is "local" or a cluster's address."""
    return AsyncConnection(config, ray)


class AsyncConnection:
    """It serves any number of queries at once, on the event loop that opened it."""

    def __init__(self, config: Project, ray: str | None) -> None:
        self._config = config
        self._ray = ray
        self._engine: Engine | None = None

    @property
    def engine(self) -> Engine:
        """For fedq's own commands; it is no part of the stable interface."""
        if self._engine is None:
            raise FedqError("the connection is not open")
        return self._engine

    async def query(self, query: str, params: Params = None, timeout: float | None = None) -> Result:
        """The complete answer. `params` replaces variables by values; `timeout` replaces `limits.timeout`."""
        return await self.engine.query(query, params, timeout)

    async def stream(
        self, query: str, params: Params = None, timeout: float | None = None
    ) -> AsyncGenerator[pa.RecordBatch, None]:
        """The batches of `Result.to_arrow()`, in bounded memory. Closing it cancels the query."""
        answer = await self.engine.answer(query, params, timeout)
        typer = Typer(answer.head)
        async with aclosing(answer.solutions):
            async for solutions in answer.solutions:
                for batch in typer.push(solutions):
                    yield batch
        for batch in typer.finish():
            yield batch

    async def explain(
        self, query: str, params: Params = None, timeout: float | None = None, *, analyze: bool = False
    ) -> Explanation:
        """The rewriting, the subqueries and the central plan. `analyze` runs the query, and adds rows and times."""
        return await explained(await self.engine.answer(query, params, timeout), analyze)

    async def check(self, limit: int = 100) -> Report:
        """The faults of the set-up, and at most `limit` violations of each axiom, as `fedq check` reports them."""
        return await check(self.engine, limit)

    async def why(self, pattern: str, params: Params = None) -> Justification:
        """The axioms, mappings and rows behind a triple, or behind one answer of some triple patterns."""
        return await why(self.engine, pattern, params or {})

    async def close(self) -> None:
        """Queries that are still running fail."""
        engine, self._engine = self._engine, None
        if engine is not None:
            await engine.close()

    async def __aenter__(self) -> Self:
        if self._engine is None:
            config = self._config if isinstance(self._config, Config) else load_config(Path(self._config))
            self._engine = await Engine.open(config, self._ray)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()


async def explained(answer: Answer, analyze: bool) -> Explanation:
    assert answer.planned is not None
    if not analyze:
        return Explanation(answer.planned, answer.head)
    rows = sum([len(solutions) async for solutions in answer.solutions])
    return Explanation(answer.planned, answer.head, answer.stats, rows)
