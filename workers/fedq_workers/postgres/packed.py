"""A range of rows as one binary value for each column. It costs the server what COPY does, and this side a tenth."""

from __future__ import annotations

from contextlib import aclosing

import asyncpg
import numpy as np
import pyarrow as pa

from fedq_workers.batches import unrepresentable
from fedq_workers.catalog import DATE, INTEGER, SqlType
from fedq_workers.postgres.catalog import Connection
from fedq_workers.postgres.copy import copy_batches
from fedq_workers.protocol import Batches, Subquery, arrow_type

_MOST_DIGITS = 18  # of a decimal that travels as a whole number
_EPOCH = 10_957  # days from Arrow's to PostgreSQL's
_DAYS = range(-719_162 - _EPOCH, 2_932_897 - _EPOCH)  # of the years 1 to 9999


def can_pack(subquery: Subquery) -> bool:
    """All its values are of one width."""
    fit = (t in (INTEGER, DATE) or (t.kind == "decimal" and t.precision <= _MOST_DIGITS) for t in subquery.types)
    return bool(subquery.types) and all(fit) and not subquery.parameters


async def packed_batches(connection: Connection, part: Subquery) -> Batches:
    """The part must be small enough to hold. If a value is out of the ordinary, COPY reads it again."""
    names = part.schema.names
    columns = ", ".join(map(_packed, names, part.types))
    statement = await connection.prepare(f"SELECT {columns} FROM ({part.sql}) t({', '.join(names)})")
    try:
        [row] = await statement.fetch()
    except asyncpg.FeatureNotSupportedError as error:
        if decimals := [type_ for type_ in part.types if type_.kind == "decimal" and "NaN" in str(error)]:
            raise unrepresentable("NaN", decimals[0]) from None
        raise
    arrays = list(map(_unpacked, row[::2], row[1::2], part.types))
    if all(array is not None for array in arrays):
        yield pa.RecordBatch.from_arrays(arrays, schema=part.schema)
        return
    async with aclosing(copy_batches(connection, part)) as batches:
        async for batch in batches:
            yield batch


def _packed(name: str, type_: SqlType) -> str:
    """The values, with the least number for NULL; and how many are not NULL."""
    if type_ == DATE:
        sent, null = f"date_send({name}::date)", "80" + "00" * 3
    else:
        sent, null = f"int8send(({name}{f' * 1e{type_.scale}' if type_.scale else ''})::int8)", "80" + "00" * 7
    return f"string_agg(coalesce({sent}, '\\x{null}'), ''), count({name})"


def _unpacked(data: bytes | None, present: int, type_: SqlType) -> pa.Array | None:
    width = "i4" if type_ == DATE else "i8"
    values = np.frombuffer(data or b"", f">{width}").astype(width)
    valid = values != np.iinfo(values.dtype).min
    if np.count_nonzero(valid) != present:
        return None
    if present < len(values):
        values[~valid] = 0
    if type_ != INTEGER and present:
        allowed = _DAYS if type_ == DATE else range(1 - 10**type_.precision, 10**type_.precision)
        if int(values.min()) not in allowed or int(values.max()) not in allowed:
            return None
    if type_ == DATE:
        values += _EPOCH
    nulls = pa.py_buffer(np.packbits(valid, bitorder="little")) if present < len(values) else None
    stored = np.column_stack([values, values >> 63]) if type_.kind == "decimal" else values
    return pa.Array.from_buffers(arrow_type(type_), len(values), [nulls, pa.py_buffer(stored)])
