"""Equality of symbolic terms, as conditions on their raw columns."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

from fedq.algebra import scalars as s
from fedq.algebra.packing import pack
from fedq.algebra.scalars import Const, Scalar
from fedq.algebra.symbolic import DYNAMIC, Constructor, Value
from fedq.algebra.templates import aligned, arguments_for, can_collide, values_for

# Stands for NULL in a column that a case does not use, so that a join on it is a plain equality.
_FILLERS: dict[str, Any] = {
    "boolean": False,
    "integer": 0,
    "decimal": Decimal(0),
    "numeric": Decimal(0),
    "double": 0.0,
    "text": "",
    "uuid": "00000000-0000-0000-0000-000000000000",
    "date": date(2000, 1, 1),
    "timestamp": datetime(2000, 1, 1),
    "timestamptz": datetime(2000, 1, 1, tzinfo=UTC),
}


def can_equal(left: Constructor, right: Constructor) -> bool:
    """False only if the two never make the same term."""
    if left.tag != right.tag:
        return DYNAMIC in (left.tag, right.tag) and not (left.is_unnamed or right.is_unnamed)
    if left.args and right.args:
        return can_collide(left.shape, right.shape)
    if not left.args and not right.args:
        return left.pieces == right.pieces
    template, fixed = (left, right) if left.args else (right, left)
    return values_for(template.shape, fixed.pieces[0]) is not None


def equal(left: Constructor, right: Constructor) -> Scalar:
    """Two terms from one injective template are equal when their arguments are."""
    if not can_equal(left, right):
        return s.FALSE
    if DYNAMIC in (left.tag, right.tag):
        return s.and_(s.eq(left.tag_scalar(), right.tag_scalar()), s.eq(left.lexical(), right.lexical()))
    if left.args and right.args:
        left, right = aligned(left, right)
        return _pairwise(left.args, right.args)
    template, fixed = (left, right) if left.args else (right, left)
    return _pairwise(template.args, arguments_for(template.shape, fixed.pieces[0]) or ())


def _pairwise(lefts: Sequence[Scalar], rights: Sequence[Scalar]) -> Scalar:
    return s.and_(*(s.eq(a, b) for a, b in zip(lefts, rights, strict=True) if a != b or a == s.null(a.type)))


def same_term(left: Value, right: Value) -> Scalar:
    """True where both are bound to the same term, and false or NULL elsewhere. A join can hash on it."""
    if left.only and right.only:
        return equal(left.only, right.only)
    pairs = [(a, b) for a in left.cases for b in right.cases if can_equal(a[1], b[1])]
    if len(pairs) < 2 or not s.columns_of(*left.scalars()) or not s.columns_of(*right.scalars()):
        return s.or_(*(s.and_(a[0], b[0], equal(a[1], b[1])) for a, b in pairs))
    sides = [
        Value.among(cases := list(dict.fromkeys(pair[side] for pair in pairs)), v.total and len(cases) == len(v.cases))
        for side, v in enumerate((left, right))
    ]
    packed = pack(sides)
    conditions = []
    for position, (a, b) in enumerate(zip(*packed.rows, strict=True)):
        conditions.append(s.eq(a, b) if position < packed.shared else s.eq(filled(a), filled(b)))
    return s.and_(*conditions) if conditions else s.TRUE


def filled(scalar: Scalar) -> Scalar:
    return s.coalesce(scalar, Const(_FILLERS[scalar.type.kind], scalar.type))


def compatible(left: Value, right: Value) -> Scalar:
    """True where the two are the same term, or one is unbound."""
    unbound = [s.not_(s.is_true(value.bound())) for value in (left, right)]
    return s.or_(same_term(left, right), *unbound)
