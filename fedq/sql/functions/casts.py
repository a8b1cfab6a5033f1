"""The XSD constructor functions (SPARQL 1.1, section 17.5), also for the derived integers, dates and durations."""

from __future__ import annotations

from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Const, Scalar
from fedq.algebra.symbolic import Value
from fedq.algebra.terms import XSD
from fedq.algebra.xsd import INTEGER_RANGES
from fedq.sql.functions.logic import is_nonzero
from fedq.sql.functions.numbers import number, truncated
from fedq.sql.functions.registry import function
from fedq.sql.functions.temporal import duration, moment
from fedq.sql.functions.terms import retagged
from fedq.sql.operands import (
    DURATIONS,
    EXACT,
    MOMENTS,
    NUMBERS,
    STRING,
    STRINGS,
    boolean,
    each,
    either,
    literal,
    operands,
    where,
)
from fedq.sql.operators import call, convert, holds
from fedq.sql.values import Typed, is_native_moment, local, narrowed, typed
from fedq_workers.catalog import DOUBLE, NUMERIC, TEXT, TIMESTAMP

_WHITESPACE = s.text(" \t\n\r")


def _sources(value: Value, target: str, kinds: tuple[str, ...]) -> list[Typed]:
    """The operands of these kinds, and the strings, read as literals of the target's kind."""
    strings = operands(value, ("string",))
    parsed = each(lambda text: literal(XSD + target, _trimmed(text.lexical)), strings)
    return typed(value, kinds) + typed(parsed, (target,))


def _trimmed(text: Scalar) -> Scalar:
    return (
        s.text(text.value.strip(_WHITESPACE.value))
        if isinstance(text, Const)
        else call("trim", TEXT, text, _WHITESPACE)
    )


def _shown(source: Typed) -> Scalar:
    """A double or a float, as the double with the digits that it is written with."""
    return call("shortest", DOUBLE, source.value) if source.kind == "float" else source.value


@function(XSD + "string")
def _to_string(value: Value) -> Value:
    def rule(source: Typed) -> Value:
        if source.kind in ("boolean", *EXACT):
            return literal(STRING, s.lexical(source.value))
        if source.kind in NUMBERS:
            return literal(STRING, _double_text(_shown(source)))
        return retagged(STRING, source.operand.constructor)

    return each(rule, typed(value, ("iri", *STRINGS, "boolean", *NUMBERS, *MOMENTS, *DURATIONS, "other")))


def _double_text(double: Scalar) -> Scalar:
    """As XPath casts it: with an exponent only if it is very large or very small."""
    size = call("abs", DOUBLE, double)
    ordinary = s.and_(holds("le", Const(1e-6, DOUBLE), size), holds("lt", size, Const(1e6, DOUBLE)))
    zeros = [(s.eq(s.lexical(double), s.text(f"{sign}0.0E0")), s.text(f"{sign}0")) for sign in ("", "-")]
    return s.case([(ordinary, call("decimal_text", TEXT, double)), *zeros], s.lexical(double))


@function(XSD + "boolean")
def _to_boolean(value: Value) -> Value:
    sources = _sources(value, "boolean", ("boolean", *NUMBERS))
    return each(lambda source: boolean(source.value if source.kind == "boolean" else is_nonzero(source)), sources)


def _to_number(kind: str, value: Value) -> Value:
    def rule(source: Typed) -> Value:
        scalar = source.value
        if source.kind == "boolean":
            scalar = s.case([(scalar, s.integer(1))], s.integer(0))
        if kind not in EXACT:
            return number(kind, convert(scalar, DOUBLE))
        if scalar.type == DOUBLE:
            scalar = narrowed(convert(_shown(source), NUMERIC))
        return number(kind, truncated(scalar) if kind == "integer" and source.kind != kind else scalar)

    return each(rule, _sources(value, kind, ("boolean", *NUMBERS)))


def _to_derived_integer(datatype: str, value: Value) -> Value:
    candidate = either(where(guard, retagged(datatype, c)) for guard, c in _to_number("integer", value).cases)
    return each(lambda checked: literal(datatype, checked.value), typed(candidate, ("integer",)))


def _to_moment(kind: str, value: Value) -> Value:
    def rule(source: Typed) -> Value:
        if source.kind == kind:
            return retagged(XSD + kind, source.operand.constructor)
        clock = local(source.operand)
        if not is_native_moment(source.operand):
            clock = call("shift", TIMESTAMP, clock, s.integer(0), s.integer(0))  # NULL outside the years 1 to 9999
        return moment(kind, clock, source.operand)

    kinds = dict.fromkeys((kind, "dateTime", *(() if kind == "time" else ("date",))))
    return each(rule, _sources(value, kind, tuple(kinds)))


def _to_duration(kind: str, value: Value) -> Value:
    def rule(source: Typed) -> Value:
        months = s.integer(0) if kind == "dayTimeDuration" else source.months
        return duration(kind, months, s.integer(0) if kind == "yearMonthDuration" else source.value)

    return each(rule, _sources(value, kind, DURATIONS))


for _datatype in INTEGER_RANGES:
    function(_datatype)(partial(_to_derived_integer, _datatype))
for _kinds, _cast in ((NUMBERS, _to_number), (MOMENTS, _to_moment), (DURATIONS, _to_duration)):
    for _kind in _kinds:
        function(XSD + _kind)(partial(_cast, _kind))
