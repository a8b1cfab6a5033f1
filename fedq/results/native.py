"""The Arrow type of a variable: a native one if all its terms are values of one, and else text."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.arrays import TermColumn
from fedq.algebra.terms import BLANK, XSD
from fedq.results.strings import Spelling, safe_labels, spelt, unchanged

_INTEGERS = (
    *("integer", "long", "int", "short", "byte", "unsignedLong", "unsignedInt", "unsignedShort", "unsignedByte"),
    *("positiveInteger", "negativeInteger", "nonNegativeInteger", "nonPositiveInteger"),
)
_INSTANT = pa.timestamp("us", "UTC")
_MAX_DIGITS = 38
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)"
_MOMENT = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?"
_FLOATING = [(pa.float64(), _NUMBER + r"([eE][+-]?\d+)?|[+-]?INF|NaN")]
_EXACT = pa.decimal128(1, 0)  # stands for a decimal type as wide as the values need

# For each datatype, the Arrow types to try, each with the lexical forms that it can hold.
_CANDIDATES: dict[str, list[tuple[pa.DataType, str]]] = {
    **{XSD + name: [(pa.int64(), r"[+-]?\d+"), (_EXACT, r"[+-]?\d+")] for name in _INTEGERS},
    XSD + "decimal": [(_EXACT, _NUMBER)],
    XSD + "double": _FLOATING,
    XSD + "float": _FLOATING,
    XSD + "boolean": [(pa.bool_(), "true|false|1|0")],
    XSD + "date": [(pa.date32(), r"\d{4}-\d\d-\d\d")],
    XSD + "dateTime": [(pa.timestamp("us"), _MOMENT), (_INSTANT, _MOMENT + r"(Z|[+-]\d\d:\d\d)")],
    XSD + "dateTimeStamp": [(_INSTANT, _MOMENT + r"(Z|[+-]\d\d:\d\d)")],
}


def is_native(column: TermColumn) -> bool:
    """Whether its values already have the type that their datatype asks for. A sum of integers is a wide decimal."""
    type_ = column.values.type
    if pa.types.is_decimal(type_):
        return isinstance(column.tag, str) and column.tag == XSD + "decimal"
    return isinstance(column.tag, str) and any(type_ == wanted for wanted, _ in _CANDIDATES.get(column.tag, ()))


def type_of(column: TermColumn) -> pa.DataType:
    """The null type if nothing is known yet."""
    if is_native(column):
        return column.values.type
    tags = column.tags()
    if not _CANDIDATES.keys() >= set(tags):
        return pa.string()
    return widest(_type_of_forms(column.lexical_with(tag), tag) for tag in tags)


def default_type(column: TermColumn) -> pa.DataType:
    """For a variable that is never bound: the type that it most likely has in other answers to the same query."""
    return _CANDIDATES[column.tag][0][0] if isinstance(column.tag, str) and column.tag in _CANDIDATES else pa.string()


def widest(types: Iterable[pa.DataType]) -> pa.DataType:
    """Numbers are promoted as in SPARQL. Any other mixture is text."""
    return reduce(_wider, types, pa.null())


def converted(column: TermColumn, type_: pa.DataType) -> pa.Array:
    if pa.types.is_string(type_):
        return spelt(column, _text_style) if BLANK in column.tags() else column.lexical()
    return column.values if column.values.type == type_ else _parsed(column.lexical(), type_)


def _text_style(tag: str) -> Spelling:
    return Spelling("_:", safe_labels, "") if tag == BLANK else Spelling("", unchanged, "")


def _parsed(lexical: pa.Array, type_: pa.DataType) -> pa.Array:
    return pc.ascii_ltrim(lexical, "+").cast(type_)


def _type_of_forms(lexical: pa.Array, datatype: str) -> pa.DataType:
    if not len(lexical):
        return pa.null()
    for type_, pattern in _CANDIDATES[datatype]:
        if pc.match_substring_regex(lexical, f"^(?:{pattern})$").false_count:
            continue
        if type_ == _EXACT:
            whole, fraction = pc.extract_regex(lexical, r"^[+-]?0*(?P<whole>\d*)\.?(?P<fraction>\d*)$").flatten()
            type_ = _decimal(*(pc.max(pc.binary_length(digits)).as_py() for digits in (whole, fraction)))
        try:
            _parsed(lexical, type_)
        except pa.ArrowInvalid:  # out of range, or the 30th of February
            continue
        return type_
    return pa.string()


def _decimal(whole: int, scale: int) -> pa.DataType:
    return pa.decimal128(max(1, whole + scale), scale) if whole + scale <= _MAX_DIGITS else pa.string()


def _wider(left: pa.DataType, right: pa.DataType) -> pa.DataType:
    if left == right or pa.types.is_null(left) or pa.types.is_null(right):
        return right if pa.types.is_null(left) else left
    both = [pa.decimal128(19, 0) if type_ == pa.int64() else type_ for type_ in (left, right)]
    if all(map(pa.types.is_decimal, both)):
        return _decimal(max(t.precision - t.scale for t in both), max(t.scale for t in both))
    return pa.float64() if all(pa.types.is_decimal(t) or t == pa.float64() for t in both) else pa.string()
