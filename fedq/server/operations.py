"""What the routes that do work ask of the engine."""

from __future__ import annotations

from collections.abc import Awaitable
from dataclasses import dataclass
from typing import Any

from starlette.types import Scope

from fedq import audit
from fedq.answer import Answer, Setting
from fedq.errors import QueryError
from fedq.explanation import explained
from fedq.server.description import describing_query
from fedq.server.headers import header
from fedq.server.refusals import Refusal
from fedq.server.service import Call


async def sparql(call: Call) -> None:
    if not call.asked.fields and call.scope["method"] != "POST":
        answer = await call.engine.answer(describing_query(call.engine.config, _endpoint(call.scope)))
    else:
        answer = await _answer(call)
    await call.reply.answer(answer)


async def explain(call: Call) -> None:
    answer = await _answer(call, alone=True)
    call.reply.stats = answer.stats
    explanation = await explained(answer, call.asked.flag("analyze"))
    await call.reply.report(explanation, native=explanation.to_dict())


async def check(call: Call) -> None:
    await call.reply.report(await audit.check(call.engine, call.asked.count("limit", 100)))


async def why(call: Call) -> None:
    await call.reply.report(await audit.why(call.engine, call.asked.one("query"), call.asked.params))


async def views(call: Call) -> None:
    listing = _Views(await call.engine.list_views())
    await call.reply.report(listing, native=listing.to_dict())


async def refresh(call: Call) -> None:
    """Only as JSON, which no page of another origin can send unasked. The limit on a query's time does not apply."""
    if not header(call.scope, b"content-type").lower().startswith("application/json"):
        raise Refusal(415, QueryError("a refresh is asked for by a POST of application/json"))
    for name in [call.asked.one("name")] if "name" in call.asked.fields else call.engine.views.definitions:
        await call.engine.refresh(name, call.asked.timeout(None))
    await views(call)


@dataclass(frozen=True)
class _Views:
    entries: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return {"views": self.entries}

    def __str__(self) -> str:
        return "\n".join(f"{entry['name']}: {entry['problem'] or 'built ' + entry['built']}" for entry in self.entries)


def _answer(call: Call, alone: bool = False) -> Awaitable[Answer]:
    """The protocol resolves relative IRIs against the endpoint. fedq's own client gets what it would get embedded."""
    asked = call.asked
    base = None if call.reply.is_native else _endpoint(call.scope)
    setting = Setting(base, asked.dataset, asked.flag("live"), asked.flag("prepare"), alone)
    return call.engine.answer(asked.one("query"), asked.params, call.timeout, asked.one("name", "query"), setting)


def _endpoint(scope: Scope) -> str:
    return f"{scope['scheme']}://{header(scope, b'host') or 'localhost'}/sparql"
