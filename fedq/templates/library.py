"""A project's templates, and the queries that programs have prepared."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

from fedq.algebra.terms import Term
from fedq.config import Template
from fedq.errors import QueryError
from fedq.executor.deadline import Deadline
from fedq.executor.threads import detached
from fedq.planner.cache import PlanCache
from fedq.planner.model import Model
from fedq.sparql.parser import parse
from fedq.templates.prepared import Prepared
from fedq.text import did_you_mean

_REMEMBERED = 256
_NO_TERMS: Mapping[str, Term] = {}


class Library:
    def __init__(self, templates: Mapping[str, Template], prefixes: Mapping[str, str], model: Model) -> None:
        self._prefixes = prefixes
        self._model = model
        self._named = {
            name: self.prepared(each.query.text, each.parameters, f'the template "{name}"', each.query.name)
            for name, each in templates.items()
        }
        self._kept: PlanCache[Prepared] = PlanCache(_REMEMBERED)

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def __getitem__(self, name: str) -> Prepared:
        if name not in self._named:
            raise QueryError(f'there is no template named "{name}".{did_you_mean(str(name), self._named)}')
        return self._named[name]

    def prepared(
        self, text: str, parameters: tuple[str, ...], title: str = "query", name: str = "query", base: str | None = None
    ) -> Prepared:
        return Prepared(title, text, parse(text, self._prefixes, base, name), parameters, self._model)

    async def kept(
        self, text: str, parameters: tuple[str, ...], name: str, base: str | None, deadline: Deadline
    ) -> Prepared:
        """As `prepared`, but only once, and off the event loop."""
        if not (found := self._kept.get(text, _NO_TERMS, (parameters, base))):
            found = await deadline.planning(detached(partial(self.prepared, text, parameters, "query", name, base)))
            self._kept.put(text, _NO_TERMS, found, (parameters, base))
        return found
