"""The way of a query: parse, plan, execute."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from fedq.answer import Answer, Request, Setting, terms_of
from fedq.errors import QueryError
from fedq.executor.deadline import Deadline
from fedq.opened import OpenProject
from fedq.planner.services import Unsettled
from fedq.results.result import Result
from fedq.running import Ready
from fedq.sparql.parameters import bind
from fedq.sparql.parser import parse
from fedq.templates.prepared import lifted
from fedq.views.catalog import View
from fedq.views.substitution import planned_with

Params: TypeAlias = Mapping[str, object] | None
_PLAIN = Setting()


class Engine(OpenProject):
    """It belongs to the event loop that opened it, and serves any number of queries at once."""

    async def query(self, text: str, params: Params = None, timeout: float | None = None) -> Result:
        return await (await self.answer(text, params, timeout)).complete()

    async def answer(
        self,
        text: str,
        params: Params = None,
        timeout: float | None = None,
        name: str = "query",
        setting: Setting = _PLAIN,
    ) -> Answer:
        if not isinstance(text, str):
            raise QueryError(f"a query is given as its text, not as {type(text).__name__}")
        terms, deadline = terms_of(params), self._deadline(timeout)
        if not setting.prepare:
            return await self._answer(Request(text, name, setting, terms), deadline)
        prepared = await self.templates.kept(text, tuple(terms), name, setting.base, deadline)
        return await self._answer(Request(text, name, setting, *prepared.call(terms)), deadline)

    async def call(self, template: str, params: Params, timeout: float | None = None, live: bool = False) -> Answer:
        prepared = self.templates[template]
        request = Request(prepared.text, prepared.title, Setting(live=live), *prepared.call(terms_of(params)))
        return await self._answer(request, self._deadline(timeout))

    async def _answer(self, request: Request, deadline: Deadline) -> Answer:
        try:
            ready, arguments = await self._plans.find(request, self._plan, deadline)
        except Unsettled as unsettled:
            return await self._runner.settled(unsettled.query, deadline)
        return self._runner.started(ready, deadline, arguments)

    def _plan(self, request: Request, views: Sequence[View]) -> Ready:
        """It is pure, and runs in a thread. `Planner.plan` rewrites, unfolds, optimises and splits."""
        query = bind(parse(request.text, self.prefixes, request.setting.base, request.name), request.terms)
        query = replace(query, dataset=request.setting.dataset or query.dataset)
        planned, used = planned_with(views, lifted(query) if request.arguments else query, self.planner)
        return self._runner.ready(planned, query.prefixes, used)
