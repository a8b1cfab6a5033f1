"""From what a driver returns to Arrow batches of the portable types."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cache
from operator import itemgetter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fedq_workers.catalog import TIMESTAMP, SqlType
from fedq_workers.doubles import WIDE
from fedq_workers.protocol import AdapterError, Subquery, arrow_type

_PLAIN = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
_USUAL = {"integer": ({int, type(None)}, pa.int64()), "text": ({str, type(None)}, pa.string())}  # need no conversion


def from_rows(rows: Sequence[Any], subquery: Subquery) -> pa.RecordBatch:
    if not subquery.types:
        return from_columns((), len(rows), subquery)
    arrays = []
    for index, type_ in enumerate(subquery.types):
        values, usual = list(map(itemgetter(index), rows)), _USUAL.get(type_.kind)
        is_usual = usual and usual[0].issuperset(map(type, values))
        arrays.append(pa.array(values, usual[1]) if usual and is_usual else _conform(_array(values, type_), type_))
    return pa.RecordBatch.from_arrays(arrays, schema=subquery.schema)


def from_columns(columns: Iterable[pa.Array], rows: int, subquery: Subquery) -> pa.RecordBatch:
    """A batch of the subquery's schema, from columns of its types or of their text."""
    if not subquery.types:  # the statement returns a dummy column, and only the number of rows matters
        return pa.record_batch([pa.nulls(rows)], ["c0"]).select([])
    arrays = [_conform(column, type_) for column, type_ in zip(columns, subquery.types, strict=True)]
    return pa.RecordBatch.from_arrays(arrays, schema=subquery.schema)


def _array(values: Sequence[Any], type_: SqlType) -> pa.Array:
    # Left to infer the type, Arrow would try an import on every call. Told int64, it would cut a float to fit.
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) > 1:  # which only SQLite returns
        return pa.array(list(map(_as_text, values)), pa.string())
    array = pa.array(values, _PLAIN.get(kinds.pop()) if kinds else pa.null())
    if pa.types.is_floating(array.type) and type_.kind == "decimal":
        return array.cast(pa.string())  # its shortest digits, which are what was written
    return array


def _as_text(value: object) -> str | None:
    if isinstance(value, bytes):
        raise AdapterError("it returned a BLOB where its column held none when fedq connected. Connect again")
    return None if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _conform(array: pa.Array, type_: SqlType) -> pa.Array:
    target = arrow_type(type_)
    if type_.kind == "timestamptz" and array.type == pa.string():  # always in UTC, though only PostgreSQL says so
        return _conform(pc.replace_substring(array, "+00", ""), TIMESTAMP).cast(target)
    if array.type != target:
        try:
            array = pc.call_function("cast", [array], _casting(type_))
        except pa.ArrowException:
            array = pa.array([_converted(value, type_) for value in array.to_pylist()], target)
    if type_.kind == "numeric":
        if len(lacking := array.filter(pc.or_(pc.ends_with(array, "NaN"), pc.ends_with(array, "Infinity")))):
            raise unrepresentable(lacking[0].as_py(), type_)
        # Without trailing zeros after the point.
        return pc.if_else(pc.match_substring(array, "."), pc.ascii_rtrim(pc.ascii_rtrim(array, "0"), "."), array)
    return array


@cache
def _casting(type_: SqlType) -> pc.CastOptions:
    """Making them takes longer than casting a few values."""
    return pc.CastOptions.safe(arrow_type(type_))


def _converted(value: Any, type_: SqlType) -> Any:
    """The slow way, which rounds a decimal to its scale, and finds the value at fault."""
    if value is None:
        return None
    try:
        if type_.kind == "decimal":
            return pa.scalar(WIDE.quantize(Decimal(value), Decimal(1).scaleb(-type_.scale)), arrow_type(type_))
        return pa.scalar(value).cast(arrow_type(type_))
    except (pa.ArrowException, ArithmeticError, TypeError, ValueError):
        raise unrepresentable(value, type_) from None


def unrepresentable(value: Any, type_: SqlType) -> AdapterError:
    return AdapterError(
        f"it returned {str(value)[:80]!r}, which is no {type_} that fedq can represent. "
        "Leave such values out, or cast their column to text, in the mapping's SQL"
    )
