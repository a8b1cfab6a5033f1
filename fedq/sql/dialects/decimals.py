"""Exact numbers of any size as canonical text, in DuckDB, whose own decimals end at 38 digits.

Arithmetic is done on the digits as 128-bit integers. Only where those overflow is a Python function called.
"""

from collections.abc import Mapping

from fedq.sql.dialects.lambdas import let
from fedq.sql.dialects.writer import fill


def canonical(number: str) -> str:
    """Of any lexical form of a decimal. Most are canonical already, which is quicker to see."""
    bare = rf"regexp_replace({number}, '^\+?(-?)0*(\d*)(?:(\.\d*[1-9])|\.)?0*$', '\1\2\3')"
    mended = rf"regexp_replace(regexp_replace({bare}, '^-?$', '0'), '^(-?)\.', '\10.')"
    return rf"CASE WHEN regexp_matches({number}, '^-?[1-9]\d*(?:\.\d*[1-9])?$') THEN {number} ELSE {mended} END"


def trimmed(number: str) -> str:
    """Without the zeros at the end of a number that has a point."""
    return f"rtrim(rtrim({number}, '0'), '.')"


def _scale(number: str) -> str:
    return f"coalesce(length({number}) - nullif(strpos({number}, '.'), 0), 0)"


def _digits(number: str) -> str:
    return f"replace({number}, '.', '')"


def _hugeint(digits: str) -> str:
    return f"TRY_CAST({digits} AS HUGEINT)"


# The whole number `v.d`, as canonical text, divided by ten to the power of `v.s`.
_MINUS = "CAST(v.d LIKE '-%' AS INTEGER)"
_POINTED = (
    f"CASE WHEN length(v.d) - {_MINUS} > v.s THEN left(v.d, -v.s) || '.' || right(v.d, v.s) "
    f"ELSE left(v.d, {_MINUS}) || '0.' || lpad(substr(v.d, 1 + {_MINUS}), CAST(v.s AS INTEGER), '0') END"
)
_SCALED = (
    f"CASE WHEN v.d IN ('0', '-0') THEN '0' WHEN v.s <= 0 THEN v.d || repeat('0', -v.s) ELSE {trimmed(_POINTED)} END"
)


def scaled(*stages: Mapping[str, str]) -> str:
    """The number that the last stage gives as digits `d` and scale `s`."""
    return let(*stages, body=_SCALED)


def _operation(operator: str, *stages: Mapping[str, str]) -> str:
    """The stages lead from the operands `v.a` and `v.b` to digits, which are NULL on overflow, and a scale."""
    slow = f"fedq_arithmetic('{operator}', v.a, v.b)"
    return let(
        {"a": "$0", "b": "$1"},
        *({"a": "v.a", "b": "v.b", **stage} for stage in stages),
        body=f"CASE WHEN v.d IS NOT NULL THEN {_SCALED} WHEN v.a || v.b IS NOT NULL THEN {slow} END",
    )


def _additive(operator: str) -> str:
    left, right = (
        _hugeint(f"{_digits(a)} || repeat('0', {_scale(b)} - {_scale(a)})") for a, b in (("v.a", "v.b"), ("v.b", "v.a"))
    )
    scale = f"greatest({_scale('v.a')}, {_scale('v.b')})"
    return _operation(operator, {"d": f"CAST(TRY({left} {operator} {right}) AS VARCHAR)", "s": scale})


def _quotient() -> str:
    """A whole division gives sixteen digits or more, and the sixteenth rounds the fifteen before it."""
    shift = "greatest(16 + length(v.y) - length(v.x), 0)"
    whole = f"""TRY({_hugeint(f"'0' || v.x || repeat('0', {shift})")} // {_hugeint("v.y")})"""
    sign = "CASE WHEN (v.a LIKE '-%') = (v.b LIKE '-%') THEN '' ELSE '-' END"
    return _operation(
        "/",
        {"x": f"ltrim({_digits('v.a')}, '-0')", "y": f"ltrim({_digits('v.b')}, '-0')"},
        {"q": f"CAST({whole} AS VARCHAR)", "s": f"{_scale('v.a')} - {_scale('v.b')} + {shift}"},
        {"d": f"{sign} || (CAST(left(v.q, 16) AS BIGINT) + 5) // 10", "s": "v.s + 15 - length(v.q)"},
    )


def _sum() -> str:
    """The whole parts and the fractions of short numbers each fit a decimal. The long ones go to Python."""
    short = "FILTER (WHERE length($0) <= 26)"
    whole = f"""CAST(sum({_hugeint("split_part($0, '.', 1)")}) {short} AS VARCHAR)"""
    fractions = r"CASE WHEN $0 LIKE '%.%' THEN regexp_replace($0, '\d+', '0') ELSE left($0, 0) || '0' END"
    fraction = f"sum(TRY_CAST({fractions} AS DECIMAL(38, 24))) {short}"
    quick = fill(ADD, whole, trimmed(f"CAST({fraction} AS VARCHAR)"))
    return let(
        {"short": quick, "long": "string_agg($0, ' ') FILTER (WHERE length($0) > 26)"},
        body="CASE WHEN v.long IS NULL THEN v.short ELSE fedq_sum(concat_ws(' ', v.short, v.long)) END",
    )


def wide_sum(scale: int) -> str:
    """Of decimals so wide that the sum may not fit one. Only a value that is really so large takes the slow way."""
    small = f"abs($0) < CAST('1e{26 - scale}' AS DECIMAL(38, {scale}))"
    big = f"CAST({_digits('CAST($0 AS VARCHAR)')} AS BIGNUM)"
    parts = {
        "a": fill(big, f"sum(CASE WHEN {small} THEN $0 END)"),
        "b": f"sum(CASE WHEN NOT {small} THEN {big} END)",
    }
    return scaled(parts, {"d": "CAST(coalesce(v.a + v.b, v.a, v.b) AS VARCHAR)", "s": str(scale)})


_TRUNCATED = "split_part($0, '.', 1)"
_PRODUCT = f"CAST(TRY({_hugeint(_digits('v.a'))} * {_hugeint(_digits('v.b'))}) AS VARCHAR)"

ADD = _additive("+")
SUBTRACT = _additive("-")
MULTIPLY = _operation("*", {"d": _PRODUCT, "s": f"{_scale('v.a')} + {_scale('v.b')}"})
DIVIDE = fill(_quotient(), "$0", "nullif($1, '0')")
FLOOR = fill(SUBTRACT, _TRUNCATED, "CASE WHEN $0 LIKE '-%.%' THEN '1' ELSE '0' END")
CEIL = fill(ADD, _TRUNCATED, "CASE WHEN $0 LIKE '%.%' AND $0 NOT LIKE '-%' THEN '1' ELSE '0' END")
SUM = _sum()

# Text that sorts as the number does: the count of whole digits, then the digits; for a negative one, their complements.
ORDER = (
    f"CASE WHEN $0 LIKE '-%' THEN (200000000 - length({_TRUNCATED})) || translate($0, '0123456789', '9876543210') "
    f"|| '~' ELSE (200000000 + length({_TRUNCATED})) || $0 END"
)
