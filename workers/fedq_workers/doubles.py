"""Doubles in the canonical lexical forms of XSD 1.1, which sources and the planner must agree on."""

import math
from decimal import ROUND_HALF_UP, Context, Decimal

WIDE = Context(prec=400, rounding=ROUND_HALF_UP)  # holds any double


def canonical_double(value: float) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
    number = Decimal(repr(float(value))).normalize()
    first, *rest = number.as_tuple().digits
    return f"{'-' * number.is_signed()}{first}.{''.join(map(str, rest)) or '0'}E{number.adjusted()}"


def decimal_text(value: float | None, scale: int) -> str | None:
    """The decimal that a double stands for. SQLite may have misread its last bit, which 15 digits do not show."""
    if value is None or isinstance(value, int):
        return None if value is None else str(value)
    short = f"{value:.15g}"
    number = Decimal(short if abs(float(short) - value) <= math.ulp(value) else repr(value))
    number = WIDE.quantize(number, Decimal(1).scaleb(-min(scale, 90)))
    return format(WIDE.normalize(number), "f") if number else "0"
