"""CSV that is safe to open in a spreadsheet, which would run a cell such as `=HYPERLINK(…)` as a formula."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.terms import BLANK
from fedq.results.standard import CsvWriter, csv_fields
from fedq.results.strings import Spelling

# A spreadsheet that is set to split at semicolons or tabs starts a cell there too, quoted or not.
_FORMULA = r'(^|[;\t\r\n])([ "\x00]*[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}])'
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


class SpreadsheetWriter(CsvWriter):
    """An apostrophe goes before whatever could start a formula. The byte order mark tells Excel that it is UTF-8."""

    def opening(self) -> str:
        return "\ufeff" + super().opening()

    def style(self, tag: str) -> Spelling:
        return super().style(tag) if tag == BLANK else Spelling("", _inert_fields, "")


def _inert_fields(texts: pa.Array) -> pa.Array:
    marked = pc.replace_substring_regex(texts, _FORMULA, r"\1'\2")
    return csv_fields(pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, marked))
