"""A range of rows as one binary value for each column or two. This side then does nothing for a row."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import aclosing
from typing import Any, NamedTuple

import asyncpg
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fedq_workers.batches import unrepresentable
from fedq_workers.catalog import DATE, INTEGER, SqlType
from fedq_workers.postgres.catalog import Connection
from fedq_workers.postgres.copy import copy_batches
from fedq_workers.protocol import Batches, Subquery, arrow_type

_MOST_DIGITS = 18  # of a decimal that travels as a whole number
_EPOCH = 10_957  # days from Arrow's to PostgreSQL's
_DAYS = range(-719_162 - _EPOCH, 2_932_897 - _EPOCH)  # of the years 1 to 9999


class Lane(NamedTuple):
    """The server's time goes by the number of these, so two short integers share one."""

    places: tuple[int, ...]
    has_nulls: bool = False  # the least number stands for them, and they are counted


def can_pack(subquery: Subquery) -> bool:
    """All its values are of one width."""
    fit = (t in (INTEGER, DATE) or (t.kind == "decimal" and t.precision <= _MOST_DIGITS) for t in subquery.types)
    return bool(subquery.types) and all(fit) and not subquery.parameters


async def lanes_of(connection: Connection, subquery: Subquery) -> list[Lane]:
    present = subquery.ranges.present if subquery.ranges else ()
    sent = (await connection.prepare(subquery.sql)).get_attributes()
    short = [i for i in present if subquery.types[i] == INTEGER and sent[i].type.name in ("int2", "int4")]
    pairs = list(zip(short[::2], short[1::2], strict=False))
    single = (place for place in range(len(sent)) if place not in short[: 2 * len(pairs)])
    return [*map(Lane, pairs), *(Lane((place,), place not in present) for place in single)]


async def packed_batches(lanes: Sequence[Lane], connection: Connection, part: Subquery) -> Batches:
    """The part must be small enough to hold. If a value is out of the ordinary, COPY reads it again."""
    columns = ", ".join(_packed(lane, part) for lane in lanes)
    names = ", ".join(part.schema.names)
    statement = await connection.prepare(f"SELECT count(*), {columns} FROM ({part.sql}) t({names})")
    try:
        [(rows, *values)] = await statement.fetch()
    except asyncpg.FeatureNotSupportedError as error:
        if decimals := [type_ for type_ in part.types if type_.kind == "decimal" and "NaN" in str(error)]:
            raise unrepresentable("NaN", decimals[0]) from None
        raise
    arrays = dict(_unpacked(lanes, rows, iter(values), part.types))
    if len(arrays) == len(part.types):
        yield pa.RecordBatch.from_arrays([arrays[place] for place in sorted(arrays)], schema=part.schema)
        return
    async with aclosing(copy_batches(connection, part)) as batches:
        async for batch in batches:
            yield batch


def _packed(lane: Lane, part: Subquery) -> str:
    (name, *others), type_ = (part.schema.names[place] for place in lane.places), part.types[lane.places[0]]
    if others:
        sent = f"int8send(({name}::int4::int8 << 32) # {others[0]}::int4)"
    elif type_ == DATE:
        sent = f"date_send({name}::date)"
    else:
        sent = f"int8send(({name}{f' * 1e{type_.scale}' if type_.scale else ''})::int8)"
    if not lane.has_nulls:
        return f"string_agg({sent}, NULL)"
    return f"string_agg(coalesce({sent}, '\\x80{'00' * (3 if type_ == DATE else 7)}'), NULL), count({name})"


def _unpacked(
    lanes: Sequence[Lane], rows: int, sent: Iterator[Any], types: Sequence[SqlType]
) -> Iterator[tuple[int, pa.Array]]:
    """The columns by their places, as far as the counts agree and Arrow has the values."""
    for (place, *others), has_nulls in lanes:
        width = "i4" if types[place] == DATE else "i8"
        values = np.frombuffer(next(sent) or b"", f">{width}").astype(width)
        valid = values != np.iinfo(values.dtype).min if has_nulls else None
        if len(values) != rows or (valid is not None and np.count_nonzero(valid) != next(sent)):
            return
        if others:
            low = values.astype("i4").astype("i8")
            values = (values ^ low) >> 32
            yield others[0], _array(low, None, INTEGER)
        if (array := _array(values, valid, types[place])) is not None:
            yield place, array


def _array(values: NDArray[np.int64], valid: NDArray[np.bool_] | None, type_: SqlType) -> pa.Array | None:
    nulls = None
    if valid is not None and not valid.all():
        values[~valid] = 0
        nulls = pa.py_buffer(np.packbits(valid, bitorder="little"))
    if type_ != INTEGER and len(values):
        allowed = _DAYS if type_ == DATE else range(1 - 10**type_.precision, 10**type_.precision)
        if int(values.min()) not in allowed or int(values.max()) not in allowed:
            return None
    if type_ == DATE:
        values += _EPOCH
    stored = np.column_stack([values, values >> 63]) if type_.kind == "decimal" else values
    return pa.Array.from_buffers(arrow_type(type_), len(values), [nulls, pa.py_buffer(stored)])
