"""Numbers, as people in different countries write them. Each function takes the distinct values of a column."""

from __future__ import annotations

from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

_SPACES = "'\u2019\u00a0\u202f\u2009"  # that group digits anywhere
_DIGITS = 38


def all_match(values: pa.Array, pattern: str) -> bool:
    """The first few values decide against most columns at no cost."""
    parts = (values[:8], values[8:])
    return all(pc.all(pc.match_substring_regex(part, f"^(?:{pattern})$"), min_count=0).as_py() for part in parts)


def any_holds(values: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(values, pattern)).as_py())


def decimal_marks(values: pa.Array, declared: bool = False) -> set[str]:
    """The marks under which every value is a number.

    Unless the column is declared a number, a leading zero or a plus makes it a code: 01067, +4930123. So does a letter
    E among digits, as in 12E4, and a plain space, as in 123 456, if nothing else in the column looks like a number.
    """
    marks: set[str] = set()
    digits = r"\d+" if declared else r"0|[1-9]\d*"
    if not all_match(values[:8], r"[^A-Za-z]*([Ee][-+]?\d+)?|.?(?i:inf|infinity)"):
        return marks
    for mark, other in (".,", ",."):
        is_evident = declared or any_holds(values, rf"[{mark}]\d|[Ee][-+]|Infinity")
        separator = f"[{other}{_SPACES}{' ' if is_evident else ''}]"
        whole = rf"{digits}|[1-9]\d{{0,2}}(?:{separator}\d{{3}})+"
        number = rf"(?:(?:{whole})(?:[{mark}]\d+)?|[{mark}]\d+)"
        if is_evident:
            number = rf"\+?(?:{number}(?:[Ee][-+]?\d{{1,3}})?|(?i:inf|infinity))"
        negative = rf"|\({number}\)|{number}-" if is_evident else ""  # as accountants write it
        if all_match(values, f"[-\u2212]?{number}{negative}"):
            marks.add(mark)
    return marks


def as_numbers(values: pa.Array, mark: str, declared: str | None = None) -> pa.Array | None:
    """The narrowest of integer, decimal and double that holds the values; None for what is too long for any."""
    plain = values if mark == "." and all_match(values, r"-?[\d.]+") else _plain(values, mark)
    if declared == "double" or any_holds(plain, r"(?i)inf|e[-+]?0*([4-9]\d|[1-9]\d\d)"):
        return plain.cast(pa.float64())
    if any_holds(plain, "[Ee]"):  # programs write so what is very small or large
        plain = pa.array([format(Decimal(number), "f") for number in plain.to_pylist()])
    fractions = pc.ascii_ltrim(plain, "-0123456789")  # with their points
    whole = _greatest(pc.subtract(pc.binary_length(pc.ascii_ltrim(plain, "-0")), pc.binary_length(fractions)))
    scale = max(_greatest(pc.binary_length(fractions)) - 1, 0)
    if whole + scale > _DIGITS:
        return plain.cast(pa.float64()) if scale else None
    exact = plain.cast(pa.decimal128(18 if whole + scale <= 18 else _DIGITS, scale))
    is_whole = scale <= 1 and not any_holds(plain, r"\.[1-9]")  # pandas writes 12.0 in a column with gaps
    if declared == "decimal" or not (is_whole or declared):
        return exact
    try:
        return exact.cast(pa.int64())
    except pa.ArrowInvalid:  # twenty digits are a card's or a parcel's number
        return exact if scale and not declared else None


def _plain(values: pa.Array, mark: str) -> pa.Array:
    """Without groups, with a point, and with any minus in front."""
    plain = pc.replace_substring_regex(values, f"^\\+|[{_SPACES} {'.' if mark == ',' else ','}]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "\u2212", "-")
    return pc.replace_substring_regex(plain, r"^\((.*)\)$|^(.*)-$", r"-\1\2")


def _greatest(lengths: pa.Array) -> int:
    return int(pc.max(lengths).as_py() or 0)
