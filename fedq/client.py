"""The other end of `fedq serve`: what a connection calls in place of an engine."""

from __future__ import annotations

import os
import zlib
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing
from dataclasses import fields
from functools import partial
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import aiohttp
import pyarrow as pa

from fedq import wire
from fedq.algebra.arrays import Solutions
from fedq.answer import Answer, terms_of
from fedq.audit import Justification, Report
from fedq.errors import ConfigError, FedqError, LimitError, QueryError
from fedq.executor.deadline import Deadline, Supervisor, time_limit
from fedq.explanation import Explanation
from fedq.results.head import Head
from fedq.stats import Stats
from fedq.wire import Frame

_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")
_CONNECT_SECONDS = 10
_IDLE_SECONDS = 30  # less than the server keeps a connection, so that no request meets one as it closes
_SLACK_SECONDS = 10  # beyond a query's timeout, for the server's own word on it to arrive

Frames = AsyncGenerator[tuple[Frame, Any], None]
Params = Mapping[str, object] | None


class Client:
    def __init__(self, url: str, token: str | None) -> None:
        self._url, password = _address(url)
        token = (token or password or os.environ.get(wire.TOKEN_VARIABLE, "")).strip()
        if not (token.isascii() and token.isprintable()):
            raise ConfigError("a token must be printable ASCII")
        headers = {"Accept": wire.MEDIA_TYPE} | ({"Authorization": f"Bearer {token}"} if token else {})
        if urlsplit(self._url).hostname in _THIS_MACHINE:  # where compressing takes longer than sending
            headers["Accept-Encoding"] = "identity"
        self._session = aiohttp.ClientSession(
            headers=headers,
            connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=_IDLE_SECONDS),
            timeout=aiohttp.ClientTimeout(sock_connect=_CONNECT_SECONDS),
            read_bufsize=1 << 20,
        )
        self._supervisor = Supervisor()
        self.prefixes: Mapping[str, str] = {}

    @classmethod
    async def open(cls, url: str, token: str | None = None) -> Client:
        client = cls(url, token)
        try:
            client.prefixes = (await client._report("project", None, _CONNECT_SECONDS))["prefixes"]
        except BaseException:
            await client.close()
            raise
        return client

    async def close(self) -> None:
        await self._supervisor.close()
        await self._session.close()

    async def answer(
        self, text: str, params: Params = None, timeout: float | None = None, name: str = "query", **flags: bool
    ) -> Answer:
        return await self._answer("sparql", _request(text, params, timeout=timeout, name=name, **flags), timeout)

    async def call(self, template: str, params: Params, timeout: float | None, live: bool) -> Answer:
        request = _options(params, timeout=timeout, live=live)
        return await self._answer(f"templates/{quote(str(template), safe='')}", request, timeout)

    async def _answer(self, route: str, request: dict[str, Any], timeout: float | None) -> Answer:
        """The query is running by now. The statistics arrive after its last row."""
        ask = partial(self._frames, route, request, timeout)
        frames, stats = ask(), Stats()
        _, head = await anext(frames)
        return Answer(None, head, stats, _solutions(frames, head, stats), lambda: _solutions(ask(), head, stats))

    async def explain(self, text: str, params: Params, timeout: float | None, analyze: bool, live: bool) -> Explanation:
        request = _request(text, params, timeout=timeout, analyze=analyze, live=live)
        return Explanation(await self._report("explain", request, timeout))

    async def check(self, limit: int) -> Report:
        report: Report = await self._report("check", {"limit": limit})
        return report

    async def why(self, text: str, params: Params) -> Justification:
        justification: Justification = await self._report("why", _request(text, params))
        return justification

    async def views(self) -> list[dict[str, Any]]:
        return list((await self._report("views", None))["views"])

    async def refresh(self, name: str | None, timeout: float | None) -> None:
        time_limit(timeout)
        async for _ in self._frames("views/refresh", _options(None, name=name, timeout=timeout), None):
            pass

    async def _report(self, route: str, request: dict[str, Any] | None, timeout: float | None = None) -> Any:
        [(_, report)] = [frame async for frame in self._frames(route, request, timeout)]
        return report

    def _frames(self, route: str, request: dict[str, Any] | None, timeout: float | None) -> Frames:
        """The server keeps the time limit. The one here is for a server that has stopped answering."""
        patience = 2 * time_limit(timeout) + _SLACK_SECONDS  # it may wait as long in the queue
        return Deadline(patience, Stats(), self._supervisor).execution(self._exchange(route, request))

    async def _exchange(self, route: str, request: dict[str, Any] | None) -> Frames:
        """Leaving it early closes the connection, which is how the server learns to cancel the query."""
        method, started = "GET" if request is None else "POST", False
        try:
            async with self._session.request(
                method, f"{self._url}/{route}", json=request, allow_redirects=False
            ) as response:
                if response.content_type != wire.MEDIA_TYPE:
                    raise self._foreign(response)
                started, kind = True, None
                while kind is not Frame.END:
                    kind, value = await _next_frame(response.content)
                    if kind is Frame.ERROR:
                        raise value
                    if kind is Frame.END:
                        await response.content.read()  # only then is the connection kept for the next request
                    yield kind, value
        except (aiohttp.ClientError, OSError, EOFError, zlib.error) as error:
            if started:
                raise FedqError(f"{self._url}: the connection broke before the answer was complete") from None
            cause = getattr(error, "strerror", None) or str(error) or "no answer"
            raise FedqError(f"{self._url}: cannot be reached: {cause}") from None

    def _foreign(self, response: aiohttp.ClientResponse) -> FedqError:
        """Something else has answered: a proxy, or another service."""
        status = f"{self._url}: answers with {response.status} {response.reason}"
        if response.status >= 500 or response.status in (413, 429):
            return (FedqError if response.status >= 500 else LimitError)(status)
        return ConfigError(f"{status}, and not as `fedq serve` of this version does")


def _address(url: str) -> tuple[str, str]:
    """The server's root, and the password that the URL holds."""
    try:
        parts = urlsplit(url.strip())
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ConfigError('a server\'s address is a URL such as "http://127.0.0.1:8080"')
    path = parts.path.rstrip("/").removesuffix("/sparql")
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{path}", unquote(parts.password or "")


def _request(text: str, params: Params, **options: object) -> dict[str, Any]:
    if not isinstance(text, str):
        raise QueryError(f"a query is given as its text, not as {type(text).__name__}")
    return {"query": text} | _options(params, **options)


def _options(params: Params, **options: object) -> dict[str, Any]:
    terms = {name: wire.term_to_json(term) for name, term in terms_of(params).items()}
    return {"params": terms} | {name: value for name, value in options.items() if value is not None}


async def _next_frame(content: aiohttp.StreamReader) -> tuple[Frame, Any]:
    number, length = wire.HEADER.unpack(await content.readexactly(wire.HEADER.size))
    try:
        kind = Frame(number)
        return kind, wire.contents(kind, await content.readexactly(length))
    except (ValueError, KeyError, TypeError, pa.ArrowException):
        raise FedqError("the server's answer cannot be read: run the same version of fedq on both ends") from None


async def _solutions(frames: Frames, head: Head, stats: Stats) -> AsyncGenerator[Solutions, None]:
    async with aclosing(frames):
        async for kind, value in frames:
            if kind is Frame.BATCH:
                yield Solutions(value, head.outputs)
            elif kind is Frame.HEAD:  # of a second run, whose columns the first one's head must describe
                if (value.outputs, value.schema) != (head.outputs, head.schema):
                    raise FedqError("a worker died, and the server has since planned the query in another way")
            else:
                for field in fields(stats):
                    setattr(stats, field.name, getattr(value, field.name))
