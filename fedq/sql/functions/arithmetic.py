"""+, -, * and /: of numbers, and of moments and durations as in XPath's operator mapping."""

from __future__ import annotations

from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Scalar
from fedq.algebra.symbolic import UNBOUND, Value
from fedq.algebra.terms import XSD
from fedq.sql.functions.numbers import calculated, exactly, negated, number, rounded
from fedq.sql.functions.registry import function
from fedq.sql.functions.temporal import duration, moment
from fedq.sql.operands import DURATIONS, EXACT, NUMBERS, each, either, literal, where
from fedq.sql.operators import call, convert, holds
from fedq.sql.values import Typed, local, pairs, typed, whichever
from fedq_workers.catalog import INTEGER, NUMERIC, TIMESTAMP

_POINTS = ("dateTime", "date", "time")
_SCALABLE = ("dayTimeDuration", "yearMonthDuration")
_ZERO = s.integer(0)


def _of_numbers(op: str, left: Value, right: Value) -> Value:
    return calculated(op, *pairs(left, NUMBERS, right, NUMBERS))


def _additive(op: str, left: Value, right: Value) -> list[Value]:
    return [
        _of_numbers(op, left, right),
        each(partial(_shifted, op), *pairs(left, _POINTS, right, DURATIONS)),
        each(partial(_durations, op), *pairs(left, DURATIONS, right, DURATIONS)),
    ]


@function("+")
def _plus(left: Value, right: Value | None = None) -> Value:
    if right is None:
        return each(lambda n: number(n.kind, n.value), typed(left, NUMBERS))
    commuted = each(partial(_shifted, "add"), *pairs(right, _POINTS, left, DURATIONS))
    return either([*_additive("add", left, right), commuted])


@function("-")
def _minus(left: Value, right: Value | None = None) -> Value:
    if right is None:
        backwards = each(lambda d: duration(d.kind, *_signed("subtract", d)), typed(left, DURATIONS))
        return either([each(negated, typed(left, NUMBERS)), backwards])
    differences = [each(_elapsed, *pairs(left, (kind,), right, (kind,))) for kind in _POINTS]
    return either([*_additive("subtract", left, right), *differences])


@function("*")
def _times(left: Value, right: Value) -> Value:
    scalings = [_scaled("multiply", *pairs(a, _SCALABLE, b, NUMBERS)) for a, b in ((left, right), (right, left))]
    return either([_of_numbers("multiply", left, right), *scalings])


@function("/")
def _over(left: Value, right: Value) -> Value:
    ratios = [each(_ratio, *pairs(left, (kind,), right, (kind,))) for kind in _SCALABLE]
    scalings = _scaled("divide", *pairs(left, _SCALABLE, right, NUMBERS))
    return either([_of_numbers("divide", left, right), scalings, *ratios])


def _whole(op: str, left: Scalar, right: Scalar) -> Scalar:
    return left if right == _ZERO else convert(exactly(op, left, right), INTEGER)


def _signed(op: str, amount: Typed) -> tuple[Scalar, Scalar]:
    if op == "add":
        return amount.months, amount.value
    return _whole(op, _ZERO, amount.months), _whole(op, _ZERO, amount.value)


def _shifted(op: str, point: Typed, amount: Typed) -> Value:
    months, microseconds = _signed(op, amount)
    if point.kind == "time" and amount.kind == "yearMonthDuration":
        return UNBOUND
    moved = call("shift", TIMESTAMP, convert(local(point.operand), TIMESTAMP), months, microseconds)
    return moment(point.kind, moved, point.operand)


def _elapsed(end: Typed, start: Typed) -> Value:
    instants = (convert(point.value, TIMESTAMP) for point in (start, end))
    return duration("dayTimeDuration", _ZERO, call("elapsed", INTEGER, *instants))


def _durations(op: str, left: Typed, right: Typed) -> Value:
    months, microseconds = _whole(op, left.months, right.months), _whole(op, left.value, right.value)
    if left.kind == right.kind != "duration":
        return duration(left.kind, months, microseconds)
    signs = (
        s.and_(holds("le", _ZERO, months), holds("le", _ZERO, microseconds)),
        s.and_(holds("le", months, _ZERO), holds("le", microseconds, _ZERO)),
    )
    return where(s.or_(*signs), duration("duration", months, microseconds))


def _amount(length: Typed) -> Scalar:
    return length.months if length.kind == "yearMonthDuration" else length.value


def _scaled(op: str, lengths: list[Typed], factors: list[Typed]) -> Value:
    if not lengths or not factors:
        return UNBOUND
    factor = whichever(factors, [f.value if f.kind in EXACT else convert(f.value, NUMERIC) for f in factors])
    result = convert(rounded("round", exactly(op, whichever(lengths, list(map(_amount, lengths))), factor)), INTEGER)
    scaled = each(
        lambda d: duration(d.kind, *((result, _ZERO) if d.kind == "yearMonthDuration" else (_ZERO, result))), lengths
    )
    return where(s.or_(*(f.guard for f in factors)), scaled)


def _ratio(left: Typed, right: Typed) -> Value:
    return literal(XSD + "decimal", exactly("divide", _amount(left), _amount(right)))
