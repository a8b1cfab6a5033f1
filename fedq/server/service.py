"""The life of a request that does work: admitted, read, run and recorded, and cancelled if its client goes."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from time import perf_counter

from starlette.requests import ClientDisconnect, Request
from starlette.types import Receive, Scope, Send

from fedq.engine import Engine
from fedq.errors import FedqError
from fedq.server.gate import Gate, end_at
from fedq.server.log import QueryLog, Record
from fedq.server.metrics import Metrics
from fedq.server.outlet import Outlet
from fedq.server.refusals import Refusal
from fedq.server.replies import Reply
from fedq.server.requests import Asked, read

_HUNG_UP = 499  # as nginx logs it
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


@dataclass(frozen=True, slots=True)
class Call:
    engine: Engine
    request: Request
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
        request = Request(scope, receive)
        with closing(Outlet(request, send, self._service.engine.config.timeout)) as outlet:
            reply = Reply(request.headers.get("accept", ""), outlet)
            record = Record(self._name, request, perf_counter())
            refusal = await self._attempt(request, reply, record)
            if refusal:
                record.error = refusal.error
                record.status = refusal.status
            record.finish(reply, outlet.size)
            self._service.metrics.count(record)
            self._service.log.add(record)
            if refusal and not outlet.started:
                await refusal.response(request.headers)(scope, receive, send)
            elif refusal and refusal.status != _HUNG_UP:
                with suppress(TimeoutError, FedqError):
                    await asyncio.wait_for(reply.break_off(refusal.error), _LAST_WORDS_SECONDS)

    async def _attempt(self, request: Request, reply: Reply, record: Record) -> Refusal | None:
        try:
            await self._run(request, reply, record)
        except Refusal as refusal:
            return refusal
        except ClientDisconnect:
            return Refusal(_HUNG_UP, FedqError("the client hung up"))
        except FedqError as error:
            return Refusal.of(error)
        except Exception:
            _logger.exception("a request to /%s met a bug in fedq", self._name)
            return Refusal(500, FedqError("this is a bug in fedq; the server has written the details to its log"))
        return None

    async def _run(self, request: Request, reply: Reply, record: Record) -> None:
        engine, gate = self._service.engine, self._service.gate
        watcher: asyncio.Task[None] | None = None
        try:
            async with gate.place() as stop:
                record.asked = asked = await read(request, self._service.settings.request_size, engine.prefixes)
                timeout = asked.timeout(engine.config.timeout)
                watcher = asyncio.create_task(_until_hung_up(request.receive, stop))
                try:
                    async with gate.turn(timeout):
                        record.queue_seconds = perf_counter() - record.start
                        await self._work(Call(engine, request, asked, timeout, reply))
                finally:
                    watcher.cancel()
        except Refusal:
            if watcher and watcher.done() and not watcher.cancelled():
                raise ClientDisconnect from None
            raise


async def _until_hung_up(receive: Receive, stop: asyncio.Timeout) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    end_at(stop, 0)
