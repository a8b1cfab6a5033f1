"""=, <, IN and their kin (SPARQL 1.1, sections 17.3 and 17.4.1.7)."""

from __future__ import annotations

from datetime import datetime
from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.equality import equal, same_term
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.algebra.symbolic import Constructor, Value
from fedq.sql.functions.logic import BOOLEAN_TAG, any_of, negation, outcomes
from fedq.sql.functions.numbers import promoted
from fedq.sql.functions.registry import function
from fedq.sql.functions.strings import compared_with
from fedq.sql.operands import (
    DURATIONS,
    MOMENTS,
    NUMBERS,
    Operand,
    boolean,
    each,
    either,
    is_of,
    kinds_of,
    nullable,
    operands,
    where,
)
from fedq.sql.operators import call, convert, holds
from fedq.sql.values import Typed, pairs, typed
from fedq_workers.catalog import BOOLEAN, DOUBLE, TIMESTAMP

# Terms can be compared by value within each of these.
_FAMILIES = (NUMBERS, ("boolean",), DURATIONS, *((kind,) for kind in MOMENTS))
# These are known to differ from any other term, even a literal that is ill-typed or of an unknown datatype.
_APART = ("iri", "blank", "lang")
_STARTS = [Const(datetime(year, month, 1), TIMESTAMP) for year, month in ((1696, 9), (1697, 2), (1903, 3), (1903, 7))]


def _by_value(op: str, left: Value, right: Value, families: tuple[tuple[str, ...], ...]) -> Value:
    possible = (family for family in families if not kinds_of(left).isdisjoint(family))
    return either(each(partial(_compared, op), *pairs(left, family, right, family)) for family in possible)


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
    """A month has no fixed length. So, as in XSD, two durations have an order only if four dates all agree on it."""
    parts = [pair for pair in ((left.months, right.months), (left.value, right.value)) if pair != (s.integer(0),) * 2]
    if len(parts) < 2:
        return boolean(_test(op, *(parts or [(left.value, right.value)])[0]))
    known, same = s.and_(left.valid, right.valid), s.and_(*(s.eq(a, b) for a, b in parts))
    if op == "equal":
        return where(known, boolean(same))
    ends = [[call("shift", TIMESTAMP, start, d.months, d.value) for d in (left, right)] for start in _STARTS]
    less, more = s.and_(*(holds("lt", a, b) for a, b in ends)), s.and_(*(holds("lt", b, a) for a, b in ends))
    outcome = s.case([(same, Const(op == "le", BOOLEAN)), (less, s.TRUE), (more, s.FALSE)], s.null(BOOLEAN))
    return where(known, nullable(BOOLEAN_TAG, outcome))


@function("=")
def equals(left: Value, right: Value) -> Value:
    if 1 in (len(left.cases), len(right.cases)) and kinds_of(left) | kinds_of(right) <= {*_APART, "string"}:
        return each(lambda a, b: boolean(equal(_against(a, b), _against(b, a))), operands(left), operands(right))
    return either([_by_value("equal", left, right, _FAMILIES), _as_terms(left, right)])


def _against(operand: Operand, other: Operand) -> Constructor:
    text = operand.constructor.plain
    return operand.constructor.over([compared_with(text, other.lexical)]) if text else operand.constructor


def _as_terms(left: Value, right: Value) -> Value:
    """Equality where two values cannot be compared: true of one term, false if they are known to differ."""
    lefts, rights = _validity(left), _validity(right)
    compared = s.or_(*(s.and_(valid, rights[family]) for family, valid in lefts.items() if family in rights))
    valued = s.or_(*lefts.values()), s.or_(*rights.values())
    same: Scalar = s.FALSE
    if valued[0] != left.bound() and valued[1] != right.bound():
        same = s.and_(same_term(left, right), s.not_(s.is_true(valued[0])))
    known = s.and_(s.or_(valued[0], is_of(left, ("string",))), s.or_(valued[1], is_of(right, ("string",))))
    distinguishable = s.or_(known, is_of(left, _APART), is_of(right, _APART))
    if distinguishable == compared:
        return where(same, boolean(s.TRUE))
    differ = s.and_(left.bound(), right.bound(), distinguishable, s.not_(s.is_true(s.or_(compared, same))))
    return either([where(same, boolean(s.TRUE)), where(differ, boolean(s.FALSE))])


def _validity(value: Value) -> dict[tuple[str, ...], Scalar]:
    """For each family, whether the value is a well-typed member of it."""
    families = [family for family in _FAMILIES if not kinds_of(value).isdisjoint(family)]
    return {family: s.or_(*(member.valid for member in typed(value, family))) for family in families}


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
