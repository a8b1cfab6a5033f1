"""The scalar operators that SPARQL's functions are built from, beside those of `fedq.algebra.scalars`.

Each is NULL if an argument is. One marked ? can be NULL besides, and none ever fails a statement.

    lt, le, equal       by value: text by code point, and false for NaN. `equal` is of doubles
    add, subtract, multiply   exact, in a type that holds the result; of doubles, as IEEE 754
    divide ?            of exact numbers, to 15 digits, half away from zero; of doubles, as IEEE 754
    abs, floor, ceil, truncate;  negate, round      of a double; halves are rounded up
    single, shortest    the nearest 32-bit float; the double with the fewest digits that rounds to such a float
    convert ?           the nearest value of another type. A timestamp without a zone is in UTC
    decimal_text        a double's fewest digits, without an exponent
    parse ?             the number that a text stands for, if it matches the constant pattern
    length, substring (from 1 or more, for 0 or more), trim, upper, lower, uri_encode, sha1, sha256, sha384, sha512
    ascii_upper, ascii_lower      as upper and lower, but with any other character for one that is not printable ASCII
    contains, starts_with, ends_with;  before, after      the first occurrence, or else ""
    matches_re2, replace_re2, extract (the first group, or "")      with constant patterns in RE2's syntax
    matches_xpath ?, replace_xpath ?      with any patterns and flags in XPath's
    resolve             a relative IRI against a base
    year, month, day, hour, minute, second
    elapsed ?           microseconds from one timestamp to another
    shift ?             a timestamp, by months and then microseconds, within the years 1 to 9999
    offset, to_utc      the microseconds of a zone ("", "Z", "-05:00"); a timestamp less these
    duration            the canonical form of months and microseconds of one sign, or else the text given for zero
    duration_months ?, duration_microseconds ?
    random, uuid
    unindexed           the same value, so written that no index is used for it

`let` is its last argument, in which `parameter0`, `parameter1`... are the others. The aggregates skip NULL: `count`,
`count_distinct`, `sum`, `min`, `max`, `string_agg` (sorted), and `first` and `last` in the order of further arguments.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Apply, Scalar, is_strict
from fedq.sql.folding import folded
from fedq_workers.catalog import BOOLEAN, SqlType

_PARTIAL = frozenset(
    {"divide", "convert", "parse", "elapsed", "shift", "duration_months", "duration_microseconds"}
    | {"matches_xpath", "replace_xpath", "case", "coalesce", "let"}
)
_PARTIAL_CONVERSIONS = frozenset({"integer", "numeric"})


def call(op: str, type_: SqlType, *args: Scalar) -> Scalar:
    """An operator of this module, computed at once if its arguments are constants."""
    if any(map(s.is_null_const, args)):
        return s.null(type_)
    node = Apply(op, args, type_)
    return folded(node) if args and all(isinstance(arg, s.Const) for arg in args) else node


def holds(op: str, *args: Scalar) -> Scalar:
    return call(op, BOOLEAN, *args)


def convert(arg: Scalar, type_: SqlType) -> Scalar:
    return arg if arg.type == type_ else call("convert", type_, arg)


def let(bound: Sequence[Scalar], body: Callable[..., Scalar]) -> Scalar:
    """`body` of the given scalars, which it may use many times at the price of one. It may use no others."""
    result = body(*(Apply(f"parameter{i}", (), scalar.type) for i, scalar in enumerate(bound)))
    return result if isinstance(result, s.Const) else Apply("let", (*bound, result), result.type)


def defined(scalar: Scalar) -> Scalar:
    """True just where the scalar is not NULL, given that none of its columns is."""
    if not isinstance(scalar, Apply):
        return s.FALSE if s.is_null_const(scalar) else s.TRUE
    if _is_partial(scalar):
        return s.not_null(scalar)
    if scalar.op in ("is_null", "coalesce"):
        return s.TRUE
    inner = s.and_(*map(defined, scalar.args))
    return inner if inner == s.TRUE or is_strict(scalar.op) else s.not_null(scalar)


def _is_partial(node: Apply) -> bool:
    match node.op:
        case "convert":
            return node.type.kind in _PARTIAL_CONVERSIONS or node.args[0].type.kind == "text"
        case "divide":
            return node.type.kind != "double"
        case "coalesce":
            return not isinstance(node.args[-1], s.Const)
    return node.op in _PARTIAL


def without_null_tests(guard: Scalar, *results: Scalar) -> Scalar:
    """The guard, less the tests for NULL that fail only where one of `results` is NULL anyway."""
    parts = s.operands("and", guard)
    if not any(map(null_tested, parts)):
        return guard
    needed = {node for result in results for node in _needed(result)}
    return s.and_(*(part for part in parts if null_tested(part) not in needed))


def null_tested(condition: Scalar) -> Scalar | None:
    """The x of a condition that is "x is not NULL"."""
    match condition:
        case Apply("not", (Apply("is_null", (tested,)),)):
            return tested
    return None


def _needed(scalar: Scalar) -> Iterator[Scalar]:
    pending, seen = [scalar], set()
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            yield node
            if isinstance(node, Apply) and is_strict(node.op):
                pending += node.args


def only_where(guard: Scalar, scalar: Scalar) -> Scalar:
    """The scalar, and NULL where the guard is not true."""
    return s.case([(without_null_tests(guard, scalar), scalar)], s.null(scalar.type))
