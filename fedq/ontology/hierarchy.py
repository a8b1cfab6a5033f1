"""The reflexive and transitive closure of an inclusion relation."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Generic, TypeVar

T = TypeVar("T", bound=Hashable)


class Hierarchy(Generic[T]):
    """Closures are worked out when first asked for: a query touches few of a large ontology's classes."""

    def __init__(self, inclusions: Iterable[tuple[T, T]]) -> None:
        self._parents: dict[T, list[T]] = {}
        self._children: dict[T, list[T]] = {}
        self._above: dict[T, frozenset[T]] = {}
        self._below: dict[T, frozenset[T]] = {}
        for sub, sup in inclusions:
            self._parents.setdefault(sub, []).append(sup)
            self._children.setdefault(sup, []).append(sub)

    @property
    def members(self) -> set[T]:
        return self._parents.keys() | self._children.keys()

    def above(self, member: T) -> frozenset[T]:
        return _reachable(member, self._parents, self._above)

    def below(self, member: T) -> frozenset[T]:
        return _reachable(member, self._children, self._below)


def _reachable(start: T, edges: Mapping[T, list[T]], known: dict[T, frozenset[T]]) -> frozenset[T]:
    if start not in known:
        seen, pending = {start}, [start]
        while pending:
            for member in edges.get(pending.pop(), ()):
                if member in seen:
                    continue
                if member in known:
                    seen |= known[member]
                else:
                    seen.add(member)
                    pending.append(member)
        known[start] = frozenset(seen)
    return known[start]
