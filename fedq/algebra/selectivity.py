"""The share of a column's rows that pass a comparison with a constant, from the statistics of its source."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any

from fedq.algebra.scalars import Const
from fedq_workers.catalog import Field, Spread


def share_equal(field: Field, spread: Spread, values: Sequence[Const]) -> float:
    read = _reader(field)
    common = dict(zip(map(read, spread.common), spread.shares, strict=True))
    rare = _rest(spread) / max(1.0, (field.distinct or 0) - len(common))
    return min(1.0, sum(common.get(read(str(constant.value)), rare) for constant in values))


def share_below(field: Field, spread: Spread, constant: Const, inclusive: bool) -> float | None:
    if not spread.bounds and _rest(spread) > 0.01:
        return None
    read = _reader(field)
    limit = read(str(constant.value))
    common = zip(map(read, spread.common), spread.shares, strict=True)
    buckets = (bisect_left(spread.bounds, limit, key=read) - 0.5) / max(1, len(spread.bounds) - 1)
    passing = sum(share for value, share in common if value < limit or (inclusive and value == limit))
    return passing + _rest(spread) * min(1.0, max(0.0, buckets))


def _rest(spread: Spread) -> float:
    return max(0.0, 1 - spread.nulls - sum(spread.shares))


def _reader(field: Field) -> Callable[[str], Any]:
    """Dates and times are in ISO 8601, which sorts as text. A boolean may be spelt `t` or `True`."""
    if field.type.kind in ("integer", "decimal", "numeric", "double"):
        return float
    return (lambda text: text[:1].lower()) if field.type.kind == "boolean" else str
