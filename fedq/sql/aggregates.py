"""SPARQL's set functions (section 18.5.1), as measures of a plan and a value over their columns.

COUNT and SAMPLE pass over a row whose argument is unbound or an error. Such a row makes any other an error.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.query import Aggregation
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.algebra.symbolic import Constructor, Value, plain
from fedq.algebra.terms import XSD
from fedq.sql.functions.numbers import exactly, number
from fedq.sql.functions.terms import lexical_form
from fedq.sql.operands import EXACT, NUMBERS, STRING, VALUED, choice, either, kinds_of, literal, where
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
    if argument is None:
        result = literal(XSD + "integer", group.count(s.TRUE))
    else:
        result = _RULES[aggregation.function](group, argument)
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
    match value.cases:
        case [(guard, Constructor(args=[only]))]:
            return only_where(guard, only)
    return sealed(value).scalar


def _sample(group: _Group, value: Value) -> Value:
    identity = _identity(value)
    least = group.measure("min", identity.type, identity)
    match value.cases:
        case [(_, Constructor(args=[_]) as template)]:
            return Value.of(template.over([least]), s.TRUE if group.grouped and value.total else s.not_null(least))
    return sealed(value).opened(least)


def _extreme(plain_op: str, keyed_op: str, group: _Group, value: Value) -> Value:
    """The first or the last term in the order of ORDER BY. Of terms that tie, it is always the same one."""
    seal, keys = sealed(value), sort_keys(value)
    is_text = len(seal.tags) == 1 and kinds_of(value).isdisjoint(VALUED) and seal.scalar.type == TEXT
    if is_text or keys in ((), (seal.scalar,)):
        result = seal.opened(group.measure(plain_op, seal.scalar.type, seal.scalar))
    else:
        result = seal.opened(group.measure(keyed_op, seal.scalar.type, seal.scalar, *keys, seal.scalar))
    if group.grouped and value.total:
        return Value.among(result.cases, total=True)
    return where(group.always(value.bound()), result)


def _concatenation(group: _Group, value: Value) -> Value:
    texts = lexical_form(value)
    joined = group.measure("string_agg", TEXT, texts.lexical(), s.text(group.aggregation.separator))
    return where(group.always(texts.bound()), literal(STRING, s.coalesce(joined, s.text(""))))


def _totalled(finish: Callable[[_Group, str, Scalar], Value], group: _Group, value: Value) -> Value:
    """SUM and AVG. The result is of the highest kind among the numbers, and 0 if there are none."""
    numbers = typed(value, NUMBERS)
    exact = _exact_sum(group, [each for each in numbers if each.kind in EXACT])
    doubles = choice([(each.guard, each.value) for each in numbers if each.kind not in EXACT], DOUBLE)
    approximate = group.measure("sum", DOUBLE, doubles)
    approximate = s.coalesce(call("add", DOUBLE, approximate, convert(exact, DOUBLE)), approximate)
    result = either(
        where(guard, finish(group, kind, exact if kind in EXACT else approximate))
        for kind, guard in _highest(group, numbers).items()
    )
    validity = [each.valid for each in numbers]
    all_numbers = validity == [guard for guard, _ in value.cases]
    result = where(group.always(value.bound() if all_numbers else s.or_(*validity)), result)
    if group.grouped:
        return result
    empty = s.eq(group.count(s.TRUE), _ZERO)
    return either([where(s.not_(empty), result), where(empty, literal(XSD + "integer", _ZERO))])


def _exact_sum(group: _Group, numbers: list[Typed]) -> Scalar:
    if not numbers:
        return s.null(INTEGER)
    values = aligned(each.value for each in numbers)
    scalar = choice([(each.guard, value) for each, value in zip(numbers, values, strict=True)], values[0].type)
    whole = 19 if scalar.type == INTEGER else scalar.type.precision - scalar.type.scale
    type_ = NUMERIC if scalar.type == NUMERIC else decimal_type(whole + _ROW_DIGITS, scalar.type.scale)
    return group.measure("sum", type_, scalar)


def _highest(group: _Group, numbers: list[Typed]) -> dict[str, Scalar]:
    """For each kind among the numbers, whether it is the highest in the group."""
    ranks = {each.kind: s.integer(NUMBERS.index(each.kind)) for each in numbers}
    if len(ranks) < 2:
        return dict.fromkeys(ranks, s.TRUE)
    highest = group.measure("max", INTEGER, choice([(each.guard, ranks[each.kind]) for each in numbers], INTEGER))
    return {kind: s.eq(highest, rank) for kind, rank in ranks.items()}


def _mean(group: _Group, kind: str, total: Scalar) -> Value:
    if kind in EXACT:
        return Value.of(plain(XSD + "decimal", exactly("divide", total, group.count(s.TRUE))))
    return number(kind, call("divide", DOUBLE, total, convert(group.count(s.TRUE), DOUBLE)))


_RULES: dict[str, Callable[[_Group, Value], Value]] = {
    "COUNT": _count,
    "SUM": partial(_totalled, lambda _, kind, total: number(kind, total)),
    "AVG": partial(_totalled, _mean),
    "MIN": partial(_extreme, "min", "first"),
    "MAX": partial(_extreme, "max", "last"),
    "SAMPLE": _sample,
    "GROUP_CONCAT": _concatenation,
}
