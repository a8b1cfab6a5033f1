"""The life of a request that does work: admitted, read, run and recorded, and cancelled if its client goes."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from time import perf_counter
from typing import NamedTuple

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from fedq.engine import Engine
from fedq.errors import FedqError
from fedq.executor.alarms import Alarms
from fedq.server.gate import Gate, Place
from fedq.server.headers import header
from fedq.server.log import QueryLog, Record
from fedq.server.metrics import Metrics
from fedq.server.outlet import Outlet
from fedq.server.refusals import Refusal
from fedq.server.replies import Reply
from fedq.server.requests import Asked, read

_HUNG_UP = 499  # as nginx logs it
_UNWATCHED_SECONDS = 0.25
_LAST_WORDS_SECONDS = 2
_logger = logging.getLogger("fedq.server")


class Service:
    """What all requests share."""

    def __init__(self, engine: Engine, log: QueryLog) -> None:
        self.engine = engine
        self.settings = engine.config.server
        self.gate = Gate(self.settings.queries, self.settings.queue)
        self.log = log
        self.metrics = Metrics(self.gate, log)


class Call(NamedTuple):
    engine: Engine
    scope: Scope
    asked: Asked
    timeout: float | None
    reply: Reply


class Operation:
    """An ASGI application. `work` answers through the call's `reply`, or raises a `FedqError`."""

    def __init__(self, service: Service, name: str, work: Callable[[Call], Awaitable[None]]) -> None:
        self._service = service
        self._name = name
        self._work = work

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        service, engine = self._service, self._service.engine
        outlet = Outlet(scope, send, engine.config.timeout)
        reply, record, refusal = Reply(header(scope, b"accept"), outlet), Record(self._name, scope), None
        try:
            with Place(service.gate) as place:
                record.asked = asked = await read(scope, receive, service.settings.request_size, engine.prefixes)
                timeout = asked.timeout(engine.config.timeout)
                with _Watch(receive, place, service.gate.alarms):
                    await place.turn(timeout)
                    record.queue_seconds = perf_counter() - record.start
                    await self._work(Call(engine, scope, asked, timeout, reply))
        except Exception as error:
            refusal = self._refusal(error)
        finally:
            outlet.close()
        record.finish(reply, outlet.size, refusal)
        service.metrics.count(record)
        service.log.add(record)
        if refusal and not outlet.started:
            await refusal.response(Headers(scope=scope))(scope, receive, send)
        elif refusal and refusal.status != _HUNG_UP:
            with suppress(TimeoutError, FedqError):
                await asyncio.wait_for(reply.break_off(refusal.error), _LAST_WORDS_SECONDS)

    def _refusal(self, error: Exception) -> Refusal:
        if isinstance(error, Refusal):
            return error
        if isinstance(error, ClientDisconnect):
            return _hung_up()
        if isinstance(error, FedqError):
            return Refusal.of(error)
        _logger.error("a request to /%s met a bug in fedq", self._name, exc_info=error)
        return Refusal(500, FedqError("this is a bug in fedq; the server has written the details to its log"))


class _Watch:
    """Interrupts a request when its client hangs up. It starts late, so that a quick query is spared a task."""

    def __init__(self, receive: Receive, place: Place, alarms: Alarms) -> None:
        self._receive = receive
        self._place = place
        self._alarms = alarms
        self._task: asyncio.Task[None] | None = None

    def __enter__(self) -> None:
        self._alarms.set(self, _UNWATCHED_SECONDS)

    def __exit__(self, *_: object) -> None:
        if self._task:
            self._task.cancel()
        else:
            del self._alarms.pending[self]

    def __call__(self) -> None:
        self._task = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass
        self._place.interrupt(_hung_up())


def _hung_up() -> Refusal:
    return Refusal(_HUNG_UP, FedqError("the client hung up"))
