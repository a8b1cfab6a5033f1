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
from fedq.server.gate import Gate, Place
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
            record = Record.of(self._name, scope)
            refusal = await self._attempt(request, reply, record)
            record.finish(reply, outlet.size, refusal)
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
            return _hung_up()
        except FedqError as error:
            return Refusal.of(error)
        except Exception:
            _logger.exception("a request to /%s met a bug in fedq", self._name)
            return Refusal(500, FedqError("this is a bug in fedq; the server has written the details to its log"))
        return None

    async def _run(self, request: Request, reply: Reply, record: Record) -> None:
        engine = self._service.engine
        with Place(self._service.gate) as place:
            record.asked = asked = await read(request, self._service.settings.request_size, engine.prefixes)
            timeout = asked.timeout(engine.config.timeout)
            with closing(_Watch(request.receive, place)):
                await place.turn(timeout)
                record.queue_seconds = perf_counter() - record.start
                await self._work(Call(engine, request, asked, timeout, reply))


class _Watch:
    """Interrupts a request when its client hangs up. It starts late, so that a quick query is spared a task."""

    def __init__(self, receive: Receive, place: Place) -> None:
        self._receive = receive
        self._place = place
        self._pending: asyncio.Handle | asyncio.Task[None]
        self._pending = asyncio.get_running_loop().call_later(_UNWATCHED_SECONDS, self._start)

    def close(self) -> None:
        self._pending.cancel()

    def _start(self) -> None:
        self._pending = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass
        self._place.interrupt(_hung_up())


def _hung_up() -> Refusal:
    return Refusal(_HUNG_UP, FedqError("the client hung up"))
