"""A project's templates, and the queries that programs have prepared."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache

from fedq.config import Template
from fedq.errors import QueryError
from fedq.planner.model import Model
from fedq.sparql.parser import parse
from fedq.templates.prepared import Prepared
from fedq.text import did_you_mean

_REMEMBERED = 256


class Library:
    def __init__(self, templates: Mapping[str, Template], prefixes: Mapping[str, str], model: Model) -> None:
        self._prefixes = prefixes
        self._model = model
        self._named = {
            name: self._prepared(each.query.text, each.parameters, f'the template "{name}"', each.query.name)
            for name, each in templates.items()
        }
        self.prepared = lru_cache(_REMEMBERED)(self._prepared)

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def __getitem__(self, name: str) -> Prepared:
        if name not in self._named:
            raise QueryError(f'there is no template named "{name}".{did_you_mean(str(name), self._named)}')
        return self._named[name]

    def _prepared(self, text: str, parameters: tuple[str, ...], title: str = "query", name: str = "query") -> Prepared:
        return Prepared(title, text, parse(text, self._prefixes, name=name), parameters, self._model)
