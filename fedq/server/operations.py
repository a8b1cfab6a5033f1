"""What the routes that do work ask of the engine."""

from __future__ import annotations

from collections.abc import Awaitable

from starlette.types import Scope

from fedq import audit
from fedq.answer import Answer, Setting
from fedq.explanation import explained
from fedq.server.description import describing_query
from fedq.server.headers import header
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


def _answer(call: Call, alone: bool = False) -> Awaitable[Answer]:
    """The protocol resolves relative IRIs against the endpoint. fedq's own client gets what it would get embedded."""
    asked = call.asked
    base = None if call.reply.is_native else _endpoint(call.scope)
    setting = Setting(base, asked.dataset, asked.flag("live"), asked.flag("prepare"), alone)
    return call.engine.answer(asked.one("query"), asked.params, call.timeout, asked.one("name", "query"), setting)


def _endpoint(scope: Scope) -> str:
    return f"{scope['scheme']}://{header(scope, b'host') or 'localhost'}/sparql"
