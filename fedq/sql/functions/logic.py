"""Effective boolean values and the functional forms. SPARQL's logic of errors is SQL's logic of NULL."""

from __future__ import annotations

from fedq.algebra import scalars as s
from fedq.algebra.equality import same_term
from fedq.algebra.packing import coalesced
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.algebra.symbolic import Value
from fedq.algebra.terms import XSD
from fedq.sql.functions.registry import function
from fedq.sql.operands import NUMBERS, STRINGS, Operand, boolean, choice, either, nullable, operands, where
from fedq.sql.operators import call, holds, only_where, without_null_tests
from fedq.sql.values import Typed, aligned, narrowed, read
from fedq_workers.catalog import BOOLEAN, DOUBLE

BOOLEAN_TAG = XSD + "boolean"


def outcomes(value: Value) -> list[tuple[Scalar, Scalar]]:
    """Guards, each with the effective boolean value under it. It is an error where that is NULL, or none is true."""
    arms = [(operand.guard, _effective(operand)) for operand in operands(value, ("boolean", *NUMBERS, *STRINGS))]
    return [(without_null_tests(guard, outcome), outcome) for guard, outcome in arms]


def _effective(operand: Operand) -> Scalar:
    if operand.kind in STRINGS:
        return s.not_(s.eq(operand.lexical, s.text("")))
    literal = read(Operand(s.TRUE, operand.kind, operand.constructor))
    outcome = literal.value if operand.kind == "boolean" else is_nonzero(literal)
    if literal.valid == s.TRUE or operand.raw.type == BOOLEAN:
        return outcome
    return s.is_true(s.and_(literal.guard, outcome))  # an ill-typed literal is false


def is_nonzero(number: Typed) -> Scalar:
    """And not NaN either."""
    if number.value.type == DOUBLE:
        return holds("lt", Const(0.0, DOUBLE), call("abs", DOUBLE, number.value))
    return s.not_(s.eq(number.value, s.integer(0)))


def truth(value: Value) -> Scalar:
    """The effective boolean value, with NULL for an error."""
    return choice(outcomes(value), BOOLEAN)


def is_surely(value: Value, wanted: bool) -> Scalar:
    """True just where the effective boolean value is `wanted`, in a form that an index or a hash join can use."""
    return s.or_(*(s.and_(guard, _surely(outcome, wanted)) for guard, outcome in outcomes(value)))


def _surely(outcome: Scalar, wanted: bool) -> Scalar:
    match outcome:
        case Apply("not", (inner,)):
            return _surely(inner, not wanted)
        case Apply("and" | "or" as op, parts):
            return (s.and_ if (op == "and") == wanted else s.or_)(*(_surely(part, wanted) for part in parts))
        case Apply("coalesce", (inner, s.FALSE)) if wanted:
            return _surely(inner, wanted)
        case Apply("case", (guard, inner, Const(None))):
            return s.and_(guard, _surely(inner, wanted))
    return outcome if wanted else s.not_(outcome)


@function("&&")
def all_of(*values: Value) -> Value:
    return nullable(BOOLEAN_TAG, s.and_(*map(truth, values)))


@function("||")
def any_of(*values: Value) -> Value:
    return nullable(BOOLEAN_TAG, s.or_(*map(truth, values)))


@function("!")
def negation(value: Value) -> Value:
    return either(where(guard, nullable(BOOLEAN_TAG, s.not_(outcome))) for guard, outcome in outcomes(value))


@function("BOUND")
def _bound(value: Value) -> Value:
    return boolean(s.is_true(value.bound()))


@function("SAMETERM")
def _same_term(left: Value, right: Value) -> Value:
    return where(s.and_(left.bound(), right.bound()), boolean(s.is_true(same_term(left, right))))


@function("IF")
def _if(test: Value, then: Value, otherwise: Value) -> Value:
    passes, fails = is_surely(test, True), is_surely(test, False)
    if (alike := _alike(then, otherwise)) and not isinstance(passes, Const):
        tag, (first, second) = alike
        return nullable(tag, s.case([(passes, first), (fails, second)], s.null(first.type)))
    return either([where(passes, then), where(fails, otherwise)])


@function("COALESCE")
def _coalesce(*values: Value) -> Value:
    values = tuple(value for value in values if value.cases)
    if len(values) > 1 and not values[0].total and (alike := _alike(*values)):
        result = nullable(alike[0], s.coalesce(*alike[1]))
        return Value.among(result.cases, any(value.total for value in values))
    return coalesced(*values)


def _alike(*values: Value) -> tuple[str, list[Scalar]] | None:
    """If all are literals of one tag: that, and for each a scalar of one type, which is NULL where it is unbound."""
    if any(len(value.cases) != 1 for value in values) or len({value.cases[0][1].tag for value in values}) > 1:
        return None
    found = [operand for value in values for operand in operands(value, ("boolean", "date", *NUMBERS, *STRINGS))]
    if len(found) != len(values):
        return None
    raws = [_native(operand) for operand in found]
    if all(raw.type.kind in s.EXACT_NUMBERS for raw in raws):
        raws = aligned(raws)
    if len({raw.type for raw in raws}) > 1:
        return None
    return found[0].constructor.tag, [only_where(o.guard, raw) for o, raw in zip(found, raws, strict=True)]


def _native(operand: Operand) -> Scalar:
    """A constant number as its value, if that has the same lexical form."""
    if operand.kind in NUMBERS and isinstance(operand.raw, Const):
        value = narrowed(read(operand).value)
        return value if s.lexical(value) == operand.lexical else operand.raw
    return operand.raw
