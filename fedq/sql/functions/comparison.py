"""=, <, IN and their kin (SPARQL 1.1, sections 17.3 and 17.4.1.7)."""

from __future__ import annotations

from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.equality import equal, same_term
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.algebra.symbolic import UNBOUND, Value
from fedq.sql.functions.logic import BOOLEAN_TAG, any_of, negation, outcomes
from fedq.sql.functions.numbers import promoted
from fedq.sql.functions.registry import function
from fedq.sql.operands import DURATIONS, MOMENTS, NUMBERS, VALUED, boolean, each, either, is_of, nullable, where
from fedq.sql.operands import operands as operands_of
from fedq.sql.operators import convert, holds
from fedq.sql.values import Typed, typed
from fedq_workers.catalog import DOUBLE, TIMESTAMP

# Terms can be compared by value within each of these.
_FAMILIES = (NUMBERS, ("boolean",), DURATIONS, *((kind,) for kind in MOMENTS))
# These are known to differ from any other term, even a literal that is ill-typed or of an unknown datatype.
_APART = ("iri", "blank", "lang")


def _by_value(op: str, left: Value, right: Value, families: tuple[tuple[str, ...], ...]) -> Value:
    def within(kinds: tuple[str, ...]) -> Value:
        seconds = typed(right, kinds)
        return each(partial(_compared, op), typed(left, kinds), seconds) if seconds else UNBOUND

    return either(map(within, families))


def _compared(op: str, left: Typed, right: Typed) -> Value:
    a, b = left.value, right.value
    if left.kind in DURATIONS:
        return _durations(op, left, right)
    if left.kind in NUMBERS:
        _, a, b = promoted(left, right)
    elif left.kind in MOMENTS:
        a, b = _one_type(a, b)
    return boolean(_test(op, a, b))


def _test(op: str, left: Scalar, right: Scalar) -> Scalar:
    return s.eq(left, right) if op == "equal" and left.type != DOUBLE else holds(op, left, right)


def _one_type(left: Scalar, right: Scalar) -> tuple[Scalar, Scalar]:
    """Instants in one type: that of the column, if the other is a constant that it can hold."""
    if left.type == right.type:
        return left, right
    a, b = convert(left, TIMESTAMP), convert(right, TIMESTAMP)
    if isinstance(b, Const) and convert(convert(b, left.type), TIMESTAMP) == b:
        return left, convert(b, left.type)
    if isinstance(a, Const) and convert(convert(a, right.type), TIMESTAMP) == a:
        return convert(a, right.type), right
    return a, b


def _durations(op: str, left: Typed, right: Typed) -> Value:
    """A month has no fixed length, so there is no order where the months say one thing and the days another."""
    pairs = [pair for pair in ((left.months, right.months), (left.value, right.value)) if pair != (s.integer(0),) * 2]
    known = s.and_(left.valid, right.valid) if len(pairs) > 1 else s.TRUE
    if op == "equal" or len(pairs) == 1:
        return where(known, boolean(s.and_(*(_test(op, a, b) for a, b in pairs))))
    at_most, at_least = s.and_(*(holds("le", a, b) for a, b in pairs)), s.and_(*(holds("le", b, a) for a, b in pairs))
    return where(s.and_(known, s.or_(at_most, at_least)), boolean(at_most if op == "le" else s.not_(at_least)))


@function("=")
def equals(left: Value, right: Value) -> Value:
    plain = [operands_of(value, (*_APART, "string")) for value in (left, right)]
    counts = [len(value.cases) for value in (left, right)]
    if 1 in counts and all(is_of(v, (*VALUED, "other")) == s.FALSE for v in (left, right)):
        return each(lambda a, b: boolean(equal(a.constructor, b.constructor)), *plain)
    return either([_by_value("equal", left, right, _FAMILIES), _as_terms(left, right)])


def _as_terms(left: Value, right: Value) -> Value:
    """Equality where two values cannot be compared: true of one term, false if they are known to differ."""
    valid = [[s.or_(*(each.valid for each in typed(value, kinds))) for kinds in _FAMILIES] for value in (left, right)]
    compared = s.or_(*(s.and_(a, b) for a, b in zip(*valid, strict=True)))
    valued = [s.or_(*side) for side in valid]
    always_valued = any(valued[side] == value.bound() for side, value in enumerate((left, right)))
    same = s.FALSE if always_valued else s.and_(same_term(left, right), s.not_(s.is_true(valued[0])))
    both = s.and_(left.bound(), right.bound())
    known = s.and_(*(s.or_(valued[side], is_of(value, ("string",))) for side, value in enumerate((left, right))))
    apart = s.or_(is_of(left, _APART), is_of(right, _APART))
    if compared == known and apart == s.FALSE:
        return where(same, boolean(s.TRUE))
    differ = s.and_(both, s.or_(apart, known), s.not_(s.is_true(s.or_(compared, same))))
    return either([where(same, boolean(s.TRUE)), where(differ, boolean(s.FALSE))])


@function("!=")
def _differs(left: Value, right: Value) -> Value:
    return negation(equals(left, right))


def _ordered(op: str, flipped: bool, left: Value, right: Value) -> Value:
    return _by_value(op, *((right, left) if flipped else (left, right)), (*_FAMILIES, ("string",)))


for _name, _op, _flipped in (("<", "lt", False), ("<=", "le", False), (">", "lt", True), (">=", "le", True)):
    function(_name)(partial(_ordered, _op, _flipped))


@function("IN")
def _in(value: Value, *choices: Value) -> Value:
    """Choices that are compared under the same guards share them, and constants become one list."""
    alike: dict[tuple[Scalar, ...], list[list[Scalar]]] = {}
    for choice in choices:
        arms = outcomes(equals(value, choice))
        alike.setdefault(tuple(guard for guard, _ in arms), []).append([outcome for _, outcome in arms])
    results = [
        either(
            where(guard, nullable(BOOLEAN_TAG, _any(tests)))
            for guard, tests in zip(guards, zip(*rows, strict=True), strict=True)
        )
        for guards, rows in alike.items()
    ]
    return results[0] if len(results) == 1 else any_of(*results)


def _any(tests: tuple[Scalar, ...]) -> Scalar:
    lists: dict[Scalar, list[Scalar]] = {}
    others = []
    for test in tests:
        match test:
            case Apply("eq", (scalar, Const() as constant)):
                lists.setdefault(scalar, []).append(constant)
            case _:
                others.append(test)
    return s.or_(*(s.in_(scalar, *constants) for scalar, constants in lists.items()), *others)


@function("NOT IN")
def _not_in(value: Value, *choices: Value) -> Value:
    return negation(_in(value, *choices))
