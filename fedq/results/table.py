"""A table for people to read. Its first rows settle the widths, so that it streams."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.arrays import Solutions, concat, text
from fedq.algebra.terms import BLANK, IRI
from fedq.results.head import Head
from fedq.results.rdf import Abbreviator
from fedq.results.strings import Escaper, Spelling, joined, safe_labels, spelt
from fedq.results.writer import TextWriter

_WIDEST = 80  # a longer cell is not cut, but pushes the rest of its own row aside
_GAP = "  "
_VISIBLE = Escaper({chr(code): repr(chr(code))[1:-1] for code in [*range(32), 127]})


class Cells:
    """Terms for the eye: IRIs by their prefixes, and literals without quotes or datatype."""

    def __init__(self, head: Head) -> None:
        self._abbreviate = Abbreviator(head.prefixes)

    def __call__(self, solutions: Solutions) -> list[pa.Array]:
        return [_harmless(spelt(column, self._style).fill_null(text(""))) for column in solutions.columns]

    def _style(self, tag: str) -> Spelling:
        if tag == IRI:
            return Spelling("", self._abbreviate, "")
        if tag == BLANK:
            return Spelling("_:", safe_labels, "")
        return Spelling("", _VISIBLE, tag if tag.startswith("@") else "")


def _harmless(cells: pa.Array) -> pa.Array:
    """A terminal takes the C1 controls for commands, as it does ESC."""
    return pc.replace_substring_regex(cells, r"[\x{80}-\x{9f}]", "\ufffd") if b"\xc2" in joined(cells) else cells


class TableWriter(TextWriter):
    def __init__(self, head: Head) -> None:
        super().__init__(head)
        self._cells = Cells(head)
        self._widths = [len(name) for name in head.variables]
        self._count = 0

    def opening(self) -> str:
        names = _GAP.join(name.ljust(width) for name, width in zip(self.head.variables, self._widths, strict=True))
        return f"{names.rstrip()}\n{_GAP.join('-' * width for width in self._widths)}\n" if names else ""

    def rows(self, solutions: Solutions) -> bytes:
        self._count += len(solutions)
        cells = self._cells(solutions)
        if not cells:
            return b""
        if not self.started:
            longest = [min(_WIDEST, pc.max(pc.utf8_length(cell)).as_py()) for cell in cells]
            self._widths = list(map(max, self._widths, longest))
        padded = [pc.utf8_rpad(cell, width) for cell, width in zip(cells, self._widths, strict=True)]
        return joined(concat(pc.ascii_rtrim(pc.binary_join_element_wise(*padded, text(_GAP)), " "), "\n"))

    def closing(self) -> str:
        return f"({self._count:,} {'row' if self._count == 1 else 'rows'})\n"
