"""Which rows below the header of a CSV file are data."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from fedq_workers.tables.numbers import all_match
from fedq_workers.tables.options import Options, Unreadable

NUMBER = r"\s*[-+]?\d[\d.,/: -]*"  # or a date
_TOTAL = re.compile(r"\s*(grand )?(totals?|totale|totaal|sum|summe|suma|gesamt)\s*:?\s*", re.IGNORECASE)
_LONGEST_UNIT = 12


def data_rows(columns: Sequence[pa.ChunkedArray], names: Sequence[str], options: Options) -> pa.Table:
    """A row that only may be data is an error, which names the option that says what it is."""
    table = pa.table(columns, [str(number) for number in range(len(columns))])
    table = table.filter(_holds_data(columns, names))
    if len(table) > 2 and table.num_columns > 1:
        if options.subheader is None and _has_units(table):
            raise _doubt("first", table[:1], "units", "subheader")
        if options.footer is None and _is_total(_cells(table[-1:])):
            raise _doubt("last", table[-1:], "totals", "footer")
    return table[options.subheader or 0 : max(len(table) - (options.footer or 0), 0)]


def _holds_data(columns: Sequence[pa.ChunkedArray], names: Sequence[str]) -> pa.ChunkedArray:
    """Not an empty row, nor a rule of dashes, nor the header again, as it stands where exports were joined."""
    trimmed = [pc.utf8_trim(column, " \t\ufeff").fill_null("") for column in columns]
    if len(columns) == 1:
        return pc.not_equal(trimmed[0], "")
    filled = (pc.not_equal(pc.utf8_ltrim(column, "-="), "") for column in trimmed)
    differs = (pc.not_equal(column, name.strip()) for column, name in zip(trimmed, names, strict=True))
    return pc.and_(reduce(pc.or_, filled), reduce(pc.or_, differs))


def _has_units(table: pa.Table) -> bool:
    """Short words, and only above columns that hold nothing else but numbers."""
    filled = [column for column in table.columns if column[0].is_valid]
    return all(
        len(unit := column[0].as_py()) <= _LONGEST_UNIT
        and not re.match(NUMBER, unit)
        and column[1:].null_count < len(column) - 1
        and all_match(column[1:], NUMBER)
        for column in filled
    )


def _is_total(cells: list[str]) -> bool:
    labels = [cell for cell in cells if not re.fullmatch(NUMBER, cell)]
    return len(labels) == 1 < len(cells) and bool(_TOTAL.fullmatch(labels[0]))


def _cells(row: pa.Table) -> list[str]:
    return [cell for cell in row.to_pylist()[0].values() if cell]


def _doubt(which: str, row: pa.Table, what: str, option: str) -> Unreadable:
    return Unreadable(
        f'its {which} row, "{", ".join(_cells(row))[:80]}", seems to hold {what}. '
        f"Leave it out with options = {{ {option} = 1 }}, or keep it with {option} = 0"
    )
