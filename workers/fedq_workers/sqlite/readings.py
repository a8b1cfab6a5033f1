"""The ways to read a SQLite column, by its declared type.

SQLite lets any column hold any value, so each way comes with a condition on the values. A column is read in the first
way whose condition they all meet. The last takes anything, as text that may be no valid literal of the datatype.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from fedq_workers.catalog import BOOLEAN, DATE, DOUBLE, INTEGER, NUMERIC, TEXT, TIMESTAMP, TIMESTAMPTZ, SqlType


@dataclass(frozen=True, slots=True)
class Reading:
    """In its SQL, `@` stands for the column."""

    type: SqlType
    datatype: str
    condition: str | None  # on a value that is not NULL
    sql: str = "@"
    injective: bool = True  # values that differ in SQLite differ as read, so the keys still hold
    suspect: bool = False


_EXACT_DIGITS = 15  # that a REAL holds
_IS_INTEGER = "typeof(@) = 'integer'"
_IS_NUMBER = "typeof(@) IN ('integer', 'real')"
_IS_FINITE = f"{_IS_NUMBER} AND @ BETWEEN -1e308 AND 1e308"
_IS_TEXT = "typeof(@) = 'text'"
_TEXT = "CAST(@ AS TEXT)"
_ANY_TEXT = "CASE typeof(@) WHEN 'blob' THEN hex(@) ELSE CAST(@ AS TEXT) END"
_HEX = Reading(TEXT, "hexBinary", "typeof(@) = 'blob'", "CASE WHEN @ IS NOT NULL THEN hex(@) END")
_DECIMAL_TEXT = (
    "CASE WHEN typeof(@) = 'integer' THEN CAST(@ AS TEXT) WHEN instr(@, 'e') THEN without_exponent(CAST(@ AS TEXT)) "
    "ELSE rtrim(rtrim(@, '0'), '.') END"
)

# A timestamp is a date, then perhaps a time, then perhaps a zone. Adding no days shows a day that its month lacks.
_ZONE_LENGTH = (
    "CASE WHEN @ GLOB '*Z' THEN 1 WHEN @ GLOB '*:*[+-]??:??' THEN 6 WHEN @ GLOB '*:*[+-]??' THEN 3 ELSE 0 END"
)
_LOCAL = f"substr(@, 1, length(@) - {_ZONE_LENGTH})"
_ZONE = f"substr(replace(substr(@, length(@) + 1 - {_ZONE_LENGTH}), 'Z', '') || ':00', 1, 6)"


def _padded(local: str) -> str:
    return f"(replace({local}, 'T', ' ') || substr('0000-00-00 00:00:00.000000', length({local}) + 1))"


def _is_local(local: str) -> str:
    seconds = f"substr({_padded(local)}, 1, 19)"
    return (
        f"{_IS_TEXT} AND length({local}) >= 10 AND @ NOT GLOB '0000*' AND datetime({seconds}, '+0 days') = {seconds} "
        f"AND substr({local}, 20) NOT GLOB '[^.]*' AND substr({local}, 21) NOT GLOB '*[^0-9]*'"
    )


_IN_UTC = (
    f"(datetime(substr({_padded(_LOCAL)}, 1, 19) || CASE WHEN length({_ZONE}) = 6 THEN {_ZONE} ELSE '' END) "
    f"|| substr({_padded(_LOCAL)}, 20, 7))"
)
_ZONED = Reading(TIMESTAMPTZ, "dateTime", f"{_is_local(_LOCAL)} AND {_IN_UTC} IS NOT NULL", _IN_UTC, injective=False)
_BY_CONTENT = (
    Reading(TEXT, "string", _IS_TEXT, _TEXT),
    Reading(INTEGER, "integer", _IS_INTEGER),
    Reading(DOUBLE, "double", _IS_NUMBER, "CAST(@ AS REAL)", injective=False),
    _HEX,
    Reading(TEXT, "string", None, _ANY_TEXT, injective=False),
)


def readings(declared: str) -> tuple[Reading, ...]:
    name, *numbers = re.split(r"[(),]", declared.upper())
    words = set(name.split())
    if any(re.fullmatch(r"(U|TINY|SMALL|MEDIUM|BIG)?(INT(EGER)?|SERIAL)\d*", word) for word in words):
        whole = Reading(INTEGER, "integer", f"{_IS_NUMBER} AND @ = CAST(@ AS INTEGER)", "CAST(@ AS INTEGER)")
        return Reading(INTEGER, "integer", _IS_INTEGER), whole, _suspect("integer")
    if re.search("CHAR|CLOB|TEXT", name):
        return Reading(TEXT, "string", _IS_TEXT), _BY_CONTENT[-1]
    if re.search("REAL|FLOA|DOUB", name):
        text = f"CASE WHEN {_IS_NUMBER} THEN double_text(@) ELSE {_ANY_TEXT} END"
        return Reading(DOUBLE, "double", "typeof(@) = 'real'"), _BY_CONTENT[2], _suspect("double", text)
    if words & {"DECIMAL", "NUMERIC", "DEC", "NUMBER", "MONEY"}:
        return _decimals([int(number) for number in numbers if number.strip().isdigit()])
    if words & {"BOOLEAN", "BOOL"}:
        return _booleans()
    if words & {"DATETIME", "TIMESTAMP", "TIMESTAMPTZ"}:
        return _timestamps(zoned=bool(words & {"WITH", "TIMESTAMPTZ"}))
    if "DATE" in words:
        return _dates()
    if "TIME" in words:
        return _times()
    if re.search("BLOB|BINARY|BYTEA", name):
        return _HEX, *_BY_CONTENT
    return (_BY_CONTENT[0], _BY_CONTENT[-1]) if words & {"STRING", "UUID", "JSON"} else _BY_CONTENT


def _suspect(datatype: str, sql: str = _ANY_TEXT) -> Reading:
    return Reading(TEXT, datatype, None, sql, injective=False, suspect=True)


def _decimals(numbers: list[int]) -> tuple[Reading, ...]:
    precision, scale = (*numbers, 0, 0)[:2]
    rounded = f"CASE typeof(@) WHEN 'real' THEN round(@, {scale}) ELSE @ END" if numbers else "@"
    plain = f"decimal_text(@, {scale})" if numbers else _DECIMAL_TEXT
    as_text = Reading(NUMERIC, "decimal", _IS_FINITE, plain, injective=False)
    text = f"CASE WHEN {_IS_FINITE} THEN {plain} ELSE {_ANY_TEXT} END"
    if not 0 < precision <= 38 or scale > precision:
        return as_text, _suspect("decimal", text)

    def holding(digits: int) -> Reading:
        fits = f"{_IS_NUMBER} AND abs(round(@, {scale})) < 1e{digits - scale}"
        if digits > _EXACT_DIGITS:  # or a REAL, printed to its scale, would end in digits that nobody wrote
            fits += f" AND ({_IS_INTEGER} OR abs(@) < 1e{_EXACT_DIGITS - scale})"
        return Reading(SqlType("decimal", digits, scale), "decimal", fits, rounded, injective=False)

    declared = holding(precision)
    as_stored = replace(declared, condition=f"{declared.condition} AND @ = {rounded}", sql="@", injective=True)
    return as_stored, declared, holding(38), as_text, _suspect("decimal", text)


def _booleans() -> tuple[Reading, ...]:
    true, false = "lower(@) IN ('1', 'true', 't')", "lower(@) IN ('0', 'false', 'f')"
    return (
        Reading(BOOLEAN, "boolean", f"{_IS_INTEGER} AND @ IN (0, 1)"),
        Reading(BOOLEAN, "boolean", f"{true} OR {false}", f"({true})", injective=False),
        _suspect("boolean", f"CASE WHEN {true} THEN 'true' WHEN {false} THEN 'false' ELSE {_ANY_TEXT} END"),
    )


def _dates() -> tuple[Reading, ...]:
    at_midnight = f"{_is_local('@')} AND substr(@, 12) NOT GLOB '*[^0:.]*'"
    return (
        Reading(DATE, "date", f"{_IS_TEXT} AND date(@, '+0 days') = @ AND @ >= '0001-'"),
        Reading(DATE, "date", at_midnight, "substr(@, 1, 10)", injective=False),
        _suspect("date", f"CASE WHEN {at_midnight} THEN substr(@, 1, 10) ELSE {_ANY_TEXT} END"),
    )


def _timestamps(zoned: bool) -> tuple[Reading, ...]:
    local = Reading(TIMESTAMP, "dateTime", _is_local("@"), f"substr({_padded('@')}, 1, 26)", injective=False)
    lexical = f"replace(rtrim(rtrim({local.sql}, '0'), '.'), ' ', 'T')"
    text = f"CASE WHEN {local.condition} THEN {lexical} WHEN {_IS_TEXT} THEN replace(@, ' ', 'T') ELSE {_ANY_TEXT} END"
    if zoned:
        return _ZONED, _suspect("dateTime", text)
    all_zoned = replace(_ZONED, condition=f"{_ZONE_LENGTH} > 0 AND {_ZONED.condition}")
    return local, all_zoned, _suspect("dateTime", text)


def _times() -> tuple[Reading, ...]:
    is_time = f"{_IS_TEXT} AND @ GLOB '??:??*' AND time(@) < '24' AND substr(@, 6) NOT GLOB '*[^0-9:.]*'"
    lexical = "CASE WHEN instr(@, '.') THEN rtrim(rtrim(@, '0'), '.') ELSE time(@) END"
    return (
        Reading(TEXT, "time", is_time, lexical, injective=False),
        _suspect("time", f"CASE WHEN {is_time} THEN {lexical} ELSE {_ANY_TEXT} END"),
    )
