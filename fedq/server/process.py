"""The server as a process: its socket, its connections and its signals."""

from __future__ import annotations

import asyncio
import gc
import ipaddress
import logging
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager
from types import FrameType
from typing import BinaryIO

import uvicorn

from fedq.config import Config
from fedq.engine import Engine
from fedq.errors import ConfigError
from fedq.server.app import application
from fedq.server.connection import Connection
from fedq.server.health import Health
from fedq.server.log import QueryLog
from fedq.server.schedule import refreshing
from fedq.server.service import Service

_KEEP_ALIVE_SECONDS = 75  # longer than load balancers and fedq's own client keep an idle connection
_LINGER_SECONDS = 5  # after the grace period, for clients to take their errors
_YOUNG_OBJECTS = 20_000  # between collections; by default each request would live through several
_SWITCH_SECONDS = 0.001  # how long a planning thread may keep the interpreter from the event loop


def bound(host: str, port: int) -> socket.socket:
    """It refuses connections until the project is loaded."""
    try:
        family, type_, protocol, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        listener = socket.socket(family, type_, protocol)
    except (OSError, UnicodeError) as error:
        raise ConfigError(f'cannot listen on "{host}": {getattr(error, "strerror", error)}') from None
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, sys.platform != "win32")
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise ConfigError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    return listener


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(
    config: Config,
    ray: str | None,
    listener: socket.socket,
    token: str | None,
    log: BinaryIO,
    announce: Callable[[Engine], None],
) -> None:
    """Returns after SIGINT or SIGTERM, once all statements have ended."""

    async def run() -> None:
        async with AsyncExitStack() as cleanup:
            engine = await Engine.open(config, ray, serving=True)
            cleanup.push_async_callback(engine.close)
            service, health = Service(engine, QueryLog(log)), Health(engine)
            cleanup.callback(service.log.close)
            cleanup.push_async_callback(health.close)
            await cleanup.enter_async_context(refreshing(engine))
            cleanup.push_async_callback(service.gate.emptied)
            # With a token a foreign page gains nothing, and a server that listens outward has names of many kinds.
            known = config.server.hosts or (() if is_loopback(listener) and token is None else None)
            settings = _settings(application(service, health, token, known), config.server.grace)
            gc.freeze()  # the project is most of the heap, and would be searched for cycles again and again
            await _Server(settings, service, lambda: announce(engine)).serve([listener])

    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(_YOUNG_OBJECTS)
    logging.getLogger("uvicorn.error").addFilter(_is_news)
    with asyncio.Runner(loop_factory=uvicorn.Config("").get_loop_factory()) as runner:
        runner.run(run())


def _settings(app: Callable[..., object], grace: float) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http=Connection,
        ws="none",
        interface="asgi3",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        headers=[("x-content-type-options", "nosniff")],
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=int(grace) + _LINGER_SECONDS,
    )


def _is_news(record: logging.LogRecord) -> bool:
    """Leaving a response incomplete is ASGI's one way to break it, and the query log has the reason."""
    return "without completing response" not in str(record.msg)


class _Server(uvicorn.Server):
    def __init__(self, settings: uvicorn.Config, service: Service, announce: Callable[[], None]) -> None:
        super().__init__(settings)
        self._service = service
        self._announce = announce
        self._loop = asyncio.get_running_loop()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        try:
            await super().startup(sockets)
        except OSError as error:  # another process took the port while the project was loading
            raise ConfigError(f"cannot listen: {error.strerror}") from None
        self._announce()

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Unlike uvicorn's own, it does not raise the signal again, which would cut short the closing of the engine."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self.handle_exit)
        yield

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """The first signal gives running queries the grace period, and a second ends it."""
        grace = 0 if self.should_exit else self._service.settings.grace
        self.should_exit = True
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._loop.call_later, grace, self._service.gate.close)
