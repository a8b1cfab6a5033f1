"""Numbers: type promotion, exact arithmetic in types that cannot overflow, and the functions of one number."""

from __future__ import annotations

from decimal import Decimal
from functools import partial
from math import ceil, floor, prod

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.algebra.symbolic import Value
from fedq.algebra.terms import XSD
from fedq.sql.functions.registry import function
from fedq.sql.operands import EXACT, NUMBERS, each, either, literal, where
from fedq.sql.operators import call, convert
from fedq.sql.values import Typed, decimal_type, exact, narrowed, single, typed, whichever
from fedq_workers.catalog import DOUBLE, INTEGER, NUMERIC


def promoted(left: Typed, right: Typed) -> tuple[str, Scalar, Scalar]:
    """The kind in which two numbers meet, and their values in it."""
    kind = max(left.kind, right.kind, key=NUMBERS.index)
    return kind, as_kind(left, kind), as_kind(right, kind)


def as_kind(number: Typed, kind: str) -> Scalar:
    if kind in EXACT or number.kind not in EXACT:
        return number.value
    return single(convert(number.value, DOUBLE)) if kind == "float" else convert(number.value, DOUBLE)


def number(kind: str, scalar: Scalar) -> Value:
    """A computed number, in its canonical form."""
    return literal(XSD + kind, call("shortest", DOUBLE, single(scalar)) if kind == "float" else scalar)


def calculated(op: str, lefts: list[Typed], rights: list[Typed]) -> Value:
    """One operation for each kind of result, however many kinds of operand lead to it."""
    results = []
    for kind in NUMBERS:
        pairs = [(a, b) for a in lefts for b in rights if max(a.kind, b.kind, key=NUMBERS.index) == kind]
        if pairs:
            a, b = _promoted_to(kind, lefts), _promoted_to(kind, rights)
            result = exactly(op, a, b) if kind in EXACT else call(op, DOUBLE, a, b)
            guard = s.or_(*(s.and_(left.guard, right.guard) for left, right in pairs))
            results.append(where(guard, number("decimal" if (op, kind) == ("divide", "integer") else kind, result)))
    return either(results)


def _promoted_to(kind: str, numbers: list[Typed]) -> Scalar:
    lower = [n for n in numbers if n.kind in EXACT or NUMBERS.index(n.kind) <= NUMBERS.index(kind)]
    return whichever(lower, [as_kind(n, kind) for n in lower])


def exactly(op: str, left: Scalar, right: Scalar) -> Scalar:
    """In a decimal that cannot overflow, if there is one."""
    type_ = NUMERIC
    if op != "divide" and NUMERIC not in (left.type, right.type):
        bounds, scales = (_bound(left), _bound(right)), (left.type.scale, right.type.scale)
        bound, scale = (prod(bounds), sum(scales)) if op == "multiply" else (sum(bounds), max(scales))
        type_ = decimal_type(len(str(bound)), scale)
    if type_ == NUMERIC:
        left, right = s.cast(left, NUMERIC), s.cast(right, NUMERIC)
    return narrowed(call(op, type_, left, right))


def _bound(scalar: Scalar) -> int:
    """A number that its magnitude never passes. That of a long sum grows more slowly than its type tells."""
    total, pending = 0, [scalar]
    while pending:
        match pending.pop():
            case Apply("add" | "subtract", args):
                pending += args
            case Const(value) if value is not None:
                total += max(ceil(value), -floor(value), 1)
            case other:
                total += 2**63 if other.type == INTEGER else 10 ** (other.type.precision - other.type.scale)
    return total


def rounded(op: str, scalar: Scalar) -> Scalar:
    """The floor, the ceiling, or the nearest whole number, with halves rounded up."""
    if scalar.type == DOUBLE:
        return call(op, DOUBLE, scalar)
    if scalar.type != NUMERIC and not scalar.type.scale:
        return scalar
    if op == "round":
        return rounded("floor", exactly("add", scalar, exact(Decimal("0.5"))))
    return narrowed(call(op, NUMERIC if scalar.type == NUMERIC else decimal_type(len(str(_bound(scalar))), 0), scalar))


def truncated(scalar: Scalar) -> Scalar:
    """An exact number without its fraction."""
    down, up = rounded("floor", scalar), rounded("ceil", scalar)
    if isinstance(scalar, Const) and scalar.value is not None:
        return up if scalar.value < 0 else down
    return down if down == up else call("truncate", down.type, scalar)


def _rounding(op: str, value: Value) -> Value:
    return each(
        lambda n: number(n.kind, n.value if n.kind == "integer" else rounded(op, n.value)), typed(value, NUMBERS)
    )


for _op in ("floor", "ceil", "round"):
    function(_op.upper())(partial(_rounding, _op))


@function("ABS")
def _abs(value: Value) -> Value:
    def rule(n: Typed) -> Value:
        return number(n.kind, call("abs", decimal_type(19, 0) if n.value.type == INTEGER else n.value.type, n.value))

    return each(rule, typed(value, NUMBERS))


def negated(n: Typed) -> Value:
    if n.kind in EXACT:
        return number(n.kind, exactly("subtract", s.integer(0), n.value))
    return number(n.kind, call("negate", DOUBLE, n.value))


@function("RAND")
def _rand() -> Value:
    return number("double", call("random", DOUBLE))
