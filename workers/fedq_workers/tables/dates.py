"""Dates and timestamps, in their common spellings. Each function takes the distinct values of a column."""

from __future__ import annotations

from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from fedq_workers.tables.numbers import all_match, any_holds

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = (
    "(?P<month>(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    "|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?))"
)
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)", r"(?P<month>\d\d?)", r"(?P<year>\d\d(?:\d\d)?)"
_WEEKDAY = "(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?"
_TIME = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\pZ?(?P<half>(?i:[ap]m))? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_PLAIN = (
    rf"(?P<year>\d{{4}})[-/.]{_MONTH}[-/.]{_DAY}",
    rf"{_WEEKDAY}{_DAY}(?:st|nd|rd|th|\.)?[-/ ]{_NAME}\.?,?[-/ ]{_YEAR}",
    rf"{_WEEKDAY}{_NAME}\.? {_DAY}(?:st|nd|rd|th)?,? {_YEAR}",
)
# With points and a short year, only 01.02.20 is a date: 1.2.20 is more likely a version.
_DOTTED = (rf"{_DAY}\. ?{_MONTH}\. ?(?P<year>\d{{4}})", r"(?P<day>\d\d)\.(?P<month>\d\d)\.(?P<year>\d\d)")
_SPELLINGS = {
    "DMY": (*_PLAIN, *_DOTTED, rf"{_DAY}[-/]{_MONTH}[-/]{_YEAR}"),
    "MDY": (*_PLAIN, *_DOTTED, rf"{_MONTH}[-/]{_DAY}[-/]{_YEAR}"),
    "YMD": (*_PLAIN, rf"(?P<year>\d\d)[-/.]{_MONTH}[-/.]{_DAY}"),
}
_COMPACT = r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"  # a number, unless the column is declared a date
SERIAL = r"\d{5}(?:[.,]\d+)?"  # a spreadsheet's count of days; four digits are more likely a year
_SERIAL_OF_1970 = 25_569
_PARTS = ("year", "month", "day", "hour", "minute", "second", "fraction", "half", "zone")


def as_moments(values: pa.Array, order: str, first_year: int, declared: bool = False) -> pa.Array | None:
    """The dates or timestamps that the values are, with day and month in this order; None if one of them is none."""
    spellings = [f"^{spelling}{_TIME}$" for spelling in (*_SPELLINGS[order], *([_COMPACT] if declared else ()))]
    if not all_match(values[:8], r".*\d.*\d\d.*") or _parts(values[:8], spellings) is None:
        return None
    parts = _parts(values, spellings)
    if parts is None:
        return None
    dates = _joined("-", _years(parts["year"], first_year), _months(parts["month"]), _padded(parts["day"]))
    with suppress(pa.ArrowInvalid):  # no such day, or a zone on only some
        if not any_holds(parts["hour"], "."):
            return None if any_holds(dates, "^0000") else dates.cast(pa.date32())
        zones = pc.replace_substring_regex(parts["zone"], "UTC|GMT", "Z")
        times = _joined(":", _hours(parts["hour"], parts["half"]), _padded(parts["minute"]), _padded(parts["second"]))
        fractions = pc.utf8_rpad(pc.utf8_slice_codeunits(parts["fraction"], 0, 6), 6, "0")
        moments = _joined("", dates, "T", times, ".", fractions, zones)
        return moments.cast(pa.timestamp("us", "UTC" if any_holds(zones, ".") else None))
    return None


def from_serials(values: pa.Array) -> pa.Array:
    """As ISO 8601 text, to the second."""
    days = pc.subtract(pc.replace_substring(values, ",", ".").cast(pa.float64()), float(_SERIAL_OF_1970))
    return pc.round(pc.multiply(days, 86_400.0)).cast(pa.int64()).cast(pa.timestamp("s")).cast(pa.string())


def _parts(values: pa.Array, spellings: list[str]) -> dict[str, pa.Array] | None:
    """Each value may have a spelling of its own, as happens where a spreadsheet converted only some."""
    parts: dict[str, pa.Array] = dict.fromkeys(_PARTS, pa.nulls(len(values), pa.string()))
    for spelling in spellings:
        found = pc.extract_regex(values, spelling)
        parts = {name: pc.coalesce(known, pc.struct_field(found, name)) for name, known in parts.items()}
        if not parts["year"].null_count:
            return parts
    return None


def _years(years: pa.Array, first_year: int) -> pa.Array:
    short = years.cast(pa.int32())
    full = pc.add(pc.add(short, first_year // 100 * 100), pc.if_else(pc.less(short, first_year % 100), 100, 0))
    return pc.if_else(pc.equal(pc.binary_length(years), 2), full.cast(pa.string()), years)


def _months(months: pa.Array) -> pa.Array:
    named = pc.index_in(pc.utf8_lower(pc.utf8_slice_codeunits(months, 0, 3)), pa.array(_MONTHS))
    return _padded(pc.coalesce(pc.add(named, 1).cast(pa.string()), months))


def _hours(hours: pa.Array, halves: pa.Array) -> pa.Array:
    numbers, halves = _padded(hours).cast(pa.int32()), pc.utf8_lower(halves)
    numbers = pc.if_else(pc.and_(pc.not_equal(halves, ""), pc.equal(numbers, 12)), 0, numbers)
    return _padded(pc.if_else(pc.equal(halves, "pm"), pc.add(numbers, 12), numbers).cast(pa.string()))


def _padded(digits: pa.Array) -> pa.Array:
    return pc.utf8_lpad(digits, 2, "0")


def _joined(separator: str, *parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, separator)
