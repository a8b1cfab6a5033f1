"""The lexical spaces of the XSD 1.1 datatypes.

The patterns are unanchored, safe to concatenate, and mean the same to RE2, PostgreSQL and Python.
"""

from __future__ import annotations

from fedq.algebra.terms import XSD

# The least and the greatest value of each integer datatype, where it has one.
INTEGER_RANGES: dict[str, tuple[int | None, int | None]] = {
    XSD + "integer": (None, None),
    XSD + "nonNegativeInteger": (0, None),
    XSD + "positiveInteger": (1, None),
    XSD + "nonPositiveInteger": (None, 0),
    XSD + "negativeInteger": (None, -1),
    XSD + "long": (-(2**63), 2**63 - 1),
    XSD + "int": (-(2**31), 2**31 - 1),
    XSD + "short": (-(2**15), 2**15 - 1),
    XSD + "byte": (-(2**7), 2**7 - 1),
    XSD + "unsignedLong": (0, 2**64 - 1),
    XSD + "unsignedInt": (0, 2**32 - 1),
    XSD + "unsignedShort": (0, 2**16 - 1),
    XSD + "unsignedByte": (0, 2**8 - 1),
}


def _either(*patterns: str) -> str:
    return f"(?:{'|'.join(patterns)})"


def _from_one_to(limit: int | None) -> str:
    """A number is below `limit` if it is shorter, or smaller in the first digit that differs."""
    if limit is None:
        return "0*[1-9][0-9]*"
    digits = str(limit)
    choices = [digits, f"[1-9][0-9]{{0,{len(digits) - 2}}}"]
    for position, digit in enumerate(map(int, digits)):
        least = 0 if position else 1
        if digit > least:
            choices.append(f"{digits[:position]}[{least}-{digit - 1}][0-9]{{{len(digits) - position - 1}}}")
    return "0*" + _either(*choices)


def _integers(least: int | None, greatest: int | None) -> str:
    if least is None and greatest is None:
        return "[+-]?[0-9]+"
    choices = [] if least == 1 or greatest == -1 else ["[+-]?0+"]
    if greatest is None or greatest > 0:
        choices.append("[+]?" + _from_one_to(greatest))
    if least is None or least < 0:
        choices.append("-" + _from_one_to(least and -least))
    return _either(*choices)


_UNSIGNED = "(?:[0-9]+(?:[.][0-9]*)?|[.][0-9]+)"
_FLOATING = f"(?:[+-]?(?:{_UNSIGNED}(?:[eE][+-]?[0-9]+)?|INF)|NaN)"

_YEAR = "-?(?:[1-9][0-9]*)?[0-9]{4}"
_BY_FOUR = "(?:0[48]|[2468][048]|[13579][26])"
_LEAP_YEAR = f"-?(?:[1-9][0-9]*)?(?:[0-9]{{2}}{_BY_FOUR}|{_BY_FOUR}00|0000)"
_MONTH = "(?:0[1-9]|1[0-2])"
_DAY_OF_ANY_YEAR = _either(
    f"{_MONTH}-(?:0[1-9]|1[0-9]|2[0-8])", "(?:0[13-9]|1[0-2])-(?:29|30)", "(?:0[13578]|1[02])-31"
)
_DATE = _either(f"{_YEAR}-{_DAY_OF_ANY_YEAR}", f"{_LEAP_YEAR}-02-29")
_TIME = _either("(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:[.][0-9]+)?", "24:00:00(?:[.]0+)?")
_ZONE = "(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))"

_SECONDS = "(?:[0-9]+(?:[.][0-9]+)?S)"
_YEARS_MONTHS = _either("[0-9]+Y(?:[0-9]+M)?", "[0-9]+M")
_CLOCK = "T" + _either(f"[0-9]+H(?:[0-9]+M)?{_SECONDS}?", f"[0-9]+M{_SECONDS}?", _SECONDS)
_DAYS_TIME = _either(f"[0-9]+D(?:{_CLOCK})?", _CLOCK)

_SEXTET = "(?:[A-Za-z0-9+/] ?)"
_LAST_GROUP = _either(f"{_SEXTET}{{3}}[A-Za-z0-9+/]", f"{_SEXTET}{{2}}[AEIMQUYcgkosw048] ?=", f"{_SEXTET}[AQgw] ?= ?=")

# A datatype that is not here takes any text.
LEXICAL_SPACES: dict[str, str] = {
    **{datatype: _integers(*bounds) for datatype, bounds in INTEGER_RANGES.items()},
    XSD + "boolean": "(?:true|false|1|0)",
    XSD + "decimal": f"[+-]?{_UNSIGNED}",
    XSD + "double": _FLOATING,
    XSD + "float": _FLOATING,
    XSD + "date": f"{_DATE}{_ZONE}?",
    XSD + "time": f"{_TIME}{_ZONE}?",
    XSD + "dateTime": f"{_DATE}T{_TIME}{_ZONE}?",
    XSD + "dateTimeStamp": f"{_DATE}T{_TIME}{_ZONE}",
    XSD + "gYear": f"{_YEAR}{_ZONE}?",
    XSD + "gYearMonth": f"{_YEAR}-{_MONTH}{_ZONE}?",
    XSD + "gMonth": f"--{_MONTH}{_ZONE}?",
    XSD + "gMonthDay": f"--(?:{_DAY_OF_ANY_YEAR}|02-29){_ZONE}?",
    XSD + "gDay": f"---(?:0[1-9]|[12][0-9]|3[01]){_ZONE}?",
    XSD + "duration": f"-?P(?:{_YEARS_MONTHS}{_DAYS_TIME}?|{_DAYS_TIME})",
    XSD + "yearMonthDuration": f"-?P{_YEARS_MONTHS}",
    XSD + "dayTimeDuration": f"-?P{_DAYS_TIME}",
    XSD + "hexBinary": "(?:[0-9A-Fa-f]{2})*",
    XSD + "base64Binary": f"(?:(?:{_SEXTET}{{4}})*{_LAST_GROUP})?",
    XSD + "language": "[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*",
}
