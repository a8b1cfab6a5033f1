"""The routes."""

from __future__ import annotations

import json
from collections.abc import Awaitable, Collection
from functools import lru_cache, partial
from importlib.metadata import version
from pathlib import Path

from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route, Router
from starlette.types import ASGIApp, Receive, Scope, Send

from fedq import wire
from fedq.errors import QueryError
from fedq.executor.threads import detached
from fedq.planner.model import Model
from fedq.server import metrics, operations
from fedq.server.guard import Guard
from fedq.server.health import Health, verdict
from fedq.server.refusals import Refusal
from fedq.server.service import Operation, Service
from fedq.server.templates import Templates
from fedq.server.vocabulary import vocabulary

_CONSOLE = Path(__file__).with_name("console")
_FILE_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# The browser itself holds the console to its own host, and refuses it any way of turning text into markup.
_CONSOLE_HEADERS = {
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",
}
_METHODS = ("GET", "POST")
_OPERATIONS = {
    "sparql": operations.sparql,
    "explain": operations.explain,
    "check": operations.check,
    "why": operations.why,
    "views": operations.views,
}


def application(service: Service, health: Health, token: str | None, hosts: Collection[str] | None) -> ASGIApp:
    pages = _Pages(service, health)
    working = {f"/{name}": Operation(service, name, work) for name, work in _OPERATIONS.items()}
    working["/sparql/"] = working["/sparql"]
    routes = [
        *(Route(path, operation, methods=_METHODS) for path, operation in working.items()),
        Route("/views/refresh", Operation(service, "refresh", operations.refresh), methods=["POST"]),
        *Templates(service).routes(),
        Route("/project", pages.project),
        Route("/vocabulary", pages.vocabulary, middleware=[Middleware(GZipMiddleware)]),
        Route("/health/live", pages.alive),
        Route("/health", pages.ready),
        Route("/metrics", pages.metrics),
        Route("/", pages.console),
        Route("/console/{name}", pages.console),
    ]
    router = Router(routes, redirect_slashes=False)

    def route(scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        """The usual requests go past the router, which would take a twentieth of a point lookup's time."""
        if scope["method"] in _METHODS and (operation := working.get(scope["path"])):
            scope["path_params"] = {}
            return operation(scope, receive, send)
        return router(scope, receive, send)

    app: ASGIApp = Guard(route, token, hosts)
    if origins := service.settings.cors:
        exposed = ("fedq-error", "fedq-warnings", "server-timing", "retry-after")
        app = CORSMiddleware(app, origins, _METHODS, ("authorization",), expose_headers=exposed)
    return app


class _Pages:
    """These do not queue, so that a busy server still says how it is."""

    def __init__(self, service: Service, health: Health) -> None:
        self._service = service
        self._health = health
        self._files = {path.name: path.read_bytes() for path in _CONSOLE.iterdir() if path.suffix in _FILE_TYPES}
        self._version = version("fedq")

    async def project(self, request: Request) -> Response:
        engine = self._service.engine
        kinds = engine.runtime.kinds | dict.fromkeys(engine.runtime.rdf, "rdf")
        kinds |= dict.fromkeys(engine.mappings.absent, "")  # these have stand-ins, whose kind says nothing
        about = {
            "version": self._version,
            "sources": {name: kinds[name] for name in engine.config.sources},
            "prefixes": dict(engine.prefixes),
        }
        if request.headers.get("accept") == wire.MEDIA_TYPE:
            return Response(wire.frame(wire.Frame.END, about), media_type=wire.MEDIA_TYPE)
        return JSONResponse(about)

    async def vocabulary(self, _: Request) -> Response:
        body = await detached(partial(_vocabulary_json, self._service.engine.model))
        return Response(body, media_type="application/json")

    async def alive(self, _: Request) -> Response:
        return JSONResponse({"status": "alive"})

    async def ready(self, request: Request) -> Response:
        sources = await self._health.sources()
        self._service.metrics.sources_up = {name: source["status"] != "down" for name, source in sources.items()}
        status = verdict(sources)
        details = {"sources": sources} if request.state.trusted else {}
        return JSONResponse({"status": status, **details}, 503 if status == "unavailable" else 200)

    async def metrics(self, _: Request) -> Response:
        return Response(self._service.metrics.text(), media_type=metrics.MEDIA_TYPE)

    async def console(self, request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in self._files:
            return Refusal(404, QueryError("the console has no such file")).response(request.headers)
        return Response(self._files[name], headers=_CONSOLE_HEADERS, media_type=_FILE_TYPES[Path(name).suffix])


@lru_cache(maxsize=1)
def _vocabulary_json(model: Model) -> bytes:
    return json.dumps(vocabulary(model)).encode()
