"""Operators on constants, computed while planning so that a source sees a plain constant and can use its index.

The commonest are computed here. For the rest a private DuckDB is asked, so that no operator is written twice.
"""

from __future__ import annotations

import operator
import re
import threading
from collections.abc import Callable
from datetime import UTC, datetime, time
from decimal import Context, Decimal
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from fedq.algebra import scalars as s
from fedq.algebra.lexical import value_of
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.sql import central
from fedq.sql.dialects import dialect

if TYPE_CHECKING:
    import duckdb

_EXACT = Context(prec=1_000_000)
_LOCK = threading.Lock()
_CONVERSIONS: dict[tuple[str, str], Callable[[Any], Any]] = {
    **{(kind, "double"): lambda number: float(Decimal(number)) for kind in s.EXACT_NUMBERS},
    ("date", "timestamp"): lambda day: datetime.combine(day, time()),
    ("timestamp", "date"): datetime.date,
    ("timestamp", "timestamptz"): lambda moment: moment.replace(tzinfo=UTC),
    ("timestamptz", "timestamp"): lambda moment: moment.astimezone(UTC).replace(tzinfo=None),
}
_COMPARISONS = {"lt": operator.lt, "le": operator.le, "equal": operator.eq}
_ARITHMETIC = {"add": _EXACT.add, "subtract": _EXACT.subtract, "multiply": _EXACT.multiply}


def folded(node: Apply) -> Scalar:
    """The value of an operator whose arguments are constants other than NULL, if Python can hold it."""
    values = [arg.value for arg in node.args if isinstance(arg, Const)]
    if node.op in _COMPARISONS:
        return Const(_COMPARISONS[node.op](*values), node.type)
    if node.op in _ARITHMETIC and node.type.kind in s.EXACT_NUMBERS:
        return Const(_ARITHMETIC[node.op](*values), node.type)
    if node.op == "parse":
        reader = float if node.type.kind == "double" else Decimal
        return Const(reader(values[0]) if re.fullmatch(values[1], values[0]) else None, node.type)
    if node.op == "convert" and (conversion := _CONVERSIONS.get((node.args[0].type.kind, node.type.kind))):
        return Const(conversion(values[0]), node.type)
    lexical = _answer(dialect("central").scalar(s.lexical(node), {}))
    if lexical is None:
        return s.null(node.type)
    value = value_of(lexical, node.type)
    return node if value is None else Const(value, node.type)


@lru_cache(maxsize=1 << 10)
def _answer(sql: str) -> str | None:
    with _LOCK:
        [(lexical,)] = _calculator().execute(f"SELECT {sql}").fetchall()
    return None if lexical is None else str(lexical)


@cache
def _calculator() -> duckdb.DuckDBPyConnection:
    import duckdb

    connection = duckdb.connect(config={"threads": 1, "enable_external_access": False})
    central.install(connection)
    return connection
