"""The routes of the templates."""

from __future__ import annotations

from time import monotonic

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from fedq.errors import QueryError
from fedq.server.openapi import description
from fedq.server.refusals import Refusal
from fedq.server.service import Call, Operation, Service
from fedq.templates.analysis import analyze
from fedq.templates.prepared import Prepared
from fedq.templates.report import Analysis

_ANALYSIS_SECONDS = 600  # an analysis reads all that the template could, so it is kept


class Templates:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._analyses: dict[str, tuple[float, Analysis]] = {}

    def routes(self) -> list[Route]:
        return [
            Route("/templates", self._listing),
            Route("/openapi.json", self._description),
            Route("/templates/{template}/analysis", Operation(self._service, "analysis", self._analysis)),
            Route("/templates/{template:path}", Operation(self._service, "template", _answer), methods=("GET", "POST")),
        ]

    async def _listing(self, _: Request) -> Response:
        named = self._service.engine.config.templates.items()
        return JSONResponse({"templates": [template.to_dict(name) for name, template in named]})

    async def _description(self, _: Request) -> Response:
        return JSONResponse(description(self._service.engine.templates))

    async def _analysis(self, call: Call) -> None:
        name, template = _named(call)
        if name not in self._analyses or monotonic() - self._analyses[name][0] > _ANALYSIS_SECONDS:
            analysis = await analyze(template, call.engine.workbench(call.timeout))
            self._analyses[name] = monotonic(), analysis
        analysis = self._analyses[name][1]
        await call.reply.report(analysis, native=analysis.to_dict())


async def _answer(call: Call) -> None:
    name, template = _named(call)
    params = call.asked.name_parameters(template.parameters, dict(template.query.prefixes))
    await call.reply.answer(await call.engine.call(name, params, call.timeout, call.asked.flag("live")))


def _named(call: Call) -> tuple[str, Prepared]:
    name = call.scope["path_params"]["template"]
    try:
        return name, call.engine.templates[name]
    except QueryError as error:
        raise Refusal(404, error) from None
