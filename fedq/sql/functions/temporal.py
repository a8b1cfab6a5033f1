"""The parts of a date or a time (SPARQL 1.1, section 17.4.5), and how computed moments and durations are written."""

from __future__ import annotations

from datetime import UTC
from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Const, Scalar
from fedq.algebra.symbolic import Value
from fedq.algebra.terms import XSD
from fedq.sql.functions.registry import Context, function
from fedq.sql.operands import MOMENTS, STRING, Operand, each, literal, where
from fedq.sql.operators import call, convert
from fedq.sql.values import Typed, decimal_type, local, typed, zone
from fedq_workers.catalog import DATE, INTEGER, TEXT, TIMESTAMP, TIMESTAMPTZ

# The function, its operator, and the kinds that have this part. The standard asks for xsd:dateTime alone.
_PARTS = (
    ("YEAR", "year", ("dateTime", "date", "gYear", "gYearMonth")),
    ("MONTH", "month", ("dateTime", "date", "gYearMonth")),
    ("DAY", "day", ("dateTime", "date")),
    ("HOURS", "hour", ("dateTime", "time")),
    ("MINUTES", "minute", ("dateTime", "time")),
    ("SECONDS", "second", ("dateTime", "time")),
)
# Where each kind stands in the lexical form of a timestamp.
_EXCERPTS = {"time": "T(.*)", "gYear": "^(-?[0-9]+)", "gYearMonth": "^(-?[0-9]+-[0-9]+)"}


def _part(op: str, kinds: tuple[str, ...], value: Value) -> Value:
    tag, type_ = (XSD + "decimal", decimal_type(2, 6)) if op == "second" else (XSD + "integer", INTEGER)
    return each(lambda point: literal(tag, call(op, type_, local(point.operand))), typed(value, kinds))


for _name, _op, _kinds in _PARTS:
    function(_name)(partial(_part, _op, _kinds))


@function("TZ")
def _tz(value: Value) -> Value:
    return each(lambda point: literal(STRING, zone(point.operand)), typed(value, MOMENTS))


@function("TIMEZONE")
def _timezone(value: Value) -> Value:
    def rule(point: Typed) -> Value:
        written = zone(point.operand)
        offset = duration("dayTimeDuration", s.integer(0), call("offset", INTEGER, written))
        return where(s.not_(s.eq(written, s.text(""))), offset)

    return each(rule, typed(value, MOMENTS))


@function("NOW", needs_context=True)
def _now(context: Context) -> Value:
    return literal(XSD + "dateTime", Const(context.now.astimezone(UTC), TIMESTAMPTZ))


def moment(kind: str, clock: Scalar, like: Operand) -> Value:
    """The moment of this kind that the date or timestamp `clock` shows, in the time zone of `like`."""
    written = zone(like)
    clock = convert(clock, DATE if kind == "date" else TIMESTAMP)
    if kind in _EXCERPTS:
        clock = call("extract", TEXT, s.lexical(clock), s.text(_EXCERPTS[kind]))
    if kind == "dateTime" and written == s.text("Z"):
        return literal(XSD + kind, convert(clock, TIMESTAMPTZ))
    return literal(XSD + kind, clock if written == s.text("") else s.concat(s.lexical(clock), written))


def duration(kind: str, months: Scalar, microseconds: Scalar) -> Value:
    zero = s.text("P0M" if kind == "yearMonthDuration" else "PT0S")
    return literal(XSD + kind, call("duration", TEXT, months, microseconds, zero))
