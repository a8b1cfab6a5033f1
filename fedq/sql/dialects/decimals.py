"""Exact numbers of any size as canonical text, in DuckDB, whose own decimals end at 38 digits.

Arithmetic is done on the digits as 128-bit integers. Only where those overflow is a Python function called.
"""

import re

from fedq.sql.dialects.writer import fill


def let(body: str, **named: str) -> str:
    """`body`, in which `v.name` is each named expression. Nothing is evaluated twice."""
    fields = ", ".join(f"{name}: {sql}" for name, sql in named.items())
    body = re.sub(r"\bv\.", "fedq_v.", body)  # a table's own column `v` would hide the parameter
    return f"list_transform([{{{fields}}}], lambda fedq_v: {body})[1]"


def _scale(number: str) -> str:
    return f"length(split_part({number}, '.', 2))"


def _digits(number: str) -> str:
    return f"replace({number}, '.', '')"


def _hugeint(digits: str) -> str:
    return f"TRY_CAST({digits} AS HUGEINT)"


def scaled(digits: str, scale: str) -> str:
    """The number that is the signed `digits`, divided by ten to the power of `scale`."""
    padded = "repeat('0', v.s + 1) || ltrim(v.d, '-') || repeat('0', -v.s)"
    pointed = "v.sign || left(v.d, length(v.d) - v.s) || '.' || right(v.d, v.s)"
    sign = "left(v.d, CAST(v.d LIKE '-%' AS INTEGER))"
    return let(let(canonical(pointed), sign=sign, d=padded, s="greatest(v.s, 0)"), d=digits, s=scale)


def canonical(number: str) -> str:
    """Of any lexical form of a decimal."""
    bare = rf"regexp_replace({number}, '^\+?(-?)0*(\d*)(?:(\.\d*[1-9])|\.)?0*$', '\1\2\3')"
    return rf"regexp_replace(regexp_replace({bare}, '^-?$', '0'), '^(-?)\.', '\10.')"


def _or_python(quick: str, operator: str) -> str:
    slow = f"fedq_arithmetic('{operator}', v.a, v.b)"
    return let(
        f"CASE WHEN v.r IS NOT NULL THEN v.r WHEN v.a || v.b IS NOT NULL THEN {slow} END", r=quick, a="$0", b="$1"
    )


def _additive(operator: str) -> str:
    left, right = (_hugeint(f"{_digits(a)} || repeat('0', {_scale(b)} - {_scale(a)})") for a, b in _BOTH_WAYS)
    scale = f"greatest({_scale('$0')}, {_scale('$1')})"
    return _or_python(scaled(f"CAST(TRY({left} {operator} {right}) AS VARCHAR)", scale), operator)


def _quotient() -> str:
    """Sixteen digits or more are cut off a whole division, and the sixteenth rounds the fifteen before it."""
    shift = "greatest(16 + length(v.b) - length(v.a), 0)"
    whole = f"""CAST(TRY({_hugeint(f"v.a || repeat('0', {shift})")} // {_hugeint("v.b")}) AS VARCHAR)"""
    rounded = scaled("v.sign || (CAST(left(v.q, 16) AS BIGINT) + 5) // 10", "v.s + 15 - length(v.q)")
    return let(
        let(rounded, q=whole, s=f"v.s + {shift}", sign="v.sign"),
        a=f"ltrim({_digits('$0')}, '-0')",
        b=f"ltrim({_digits('$1')}, '-0')",
        s=f"{_scale('$0')} - {_scale('$1')}",
        sign="CASE WHEN ($0 LIKE '-%') = ($1 LIKE '-%') THEN '' ELSE '-' END",
    )


def _sum() -> str:
    """The whole parts and the fractions of short numbers each fit a decimal. The long ones go to Python."""
    short = "FILTER (WHERE length($0) <= 26)"
    whole = f"""CAST(sum({_hugeint("split_part($0, '.', 1)")}) {short} AS VARCHAR)"""
    fraction = rf"sum(TRY_CAST(regexp_replace($0, '\d+', '0') AS DECIMAL(38, 24))) {short}"
    both = fill(ADD, "v.whole", "v.fraction")
    return let(
        f"CASE WHEN v.long IS NULL THEN {both} ELSE fedq_sum(concat_ws(' ', v.whole, v.fraction, v.long)) END",
        whole=whole,
        fraction=canonical(f"CAST({fraction} AS VARCHAR)"),
        long="string_agg($0, ' ') FILTER (WHERE length($0) > 26)",
    )


_BOTH_WAYS = (("$0", "$1"), ("$1", "$0"))
_TRUNCATED = "split_part($0, '.', 1)"
_PRODUCT = f"CAST(TRY({_hugeint(_digits('$0'))} * {_hugeint(_digits('$1'))}) AS VARCHAR)"

ADD = _additive("+")
SUBTRACT = _additive("-")
MULTIPLY = _or_python(scaled(_PRODUCT, f"{_scale('$0')} + {_scale('$1')}"), "*")
DIVIDE = f"CASE WHEN $1 <> '0' THEN {_or_python(_quotient(), '/')} END"
FLOOR = f"""CASE WHEN $0 LIKE '-%.%' THEN {fill(SUBTRACT, _TRUNCATED, "'1'")} ELSE {_TRUNCATED} END"""
CEIL = (
    f"""CASE WHEN $0 LIKE '-0.%' THEN '0' WHEN $0 LIKE '-%' OR $0 NOT LIKE '%.%' THEN {_TRUNCATED} """
    f"""ELSE {fill(ADD, _TRUNCATED, "'1'")} END"""
)
SUM = _sum()

# Text that sorts as the number does: the count of whole digits, then the digits; for a negative one, their complements.
ORDER = (
    f"CASE WHEN $0 LIKE '-%' THEN (200000000 - length({_TRUNCATED})) || translate($0, '0123456789', '9876543210') "
    f"|| '~' ELSE (200000000 + length({_TRUNCATED})) || $0 END"
)
