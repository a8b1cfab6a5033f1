"""The values of literals: the native column where it has the right type, and else the lexical form, parsed."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from fedq.algebra import scalars as s
from fedq.algebra.lexical import canonical
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.algebra.symbolic import DYNAMIC, Value
from fedq.algebra.terms import XSD
from fedq.algebra.xsd import INTEGER_RANGES, LEXICAL_SPACES
from fedq.sql.operands import DURATIONS, EXACT, MOMENTS, NUMBERS, Operand, choice, is_result_of, kinds_of, operands
from fedq.sql.operators import call, convert, defined, holds
from fedq_workers.catalog import BOOLEAN, DATE, DOUBLE, INTEGER, NUMERIC, TEXT, TIMESTAMP, TIMESTAMPTZ, SqlType

_ZONE = "Z|[+-][0-9]{2}:[0-9]{2}"
# What completes each kind of moment to a timestamp, before and after.
_COMPLETIONS = {"time": ("1972-12-31T", ""), "gYear": ("", "-01-01"), "gYearMonth": ("", "-01")}
_WHOLE_IF_INTEGER = ("add", "subtract", "multiply", "abs", "floor", "ceil", "truncate", "parse")


@dataclass(frozen=True, slots=True)
class Typed:
    """An operand with its value, which is NULL, or under a guard that is not true, where the literal is ill-typed.

    A moment's value is its instant in UTC. A duration's is its microseconds, and it has months too.
    """

    guard: Scalar
    kind: str
    value: Scalar
    operand: Operand
    months: Scalar

    @property
    def valid(self) -> Scalar:
        if self.value is self.operand.raw:
            return self.guard
        return s.and_(self.guard, defined(self.value), defined(self.months))


def typed(value: Value, kinds: Collection[str]) -> list[Typed]:
    return [found for operand in operands(value, kinds) if (found := read(operand)).valid != s.FALSE]


def pairs(left: Value, lefts: Collection[str], right: Value, rights: Collection[str]) -> list[list[Typed]]:
    """The operands of these kinds on either side; none, if one side has none."""
    if kinds_of(left).isdisjoint(lefts) or kinds_of(right).isdisjoint(rights):
        return [[], []]
    return [_pooled(typed(left, lefts)), _pooled(typed(right, rights))]


def _pooled(found: list[Typed]) -> list[Typed]:
    """Durations of several kinds get the same scalars, so that what is computed from them is written once."""
    if len(found) < 2 or found[0].kind not in DURATIONS:
        return found
    months, value = whichever(found, [d.months for d in found]), whichever(found, [d.value for d in found])
    return [replace(d, months=months, value=value) for d in found]


def read(operand: Operand) -> Typed:
    months: Scalar = s.integer(0)
    if operand.kind in EXACT:
        check, value = _exact(operand)
    elif operand.kind in NUMBERS:
        check, value = s.TRUE, _approximate(operand)
    elif operand.kind in MOMENTS:
        check, value = _instant(operand)
    elif operand.kind in DURATIONS:
        check, months, value = _duration(operand)
    elif operand.kind == "boolean" and operand.raw.type == BOOLEAN:
        check, value = s.TRUE, operand.raw
    elif operand.kind == "boolean":
        check = s.in_(operand.lexical, *map(s.text, ("true", "false", "1", "0")))
        value = s.in_(operand.lexical, s.text("true"), s.text("1"))
    else:
        check, value = s.TRUE, operand.lexical
    return Typed(s.and_(operand.guard, check), operand.kind, value, operand, months)


def exact(number: Decimal | int) -> Const:
    """A constant in the narrowest type, which keeps a comparison with a column in the column's own."""
    whole, _, fraction = canonical(number, NUMERIC).lstrip("-").partition(".")
    if not fraction and -(2**63) <= number < 2**63:
        return s.integer(int(number))
    return Const(Decimal(number), decimal_type(len(whole), len(fraction)))


def decimal_type(whole: int, scale: int) -> SqlType:
    return SqlType("decimal", whole + scale, scale) if whole + scale <= 38 else NUMERIC


def narrowed(scalar: Scalar) -> Scalar:
    if isinstance(scalar, Const) and scalar.value is not None and scalar.type.kind in s.EXACT_NUMBERS:
        return exact(scalar.value)
    return scalar


def aligned(numbers: Iterable[Scalar]) -> list[Scalar]:
    """Exact numbers, in one type."""
    numbers = list(numbers)
    common = numbers[0].type
    for number in numbers:
        common = s.widest(common, number.type) or NUMERIC
    return [s.cast(number, common) for number in numbers]


def whichever(choices: Sequence[Typed], scalars: Sequence[Scalar]) -> Scalar:
    """Of a scalar for each choice, that of the choice that holds, given that one does."""
    if len(set(scalars)) == 1:
        return scalars[0]
    scalars = aligned(scalars) if scalars[0].type.kind in s.EXACT_NUMBERS else scalars
    return choice([(each.guard, scalar) for each, scalar in zip(choices, scalars, strict=True)], scalars[0].type)


def _space(datatype: str) -> Const:
    return s.text(f"^{LEXICAL_SPACES[datatype]}$")


def _in_space(operand: Operand, datatypes: Iterable[str]) -> Scalar:
    """Whether the lexical form suits the tag. If that is dynamic, only `datatypes` need the test."""
    if operand.constructor.tag != DYNAMIC:
        return holds("matches", operand.lexical, _space(operand.constructor.tag))
    spaces = "|".join(f"{datatype.removeprefix(XSD)} {LEXICAL_SPACES[datatype]}" for datatype in datatypes)
    return holds("matches", s.concat(operand.tag, s.text(" "), operand.lexical), s.text(f"^[^#]*#(?:{spaces})$"))


def _exact(operand: Operand) -> tuple[Scalar, Scalar]:
    raw, tag = operand.raw, operand.constructor.tag
    if tag == DYNAMIC:
        check = s.or_(s.eq(operand.tag, s.text(XSD + "integer")), _in_space(operand, INTEGER_RANGES))
        return check, call("parse", NUMERIC, raw, _space(XSD + "integer"))
    if raw.type.kind not in s.EXACT_NUMBERS:
        return s.TRUE, narrowed(call("parse", NUMERIC, operand.lexical, _space(tag)))
    checks = []
    if operand.kind == "integer" and (raw.type == NUMERIC or raw.type.scale):
        computed = is_result_of(raw, *_WHOLE_IF_INTEGER)
        checks.append(s.TRUE if computed else s.not_(holds("contains", operand.lexical, s.text("."))))
    least, greatest = INTEGER_RANGES.get(tag, (None, None))
    if tag == XSD + "long" and raw.type == INTEGER:
        least = greatest = None
    checks += [] if least is None else [holds("le", exact(least), raw)]
    checks += [] if greatest is None else [holds("le", raw, exact(greatest))]
    return s.and_(*checks), narrowed(raw)


def _approximate(operand: Operand) -> Scalar:
    raw = operand.raw
    if raw.type == DOUBLE or raw.type.kind in s.EXACT_NUMBERS:
        number = convert(raw, DOUBLE)
    else:
        number = call("parse", DOUBLE, operand.lexical, _space(XSD + "double"))
    return single(number) if operand.kind == "float" else number


def single(number: Scalar) -> Scalar:
    """A double rounded to the nearest xsd:float."""
    match number:
        case Apply("shortest", (rounded,)):
            return rounded
    return call("single", DOUBLE, number)


def is_native_moment(operand: Operand) -> bool:
    if operand.kind == "date":
        return operand.raw.type == DATE
    zoneless = operand.raw.type == TIMESTAMP and operand.constructor.tag == XSD + "dateTime"
    return zoneless or (operand.kind == "dateTime" and operand.raw.type == TIMESTAMPTZ)


def local(operand: Operand) -> Scalar:
    """A moment as its own clock shows it: a date or a timestamp."""
    if is_native_moment(operand):
        return operand.raw if operand.kind == "date" else convert(operand.raw, TIMESTAMP)
    text = call("extract", TEXT, operand.lexical, s.text(f"^(.*?)(?:{_ZONE})?$"))
    if operand.kind == "time":
        text = call("replace_re2", TEXT, text, s.text("^24"), s.text("00"))
    before, after = _COMPLETIONS.get(operand.kind, ("", ""))
    return convert(s.concat(s.text(before), text, s.text(after)), TIMESTAMP)


def zone(operand: Operand) -> Scalar:
    """A moment's time zone as it is written, or ""."""
    if is_native_moment(operand):
        return s.text("Z" if operand.raw.type == TIMESTAMPTZ else "")
    return call("extract", TEXT, operand.lexical, s.text(f"({_ZONE})$"))


def _instant(operand: Operand) -> tuple[Scalar, Scalar]:
    if is_native_moment(operand):
        return s.TRUE, operand.raw
    check = _in_space(operand, (XSD + "dateTime", XSD + "dateTimeStamp"))
    return check, call("to_utc", TIMESTAMP, local(operand), call("offset", INTEGER, zone(operand)))


def _duration(operand: Operand) -> tuple[Scalar, Scalar, Scalar]:
    match operand.raw:
        case Apply("duration", (months, microseconds, _)):
            return s.TRUE, months, microseconds
    months, microseconds = (
        s.integer(0) if operand.kind == without else call(op, INTEGER, operand.lexical)
        for op, without in (("duration_months", "dayTimeDuration"), ("duration_microseconds", "yearMonthDuration"))
    )
    return _in_space(operand, ()), months, microseconds
