"""The blocking connection: an asynchronous one on an event loop of its own.

Because that loop has its own thread, callers may be in any thread, and inside another running loop, as in Jupyter.
"""

from __future__ import annotations

import weakref
from collections.abc import AsyncGenerator, Awaitable, Generator
from functools import partial
from typing import Any, Self, TypeVar

import pyarrow as pa

from fedq.api import AsyncConnection, Backend, Params, Project
from fedq.audit import Justification, Report
from fedq.engine import Engine
from fedq.executor.loop import LoopThread
from fedq.explanation import Explanation
from fedq.handles import Template
from fedq.results.result import Result

T = TypeVar("T")


def connect(config: Project = "fedq.toml", *, ray: str | None = None, token: str | None = None) -> Connection:
    """Open a project, or the URL of a server.

    `ray` is "local" or a cluster's address; without it, a project runs in this process. `token` is a server's, if it
    is not in the variable FEDQ_TOKEN.
    """
    return Connection(AsyncConnection(config, ray, token))


class Connection:
    """Any number of threads may use it at once. Ctrl-C cancels the statements of the query that it interrupts."""

    def __init__(self, inner: AsyncConnection) -> None:
        self._inner = inner
        self._loop = LoopThread(inner.close)
        weakref.finalize(self, self._loop.stop_soon).atexit = False
        try:
            self._loop.call(inner.__aenter__)
        except BaseException:
            self.close()
            raise

    def query(self, query: str, params: Params = None, timeout: float | None = None, *, live: bool = False) -> Result:
        """The complete answer. `params` replaces variables, and `timeout` `limits.timeout`; `live` uses no view."""
        return self._loop.call(partial(self._inner.query, query, params, timeout, live=live))

    def stream(
        self, query: str, params: Params = None, timeout: float | None = None, *, live: bool = False
    ) -> Generator[pa.RecordBatch, None, None]:
        """The batches of `Result.to_arrow()`, in bounded memory. Closing it, or dropping it, cancels the query."""
        return self.iterate(self._inner.stream(query, params, timeout, live=live))

    def template(self, name: str, *, timeout: float | None = None, live: bool = False) -> Template:
        """The template of that name in the configuration."""
        return Template(self._inner.template(name, timeout=timeout, live=live), self._loop, self)

    def prepare(self, query: str, *, timeout: float | None = None, live: bool = False) -> Template:
        """A template from its text. Its parameters are the variables that a call gives values."""
        return Template(self._inner.prepare(query, timeout=timeout, live=live), self._loop, self)

    def views(self) -> list[dict[str, Any]]:
        """Each view's and precomputed template's age and size, or why it is not used."""
        return self._loop.call(self._inner.views)

    def refresh(self, name: str | None = None, timeout: float | None = None) -> None:
        """Builds a view or a precomputed template anew from the sources, or else all of them."""
        self._loop.call(partial(self._inner.refresh, name, timeout))

    def explain(
        self,
        query: str,
        params: Params = None,
        timeout: float | None = None,
        *,
        analyze: bool = False,
        live: bool = False,
    ) -> Explanation:
        """The rewriting, the subqueries and the central plan. `analyze` runs the query, and adds rows and times."""
        return self._loop.call(partial(self._inner.explain, query, params, timeout, analyze=analyze, live=live))

    def check(self, limit: int = 100) -> Report:
        """The faults of the set-up, and at most `limit` violations of each axiom, as `fedq check` reports them."""
        return self._loop.call(partial(self._inner.check, limit))

    def why(self, pattern: str, params: Params = None) -> Justification:
        """The axioms, mappings and rows behind a triple, or behind one answer of some triple patterns."""
        return self._loop.call(partial(self._inner.why, pattern, params))

    def close(self) -> None:
        """Queries that are still running fail."""
        self._loop.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # The rest is for fedq's own commands, and no part of the stable interface.

    @property
    def backend(self) -> Backend:
        return self._inner.backend

    @property
    def engine(self) -> Engine:
        return self._inner.engine

    def call(self, work: Awaitable[T]) -> T:
        return self._loop.call(lambda: work)

    def iterate(self, items: AsyncGenerator[T, None]) -> Generator[T, None, None]:
        yield from self._loop.iterate(items)  # as a generator of this method, it keeps the connection alive
