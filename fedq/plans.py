"""Finding a query's plan: kept from before, shared with texts that differ only in constants, or newly made."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeAlias

from fedq.algebra.scalars import Const
from fedq.answer import Request
from fedq.availability import Availability
from fedq.errors import FedqError
from fedq.executor.deadline import Deadline
from fedq.executor.threads import detached
from fedq.planner.cache import PlanCache
from fedq.planner.model import Model
from fedq.running import Ready
from fedq.templates.families import Families, Match
from fedq.templates.instances import is_instance
from fedq.views.catalog import Catalog, View

Planning: TypeAlias = Callable[[Request, Sequence[View]], Ready]


class Found(NamedTuple):
    ready: Ready
    arguments: Sequence[Const]


class Plans:
    def __init__(self, availability: Availability) -> None:
        self._availability = availability

    def adopt(self, model: Model, prefixes: Mapping[str, str], catalog: Catalog) -> None:
        self._catalog = catalog
        self._families = Families(model, prefixes, catalog.definitions.values())
        self._kept = _Kept(self._families, catalog, ())

    async def find(self, request: Request, planning: Planning, deadline: Deadline) -> Found:
        """A plan of the present model and views, which reads no source that is away."""
        while True:
            if self._catalog.definitions and (views := self._catalog.current()) is not self._kept.views:
                self._kept = _Kept(self._families, self._catalog, views)
            kept = self._kept
            if not (found := kept.get(request) or await deadline.planning(kept.make(request, planning))):
                continue
            if lacking := self._availability.lacking(found.ready.planned.physical):
                await deadline.planning(self._availability.restore(lacking))
            elif kept is self._kept:
                return found


class _Kept:
    """The plans that were made for one state of the views.

    A plan is shared on trial: the first text of a kind gets a plan of its own, which is the witness. For the second,
    one is made with arguments, and it serves from then on if the witness's constants turn it into the witness.
    """

    def __init__(self, families: Families, catalog: Catalog, views: tuple[View, ...]) -> None:
        self.views = views
        self._families = families
        self._catalog = catalog
        self._own: PlanCache[Ready] = PlanCache()
        self._witnesses: PlanCache[Found | bool] = PlanCache(128)  # False once the trial has failed
        self._shared: PlanCache[Ready] = PlanCache(128)
        self._matched: PlanCache[Found] = PlanCache(4096)  # apart, so that a run of new keys displaces no plan

    def get(self, request: Request) -> Found | None:
        text, _, setting, terms, arguments = request
        key = setting[:3]
        may_share = not (terms or setting.alone)
        if may_share and (found := self._matched.get(text, terms, key)):
            return found
        if ready := self._own.get(text, terms, key):
            return Found(ready, arguments)
        match = may_share and self._families.match(text, setting.base)
        if match and (ready := self._shared.get(match.text, match.terms, key)):
            self._matched.put(text, terms, found := Found(ready, match.arguments), key)
            return found
        return None

    async def make(self, request: Request, planning: Planning) -> Found | None:
        """None if a view that the plan reads turns out to be damaged."""
        text, _, setting, terms, arguments = request
        key, may_share = setting[:3], not (terms or setting.alone)

        def plan(request: Request) -> Ready:
            return planning(request, () if setting.live else self.views)

        match = may_share and self._families.match(text, setting.base)
        if match and (ready := await self._tried(request, match, plan)):
            return Found(ready, match.arguments)
        ready = await detached(partial(plan, request))
        if not await self._catalog.load(ready.views):
            return None
        if ready.planned.cacheable:
            self._own.put(text, terms, ready, key)
            match = may_share and (match or await self._families.learn(text, setting.base, detached))
            if match and self._witnesses.get(match.text, match.terms, key) is None:
                self._witnesses.put(match.text, match.terms, Found(ready, match.arguments), key)
        return Found(ready, arguments)

    async def _tried(self, request: Request, match: Match, plan: Callable[[Request], Ready]) -> Ready | None:
        key = request.setting[:3]
        if not isinstance(witness := self._witnesses.get(match.text, match.terms, key), Found):
            return None

        def trial() -> Ready | None:
            with suppress(FedqError):  # the text's own plan tells of any fault, in its own words
                ready = plan(request._replace(text=match.text, terms=match.terms, arguments=match.arguments))
                own, dialects = witness.ready, self._families.model.dialects
                if ready.views == own.views and is_instance(own.planned, ready.planned, witness.arguments, dialects):
                    return ready
            return None

        if ready := await detached(trial):
            self._shared.put(match.text, match.terms, ready, key)
        else:
            self._witnesses.put(match.text, match.terms, False, key)
        return ready
