"""SPARQL's set functions (section 18.5.1), as measures of a plan and a value over their columns.

COUNT and SAMPLE pass over a row whose argument is unbound or an error. Such a row makes any other an error.
"""

from __future__ import annotations

from collections.abc import Callable

from fedq.algebra import scalars as s
from fedq.algebra.query import Aggregation
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.algebra.symbolic import DYNAMIC, Value, plain
from fedq.algebra.terms import XSD
from fedq.sql.functions.numbers import exactly, number
from fedq.sql.functions.terms import lexical_form
from fedq.sql.operands import EXACT, NUMBERS, STRING, choice, either, literal, where
from fedq.sql.operators import call, convert, only_where
from fedq.sql.ordering import sort_keys
from fedq.sql.sharing import sealed
from fedq.sql.values import Typed, aligned, decimal_type, typed
from fedq_workers.catalog import DOUBLE, INTEGER, NUMERIC, TEXT, SqlType

_ROW_DIGITS = 12  # no group has a trillion rows
_ZERO = s.integer(0)


def aggregate(
    aggregation: Aggregation, argument: Value | None, grouped: bool, first: Scalar = s.TRUE
) -> tuple[tuple[tuple[Column, Scalar], ...], Value]:
    """Only the rows where `first` is true count. Unless the rows are `grouped`, there may be none."""
    group = _Group(aggregation, grouped, first)
    result = (
        literal(XSD + "integer", group.count(s.TRUE))
        if argument is None
        else _RULES[aggregation.function](group, argument)
    )
    return tuple((column, measure) for measure, column in group.measures.items()), result


class _Group:
    def __init__(self, aggregation: Aggregation, grouped: bool, first: Scalar) -> None:
        self.aggregation, self.grouped, self._first = aggregation, grouped, first
        self.measures: dict[Scalar, Column] = {}

    def measure(self, op: str, type_: SqlType, scalar: Scalar, *more: Scalar) -> Scalar:
        if s.is_null_const(scalar):
            return _ZERO if op.startswith("count") else s.null(type_)
        return self._column(Apply(op, (only_where(self._first, scalar), *more), type_))

    def count(self, condition: Scalar) -> Scalar:
        if condition == self._first == s.TRUE:
            return self._column(Apply("count", (), INTEGER))
        match condition:
            case Apply("not", (Apply("is_null", (scalar,)),)):
                return self.measure("count", INTEGER, scalar)
        return self.measure("count", INTEGER, s.case([(condition, s.integer(1))], s.null(INTEGER)))

    def always(self, condition: Scalar) -> Scalar:
        """Whether the condition is true in every row."""
        return s.TRUE if condition == s.TRUE else s.eq(self.count(condition), self.count(s.TRUE))

    def _column(self, measure: Apply) -> Column:
        return self.measures.setdefault(measure, Column(measure.type))


def _count(group: _Group, value: Value) -> Value:
    if group.aggregation.distinct:
        return literal(XSD + "integer", group.measure("count_distinct", INTEGER, _identity(value)))
    return literal(XSD + "integer", group.count(value.bound()))


def _identity(value: Value) -> Scalar:
    """A scalar that tells the terms apart, without building them where one column does."""
    if len(value.cases) == 1 and len(value.cases[0][1].args) == 1:
        return only_where(value.cases[0][0], value.cases[0][1].args[0])
    return sealed(value).scalar


def _sample(group: _Group, value: Value) -> Value:
    identity = _identity(value)
    least = group.measure("min", identity.type, identity)
    if len(value.cases) == 1 and len(value.cases[0][1].args) == 1:
        return Value.of(value.cases[0][1].over([least]), s.TRUE if group.grouped and value.total else s.not_null(least))
    return sealed(value).opened(least)


def _extreme(group: _Group, value: Value) -> Value:
    least = group.aggregation.function == "MIN"
    seal, keys = sealed(value), sort_keys(value)
    as_text = (
        len(seal.tags) == 1 and seal.tags[0] != DYNAMIC and not typed(value, NUMBERS) and _is_text(keys, seal.scalar)
    )
    if keys in ((), (seal.scalar,)) or as_text:
        found = group.measure("min" if least else "max", seal.scalar.type, seal.scalar)
    else:
        found = group.measure("first" if least else "last", seal.scalar.type, seal.scalar, *keys, seal.scalar)
    result = seal.opened(found)
    return (
        Value.among(result.cases, total=True)
        if group.grouped and value.total
        else where(group.always(value.bound()), result)
    )


def _is_text(keys: tuple[Scalar, ...], scalar: Scalar) -> bool:
    return len(keys) == 1 and keys[0].type == scalar.type == TEXT


def _concatenation(group: _Group, value: Value) -> Value:
    texts = lexical_form(value)
    joined = group.measure("string_agg", TEXT, texts.lexical(), s.text(group.aggregation.separator))
    return where(group.always(texts.bound()), literal(STRING, s.coalesce(joined, s.text(""))))


def _total(group: _Group, value: Value) -> Value:
    """SUM and AVG. The result is of the highest kind among the numbers, and 0 if there are none."""
    numbers = typed(value, NUMBERS)
    kinds = [kind for kind in NUMBERS if any(each.kind == kind for each in numbers)]
    exact = _exact_sum(group, [each for each in numbers if each.kind in EXACT])
    loose = choice([(each.guard, each.value) for each in numbers if each.kind not in EXACT], DOUBLE)
    approximate = group.measure("sum", DOUBLE, loose)
    if exact is not None:
        both = call("add", DOUBLE, approximate, convert(exact, DOUBLE))
        approximate = s.coalesce(both, approximate)
    results = []
    for kind, guard in _highest(group, numbers, kinds).items():
        total = exact if kind in EXACT and exact is not None else approximate
        results.append(
            where(guard, _mean(group, kind, total) if group.aggregation.function == "AVG" else number(kind, total))
        )
    valid = group.always(value.bound() if _all_valid(value, numbers) else s.or_(*(each.valid for each in numbers)))
    if group.grouped:
        return where(valid, either(results))
    empty = s.eq(group.count(s.TRUE), _ZERO)
    return either([where(s.and_(s.not_(empty), valid), either(results)), where(empty, literal(XSD + "integer", _ZERO))])


def _all_valid(value: Value, numbers: list[Typed]) -> bool:
    return [each.valid for each in numbers] == [guard for guard, _ in value.cases]


def _exact_sum(group: _Group, numbers: list[Typed]) -> Scalar | None:
    if not numbers:
        return None
    values = aligned(each.value for each in numbers)
    scalar = choice([(each.guard, value) for each, value in zip(numbers, values, strict=True)], values[0].type)
    whole = 19 if scalar.type == INTEGER else scalar.type.precision - scalar.type.scale
    type_ = NUMERIC if scalar.type == NUMERIC else decimal_type(whole + _ROW_DIGITS, scalar.type.scale)
    return group.measure("sum", type_, s.cast(scalar, NUMERIC) if type_ == NUMERIC else scalar)


def _highest(group: _Group, numbers: list[Typed], kinds: list[str]) -> dict[str, Scalar]:
    """For each kind, whether it is the highest in the group."""
    if len(kinds) < 2:
        return dict.fromkeys(kinds, s.TRUE)
    rank = group.measure(
        "max", INTEGER, choice([(n.guard, s.integer(NUMBERS.index(n.kind))) for n in numbers], INTEGER)
    )
    return {kind: s.eq(rank, s.integer(NUMBERS.index(kind))) for kind in kinds}


def _mean(group: _Group, kind: str, total: Scalar) -> Value:
    if kind in EXACT:
        return Value.of(plain(XSD + "decimal", exactly("divide", total, group.count(s.TRUE))))
    return number(kind, call("divide", DOUBLE, total, convert(group.count(s.TRUE), DOUBLE)))


_RULES: dict[str, Callable[[_Group, Value], Value]] = {
    "COUNT": _count,
    "SUM": _total,
    "AVG": _total,
    "MIN": _extreme,
    "MAX": _extreme,
    "SAMPLE": _sample,
    "GROUP_CONCAT": _concatenation,
}
