"""Columns that are read as they are written, though their author may have meant something else."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from fedq_workers.tables.numbers import all_match, any_holds
from fedq_workers.tables.options import Options

_DATE_WORDS = re.compile(
    r"\b(date|datum|fecha|day|time|timestamp|dob|born|birth|birthday|founded|created|updated|modified|start|end|due)\b"
    r"|(datum|(?<!up)date| at| on)$"
)
_SERIALS = (10_000, 60_000)  # the days from 1927 to 2064, as spreadsheets count them
_NUMBER_OR_DATE = r"^\s*-?\d[\d.,/:T -]*$"
_STRAYS = 0.05  # the share of odd values up to which a column looks as if it should have none
_FIRST = 20  # values, which clear most columns of suspicion


def doubts(table: pa.Table, options: Options) -> Iterator[str]:
    """Declaring a column's type settles each."""
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name.lower() not in options.types and (doubt := _doubt(name, column.drop_null())):
            cause, meant, read = doubt
            option = f'options = {{ types = {{ "{name}" = "{meant}" }} }}'
            yield f'the column "{name}" {cause}. Say what it holds, with {option}' + f' or "{read}"' * (read != meant)


def _doubt(name: str, values: pa.ChunkedArray) -> tuple[str, str, str] | None:
    """What is odd, the type that may be meant, and the type that was read."""
    if not len(values):
        return None
    if pa.types.is_integer(values.type) or pa.types.is_decimal(values.type):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()
        if _DATE_WORDS.search(words) and _SERIALS[0] <= pc.min(values).as_py() and pc.max(values).as_py() < _SERIALS[1]:
            types = ("date", "integer") if pa.types.is_integer(values.type) else ("timestamp", "decimal")
            return f"is read as numbers, but {values[0]} may be a spreadsheet's count of days", *types
    elif pa.types.is_string(values.type) and any_holds(values[:_FIRST], _NUMBER_OR_DATE):
        if all_match(values, r"-?(0|[1-9]\d*)(\.\d+)?") and any_holds(values, "[.]"):
            return f'is read as text, since its numbers are in quotes, as "{values[0]}" is', "decimal", "text"
        strays = values.filter(pc.invert(pc.match_substring_regex(values, _NUMBER_OR_DATE)))
        if 0 < len(strays) <= max(1, _STRAYS * len(values)) and 2 * len(strays) < len(values):
            return f'is read as text, since it has "{strays[0].as_py()[:40]}" among numbers or dates', "text", "text"
    return None
