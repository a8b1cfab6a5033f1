"""The type of each column of a table file, decided by all of its values.

Where a column can be read in two ways, the other columns of the file may show which is meant. If they do not, that is
an error which names the option that settles it: fedq does not guess.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from fedq_workers.tables.dates import SERIAL, as_moments, from_serials
from fedq_workers.tables.numbers import all_match, any_holds, as_numbers, decimal_marks
from fedq_workers.tables.options import TYPES, Options, Unreadable

# What stands for no value among numbers, dates or booleans. Among words, it is a word.
_MISSING = r"(?i)^(|n/?a|nan|nat|null|none|\\n|\p{Pd}|#(n/a|div/0!|value!|ref!|num!|name\?))$"
_FULL_WIDTH = r"[\x{FF10}-\x{FF19}]"  # the digits of East Asian keyboards
_NUMBERS = ("integer", "decimal", "double")
_MOMENTS = ("date", "timestamp")


@dataclass(frozen=True, slots=True)
class RawColumn:
    name: str
    texts: pa.ChunkedArray
    holds: Literal["anything", "strings", "text"] = "anything"  # JSON tells: a string may be a date, but no number


@dataclass(slots=True)
class _Candidates:
    """The ways to read a column, by the decimal mark or the order of dates that each takes."""

    column: RawColumn
    values: pa.Array  # distinct
    positions: pa.Array  # of each cell in `values`
    readings: dict[str, pa.Array] = field(default_factory=dict)

    def first_difference(self) -> str | None:
        first, *others = self.readings.values()
        for other in others:
            common = pa.float64() if first.type != other.type else first.type
            differs = pc.not_equal(first.cast(common, safe=False), other.cast(common, safe=False))
            if (index := pc.index(differs, True).as_py()) >= 0:
                return str(self.values[index])
        return None


def typed_table(columns: Sequence[RawColumn], options: Options, delimiter: str = ",") -> pa.Table:
    """Columns that have neither a name nor a value are left out."""
    names = _distinct_names(column.name for column in columns)
    named = [
        RawColumn(name, column.texts if options.verbatim else _composed(column.texts), column.holds)
        for name, column in zip(names, columns, strict=True)
        if column.name.strip() or column.texts.null_count < len(column.texts)
    ]
    every = [_candidates(column, options) for column in named]
    shown = {way for candidates in every if len(candidates.readings) == 1 for way in candidates.readings}
    return pa.table({each.column.name: _chosen(each, shown, delimiter) for each in every})


def _composed(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    """Some programs write an accent apart from its letter, and the word then equals no other spelling of it."""
    if not any_holds(texts, r"[\p{M}\x{1100}-\x{11FF}]"):
        return texts
    distinct = pc.unique(texts).drop_null()
    composed = pa.array([unicodedata.normalize("NFC", text) for text in distinct.to_pylist()])
    return composed.take(pc.index_in(texts, distinct))


def _distinct_names(written: Iterable[str]) -> list[str]:
    """DuckDB ignores the case of a name."""
    names: dict[str, str] = {}
    for number, name in enumerate(written, 1):
        name = " ".join(unicodedata.normalize("NFC", name).strip("\ufeff\u200b").split()) or f"column{number}"
        while name.lower() in names:
            name = f"{name}_{number}"
        names[name.lower()] = name
    return list(names.values())


def _candidates(column: RawColumn, options: Options) -> _Candidates:
    cells = pc.utf8_trim_whitespace(column.texts)
    values = pc.unique(cells).drop_null()
    values = values.filter(pc.invert(pc.match_substring_regex(values, _MISSING)))
    declared = options.types.get(column.name.lower())
    readings: dict[str, pa.Array] = {}
    written, values = values, pc.utf8_normalize(values, "NFKD") if any_holds(values, _FULL_WIDTH) else values
    if declared not in (None, "text"):
        readings = _readings(column, values, options, declared) if len(values) else {"": pa.array([], TYPES[declared])}
        if not readings:
            odd = next((v for v in values.to_pylist() if not _readings(column, pa.array([v]), options, declared)), None)
            culprit = f'the value "{odd}"' if odd else "values that are not all written in one way"
            raise Unreadable(f'the column "{column.name}" is declared {declared}, but has {culprit}')
    elif declared is None and len(values) and column.holds != "text":
        readings = _readings(column, values, options, None)
    return _Candidates(column, values, pc.index_in(cells, written) if readings else None, readings)


def _readings(column: RawColumn, values: pa.Array, options: Options, declared: str | None) -> dict[str, pa.Array]:
    is_open = declared is None and column.holds == "anything"
    if (is_open or declared == "boolean") and all_match(values, "(?i)true|false" + "|0|1|yes|no" * (not is_open)):
        return {"": pc.is_in(pc.utf8_lower(values), pa.array(["true", "1", "yes"]))}
    if is_open or declared in _NUMBERS:
        marks = decimal_marks(values, declared is not None) & set(options.decimal or ".,")
        if marks and not any_holds(values, "[.,]"):
            marks = {"."}
        numbers = {mark: read for mark in sorted(marks) if (read := as_numbers(values, mark, declared)) is not None}
        if numbers:
            return numbers if any_holds(values, "[.,]") else {"": numbers["."]}
    return _moments(column, values, options, declared) if declared in (None, *_MOMENTS) else {}


def _moments(column: RawColumn, values: pa.Array, options: Options, declared: str | None) -> dict[str, pa.Array]:
    readings = {}
    if declared and all_match(values, SERIAL):
        values = from_serials(values)
    for order in [options.dates] if options.dates else ["DMY", "MDY"]:
        read = as_moments(values, order, options.first_year or 2000, declared is not None)
        if read is None:
            continue
        if declared == "timestamp" and read.type == pa.date32():
            read = read.cast(pa.timestamp("us"))
        if declared == "date" and not pc.all(pc.equal(pc.floor_temporal(read, unit="day"), read)).as_py():
            continue
        readings[order] = read.cast(pa.date32()) if declared == "date" else read
    short = values.filter(pc.invert(pc.match_substring_regex(values, r"^[^:]*\d{4}"))) if readings else []
    if len(short) and options.first_year is None:
        raise Unreadable(
            f'the column "{column.name}" has years of two digits, as in "{short[0]}". Say which hundred years they lie '
            f"in, with options = {{ first_year = 1950 }}{_or_text(column)}"
        )
    return readings


def _chosen(candidates: _Candidates, shown: set[str], delimiter: str) -> pa.ChunkedArray:
    readings = candidates.readings
    if not readings:
        return candidates.column.texts
    example = candidates.first_difference()
    likely = shown.intersection(readings)
    if example is None:
        way = next(iter(readings))
    elif len(likely) == 1:
        [way] = likely
    elif "." in readings and not any_holds(candidates.values, "[.]" if delimiter == ";" else ","):
        way = "," if delimiter == ";" else "."  # semicolons are what one uses where the comma is the decimal mark
    else:
        raise Unreadable(_ambiguity(candidates, example))
    return readings[way].take(candidates.positions)


def _ambiguity(candidates: _Candidates, example: str) -> str:
    start = f'the column "{candidates.column.name}" is ambiguous: "{example}" may'
    if "." in candidates.readings:
        choice = 'be a fraction or a whole number. Give the decimal mark, with options = { decimal = "." } or ","'
    else:
        choice = 'start with the day or with the month. Say which, with options = { dates = "DMY" } or "MDY"'
    return f"{start} {choice}{_or_text(candidates.column)}"


def _or_text(column: RawColumn) -> str:
    return f'; or keep it as it is, with options = {{ types = {{ "{column.name}" = "text" }} }}'
