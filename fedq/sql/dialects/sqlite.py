"""SQLite. It has no regular expressions, no NaN and no exact arithmetic, so it declines much."""

import math
from decimal import Decimal

from fedq.algebra.lexical import canonical
from fedq.algebra.scalars import Apply, Const
from fedq.sql.dialects.standard import STANDARD, is_ordinary, moment, quoted, searches
from fedq.sql.dialects.writer import Dialect, Form
from fedq_workers.catalog import SqlType

_KINDS = ("boolean", "integer", "decimal", "numeric", "double", "text", "date", "timestamp", "timestamptz")
_EXACT_DIGITS = 15  # that a REAL holds
_TIMESTAMP = "rtrim(rtrim(replace($0, ' ', 'T'), '0'), '.')"
_DIGITS = "CASE typeof($0) WHEN 'real' THEN printf('%.$Sf', $0) ELSE CAST($0 AS TEXT) END"
_DECIMAL = (
    "CASE WHEN typeof($0) <> 'real' THEN CAST($0 AS TEXT) WHEN $0 = 0 THEN '0' "
    "ELSE rtrim(rtrim(printf('%!.$Sf', $0), '0'), '.') END"
)


def _literal(constant: Const) -> str | None:
    value = constant.value
    match constant.type.kind:
        case "text":
            return None if "\0" in value else quoted(value)
        case "boolean" | "integer":
            return str(int(value))
        case "decimal":
            digits = canonical(value, constant.type)
            whole = "." not in digits and abs(value) < 2**63
            return digits if whole or abs(value) < Decimal(10) ** (_EXACT_DIGITS - constant.type.scale) else None
        case "numeric":
            return quoted(canonical(value, constant.type))
        case "double":
            return _double(value)
    return quoted(moment(constant))


def _double(value: float) -> str | None:
    """SQLite may misread the last digit of a REAL, so one is written as arithmetic that has only one rounding."""
    if math.isinf(value):
        return "9e999" if value > 0 else "-9e999"
    if math.isnan(value) or repr(value) == "-0.0":
        return None
    for numerator, denominator in (Decimal(repr(value)).as_integer_ratio(), value.as_integer_ratio()):
        if abs(numerator) < 2**53 and denominator < 2**63 and float(denominator) == denominator:
            return f"{numerator}.0" if denominator == 1 else f"({numerator} * 1.0 / {denominator})"
    return None


def _with_ordinary_constant(template: str, position: slice = slice(None)) -> Form:
    """Other operands could make NaN, for which SQLite gives NULL."""
    return lambda node: template if any(map(is_ordinary, node.args[position])) else None


def _cast(node: Apply) -> str | None:
    """A REAL is printed to the scale of its type, so more places must not take it past its exact digits."""
    if node.type.kind == "decimal":
        source = node.args[0].type
        fits = source.precision - source.scale + node.type.scale <= _EXACT_DIGITS
        return "$0" if fits or source.scale in (0, node.type.scale) else None
    return "CAST($0 AS TEXT)" if node.args[0].type.kind == "integer" else _DECIMAL


def _is_a_number(type_: SqlType) -> bool:
    """A `numeric` is text, and so is a sum of integers once it is past 64 bits."""
    return type_.kind != "numeric" and (type_.scale > 0 or type_.precision < 30)


def _by_value(op: str) -> Form:
    def form(node: Apply) -> str | None:
        standard = STANDARD[op]
        as_text = op in ("eq", "in") and node.args[0].type.kind == "numeric"
        if not as_text and not all(_is_a_number(arg.type) for arg in node.args):
            return None
        return standard(node) if callable(standard) else standard

    return form


def _sum() -> str:
    """sum() fails past 64 bits, so the billions and the rest are summed apart."""
    high, low = "sum($0 / 1000000000)", "sum($0 % 1000000000)"
    billions, rest = f"({high} + {low} / 1000000000)", f"({low} % 1000000000 * sign({high}))"
    digits = f"printf('%d%09d', {billions} - ({rest} < 0) * sign({high}), ({rest} + 1000000000) % 1000000000)"
    return f"CASE typeof({high} * 1000000000 + {low}) WHEN 'real' THEN {digits} ELSE {high} * 1000000000 + {low} END"


_FORMS: dict[str, Form] = {
    **STANDARD,
    **{op: _by_value(op) for op in ("eq", "in", "lt", "le", "min", "max")},
    "cast": _cast,
    "lexical integer": "CAST($0 AS TEXT)",
    "lexical decimal": _DECIMAL,
    "lexical numeric": "$0",
    "lexical date": "$0",
    "lexical timestamp": _TIMESTAMP,
    "lexical timestamptz": f"({_TIMESTAMP} || 'Z')",
    "starts_with": "(instr($0, $1) = 1)",
    "ends_with": "(substr($0, -length($1), length($1)) = $1)",
    **searches("instr"),
    "add double": _with_ordinary_constant("($0 + $1)"),
    "subtract double": _with_ordinary_constant("($0 - $1)"),
    "multiply double": _with_ordinary_constant("($0 * $1)"),
    "divide double": _with_ordinary_constant("($0 / $1)", slice(1, None)),
    "convert integer double": "CAST($0 AS REAL)",
    "convert date timestamp": "($0 || ' 00:00:00.000000')",
    "convert timestamp date": "substr($0, 1, 10)",
    "convert timestamptz timestamp": "$0",
    "convert timestamp timestamptz": "$0",
    "year": "CAST(substr($0, 1, 4) AS INTEGER)",
    **{
        unit: f"CAST(substr($0, {start}, 2) AS INTEGER)"
        for unit, start in (("month", 6), ("day", 9), ("hour", 12), ("minute", 15))
    },
    "sum integer": _sum(),
    "sum double": "sum($0)",
}

SQLITE = Dialect(
    name="sqlite",
    types=dict.fromkeys(_KINDS, ""),
    forms=_FORMS,
    literal=_literal,
    membership={"": "($0 IN (SELECT value FROM json_each(?$1)))"},
    parameter="?$0",
    directions=("", "DESC"),
    outputs={"decimal": _DIGITS},
    typed_nulls=False,
    numeric_is_text=True,
    recursion={"": "$0"},
    nests_subqueries=False,
    hashes_exists=False,
    deepest=9,  # the parser's stack holds 100 symbols, also those of the statement and of how a column is read
)
