"""From the text of a CSV or TSV file to columns of text: its delimiter, its header, and its rows."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from fedq_workers.tables.numbers import all_match
from fedq_workers.tables.options import Options, Unreadable
from fedq_workers.tables.rows import NUMBER, data_rows

_DELIMITERS = "\t;|,"  # a tie goes to the first, as the later ones are the likelier to be part of a value
_NO_DELIMITER = "\x1f"  # for one column, whose values may hold any punctuation
_SAMPLE = 500  # rows that decide the layout. The types depend on all rows


class _Row(NamedTuple):
    cells: list[str]
    line: int  # where it starts
    end: int  # the offset after it

    @property
    def filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)


@dataclass(frozen=True, slots=True)
class Delimited:
    names: list[str]  # as written
    columns: list[pa.ChunkedArray]  # of text, which is NULL where a cell is empty
    delimiter: str


def read_delimited(text: str, options: Options) -> Delimited:
    delimiter = options.delimiter
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):  # Excel's
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    start = _offset_of_line(text, options.header or 1)
    delimiter = delimiter or _delimiter(text, start, starts_with_header=options.header is not None)
    rows = _sample(text, start, delimiter)
    if not rows:
        raise Unreadable("it is empty")
    if options.header == 0:
        names, body, is_spaced = [""] * len(rows[0].cells), 0, False
    else:
        header = rows[0] if options.header else _header(rows)
        names, body = header.cells, header.end
        written = text[_offset_of_line(text, header.line) : body]
        is_spaced = written.count(f"{delimiter} ") == written.count(delimiter) > 0  # as in "a, b, c"
    columns = None if is_spaced else _regular(text[body:], delimiter, len(names))
    columns = columns or _irregular(
        list(_rows(text, body, delimiter, strict=True, is_spaced=is_spaced)), len(names), options
    )
    columns = data_rows(columns, names, options).columns
    return Delimited(names, columns if options.verbatim else [_trimmed(column) for column in columns], delimiter)


def _trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    trimmed = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.equal(trimmed, ""), None, trimmed)


def _offset_of_line(text: str, line: int) -> int:
    offset = 0
    for _ in range(line - 1):
        offset = text.find("\n", offset) + 1
        if not offset:
            raise Unreadable(f"it has no line {line} to be its header")
    return offset


def _rows(text: str, start: int, delimiter: str, *, strict: bool = False, is_spaced: bool = True) -> Iterator[_Row]:
    """The rows that are not empty."""
    end, line = start, text.count("\n", 0, start) + 1

    def lines() -> Iterator[str]:
        nonlocal end
        for found in re.compile(r"[^\n]*\n|[^\n]+").finditer(text, start):
            end = found.end()
            yield found[0]

    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    reader, before = csv.reader(lines(), delimiter=delimiter, strict=strict, skipinitialspace=is_spaced), line
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield _Row(cells, line, end)
            line = before + reader.line_num
    except csv.Error:
        if strict:
            raise Unreadable("a quotation mark that opens a value is not closed at its end", line) from None


def _sample(text: str, start: int, delimiter: str) -> list[_Row]:
    return list(itertools.islice(_rows(text, start, delimiter), _SAMPLE))


def _delimiter(text: str, start: int, starts_with_header: bool) -> str:
    """The one that gives the most rows of one width, under a header of several names."""

    def regularity(delimiter: str) -> int:
        rows = _sample(text, start, delimiter)
        if not rows:
            return 0
        header = rows[0] if starts_with_header else _header(rows)
        widths = Counter(len(row.cells) for row in rows if row.line >= header.line)
        if len(header.cells) < 2 or widths[1] > widths.total() / 2:
            return 0
        return max(count for width, count in widths.items() if width > 1)

    scores = {delimiter: regularity(delimiter) for delimiter in _DELIMITERS}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else _NO_DELIMITER


def _header(rows: Sequence[_Row]) -> _Row:
    """The first row that is no title and no note: those fill far fewer cells than the table, or stand apart."""
    fullest = max(row.filled for row in rows)
    usual = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    if usual == 1 and len(rows[0].cells) == 1 and rows[-1].filled == 1:
        return rows[0]
    for row, following in itertools.pairwise(rows):
        if not _is_names(following) and not following.cells[0].startswith("#") and following.filled > fullest / 2:
            return row
        is_narrow = row.filled < following.filled and len(row.cells) < usual
        is_sparse = row.filled <= fullest / 2 and bool(row.cells[0].strip())
        stands_apart = following.line > row.line + 1 and following.filled > row.filled and _is_names(following)
        if not (is_narrow or is_sparse or stands_apart or _is_comment(row, following)):
            return row
    return rows[-1]


def _is_comment(row: _Row, following: _Row) -> bool:
    return row.cells[0].startswith("# ") and (_is_names(following) or following.cells[0].startswith("#"))


def _is_names(row: _Row) -> bool:
    return sum(bool(re.fullmatch(NUMBER, cell)) for cell in row.cells) < row.filled


def _regular(body: str, delimiter: str, width: int) -> list[pa.ChunkedArray] | None:
    """The fast way, for rows of one width. Arrow would let an unclosed quotation mark swallow the rows after it."""
    mark = f"\\x{ord(delimiter):02x}"
    cell = rf'(?:"(?:[^"]|"")*"|[^"{mark}\n][^{mark}\n]*)?'
    if '"' in body and not all_match(pa.array([body], pa.large_string()), rf"{cell}(?:[{mark}\n]{cell})*"):
        return None
    names = [str(number) for number in range(width)]
    try:
        table = arrow_csv.read_csv(
            io.BytesIO(body.encode()),
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 24),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _irregular(rows: list[_Row], width: int, options: Options) -> list[pa.ChunkedArray]:
    """Spreadsheets leave out the empty cells at the end of a row, or add some."""
    for cells, line, _ in rows[: len(rows) - (options.footer or 0)]:
        if any(map(str.strip, cells[width:])):
            raise Unreadable(
                f"this row has {len(cells)} cells, but the header has {width}. "
                'If the header or the delimiter is mistaken, set the option "header" or "delimiter"',
                line,
            )
    short = [row for row in rows if len(row.cells) < width]
    if options.footer is None and len(short) < len(rows) and short == rows[len(rows) - len(short) :] != []:
        raise Unreadable(
            f"the rows from here on have fewer than {width} cells: the file is cut short, or ends in a note. "
            f"Leave them out with options = {{ footer = {len(short)} }}, or keep them with footer = 0",
            short[0].line,
        )
    cells_of = ([row.cells[i] or None if i < len(row.cells) else None for row in rows] for i in range(width))
    return [pa.chunked_array([pa.array(cells, pa.string())]) for cells in cells_of]
