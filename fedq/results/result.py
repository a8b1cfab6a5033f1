"""A complete answer."""

from __future__ import annotations

import html
from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import chain
from typing import Any

import pyarrow as pa

from fedq.algebra.arrays import Solutions
from fedq.algebra.terms import Term
from fedq.results.arrow import typed_table
from fedq.results.formats import writer_for
from fedq.results.head import Head
from fedq.results.table import Cells
from fedq.results.values import Row, rdflib_rows, row_type, term_rows
from fedq.stats import Stats

_PREVIEW_ROWS = 50


class Result:
    """The solutions of a SELECT, the truth of an ASK, or the triples of a CONSTRUCT or DESCRIBE."""

    def __init__(self, head: Head, answer: Sequence[Solutions], stats: Stats) -> None:
        self._head = head
        self._answer = answer
        self.stats = stats

    @property
    def form(self) -> str:
        """One of "select", "ask" and "graph"."""
        return self._head.form

    @property
    def variables(self) -> list[str]:
        return self._head.variables

    @property
    def warnings(self) -> list[str]:
        """What the answer may lack, and why."""
        return list(self._head.warnings)

    def __len__(self) -> int:
        """The number of rows. A result is therefore true if it has one, as is that of an ASK that holds."""
        return sum(map(len, self._answer))

    def __iter__(self) -> Iterator[Row]:
        """Rows of rdflib terms, with None where a variable is unbound."""
        return map(row_type(*self.variables), chain.from_iterable(map(rdflib_rows, self._answer)))

    def terms(self) -> Iterator[tuple[Term | None, ...]]:
        """The rows as fedq's own terms, which are cheaper than rdflib's."""
        return chain.from_iterable(map(term_rows, self._answer))

    def serialize(self, format: str = "json") -> bytes:
        """The answer in any format of `fedq query`."""
        return b"".join(writer_for(format, self._head).document(self._answer))

    def to_arrow(self) -> pa.Table:
        """A column has a native type if all its terms are values of one, and else holds their text."""
        return typed_table(self._head, self._answer)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`. Integers and booleans stay so where some are unbound."""
        pandas = _optional("pandas")
        nullable = {pa.int64(): pandas.Int64Dtype(), pa.bool_(): pandas.BooleanDtype()}
        return self.to_arrow().to_pandas(types_mapper=nullable.get)

    def to_polars(self) -> Any:
        """A `polars.DataFrame`."""
        return _optional("polars").DataFrame(self)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        if self.form == "ask":
            return f"<fedq.Result: {bool(self)}>"
        return f"<fedq.Result: {self._size()} of {' '.join('?' + name for name in self.variables)}>"

    def _repr_html_(self) -> str:
        """For notebooks: the first rows as a table."""
        warnings = "".join(f"<p>Warning: {html.escape(warning)}</p>" for warning in self.warnings)
        if self.form == "ask":
            return f"<p>{str(bool(self)).lower()}</p>{warnings}"
        rows: list[tuple[str, ...]] = []
        for solutions in self._answer:
            if len(rows) < _PREVIEW_ROWS:
                cells = Cells(self._head)(solutions.slice(0, _PREVIEW_ROWS - len(rows)))
                rows += zip(*(cell.to_pylist() for cell in cells), strict=True)
        size = self._size() if len(self) <= _PREVIEW_ROWS else f"The first {_PREVIEW_ROWS} of {self._size()}"
        head, body = _html_row("th", self.variables), "".join(_html_row("td", row) for row in rows)
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table><p>{size}</p>{warnings}"

    def _size(self) -> str:
        return f"{len(self):,} {'row' if len(self) == 1 else 'rows'}"


def _html_row(element: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{element}>{html.escape(cell)}</{element}>' for cell in cells)}</tr>"


def _optional(package: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise ImportError(f"to_{package}() needs {package}: pip install {package}", name=package) from None
