"""A set of rows as a union of Cartesian products that share no row."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import islice, permutations
from typing import TypeVar

T = TypeVar("T", bound=Hashable)

_MOST_ORDERS = 24


def products(rows: Sequence[Sequence[T]]) -> list[tuple[frozenset[T], ...]]:
    """Two products that differ in one factor are one. The fewest is NP-hard, so a few column orders are tried."""
    singles = [tuple(frozenset([cell]) for cell in row) for row in rows]
    orders = islice(permutations(range(len(rows[0]) if rows else 0)), _MOST_ORDERS)
    return min((_merged(singles, order) for order in orders), key=len)


def _merged(found: list[tuple[frozenset[T], ...]], order: Iterable[int]) -> list[tuple[frozenset[T], ...]]:
    for column in order:
        groups: dict[tuple[frozenset[T], ...], set[T]] = {}
        for product in found:
            groups.setdefault(product[:column] + product[column + 1 :], set()).update(product[column])
        found = [(*others[:column], frozenset(values), *others[column:]) for others, values in groups.items()]
    return found
