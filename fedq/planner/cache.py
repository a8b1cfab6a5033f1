"""The plans of recent queries."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable, Mapping
from typing import Generic, TypeAlias, TypeVar

from fedq.algebra.terms import Term

K = TypeVar("K")
T = TypeVar("T")
_Key: TypeAlias = tuple[str, frozenset[tuple[str, Term]], Hashable]


class Recent(Generic[K, T]):
    """The least recently used entry goes first."""

    def __init__(self, size: int) -> None:
        self._entries: OrderedDict[K, T] = OrderedDict()
        self._size = size

    def get(self, key: K) -> T | None:
        if (value := self._entries.get(key)) is not None:
            self._entries.move_to_end(key)
        return value

    def put(self, key: K, value: T) -> None:
        self._entries[key] = value
        if len(self._entries) > self._size:
            self._entries.popitem(last=False)


class PlanCache(Generic[T]):
    """The least recently used plan goes first. A plan holds its query's VALUES, so the text is bounded too."""

    def __init__(self, plans: int = 512, characters: int = 4 << 20) -> None:
        self._entries: OrderedDict[_Key, T] = OrderedDict()
        self._max_plans = plans
        self._room = characters

    def get(self, text: str, params: Mapping[str, Term], setting: Hashable = None) -> T | None:
        key = text, frozenset(params.items()), setting
        if (plan := self._entries.get(key)) is not None:
            self._entries.move_to_end(key)
        return plan

    def put(self, text: str, params: Mapping[str, Term], plan: T, setting: Hashable = None) -> None:
        key = text, frozenset(params.items()), setting
        if key not in self._entries:
            self._room -= len(text)
        self._entries[key] = plan
        while len(self._entries) > self._max_plans or (self._room < 0 and len(self._entries) > 1):
            (oldest, *_), _ = self._entries.popitem(last=False)
            self._room += len(oldest)
