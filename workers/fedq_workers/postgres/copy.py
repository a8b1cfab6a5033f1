"""COPY into Arrow, decoding one block while the next is received."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from fedq_workers.batches import from_columns
from fedq_workers.postgres.catalog import Connection
from fedq_workers.protocol import Subquery
from fedq_workers.sqltext import string_literal, with_arguments

_Blocks: TypeAlias = asyncio.Queue[bytearray | Exception | None]

_NOTICE_SECONDS = 0.005
_BLOCK = 1 << 20  # bytes
_INLINE = 1 << 17  # a smaller block is decoded sooner than a thread can take it
_PARSE = csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False)


async def copy_batches(connection: Connection, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
    blocks: _Blocks = asyncio.Queue(maxsize=2)
    left = asyncio.Event()
    receiver = asyncio.create_task(_receive(connection, _statement(subquery), blocks, left))
    try:
        while (block := await blocks.get()) is not None:
            if isinstance(block, Exception):
                raise block
            is_small = len(block) < _INLINE
            yield _decode(block, subquery) if is_small else await asyncio.to_thread(_decode, block, subquery)
    finally:
        if not receiver.done():
            await _stop(receiver, left)


async def _stop(receiver: asyncio.Task[None], left: asyncio.Event) -> None:
    """asyncpg lets the statement run on if it is cancelled with data in hand, so that data first gets to `collect`."""
    left.set()
    try:
        await asyncio.wait([receiver], timeout=_NOTICE_SECONDS)
    finally:
        receiver.cancel()
    await asyncio.wait([receiver])


async def _receive(connection: Connection, sql: str, blocks: _Blocks, left: asyncio.Event) -> None:
    """Each block holds whole rows: the server sends a row a message, and asyncpg passes on whole messages."""
    block = bytearray()

    async def collect(data: bytes) -> None:
        nonlocal block
        if left.is_set():
            raise asyncio.CancelledError
        block += data
        if len(block) >= _BLOCK:
            await blocks.put(block)
            block = bytearray()

    try:
        await connection.copy_from_query(sql, output=collect, format="csv")
    except Exception as error:
        await blocks.put(error)
        return
    if block:
        await blocks.put(block)
    await blocks.put(None)


def _statement(subquery: Subquery) -> str:
    """COPY takes no parameters, and asyncpg would paste them in even inside strings."""
    literals = [*map(_array_literal, subquery.parameters), *(string_literal(str(value)) for value in subquery.values)]
    return with_arguments(subquery.sql, literals.__getitem__) if literals else subquery.sql


def _array_literal(keys: pa.Array) -> str:
    escaped = pc.replace_substring_regex(keys.drop_null().cast(pa.string()), r'["\\]', r"\\\0")
    return string_literal('{"' + '","'.join(escaped.to_pylist()) + '"}' if len(escaped) else "{}")


def _decode(block: bytearray, subquery: Subquery) -> pa.RecordBatch:
    try:
        table = _parse(block, subquery.schema)
    except pa.ArrowInvalid:  # to round a decimal, or to name the value at fault
        table = _parse(
            block, pa.schema((f.name, f.type if f.type == pa.bool_() else pa.string()) for f in subquery.schema)
        )
    columns = (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns)
    return from_columns(columns, table.num_rows, subquery)


def _parse(block: bytearray, schema: pa.Schema) -> pa.Table:
    if block.startswith(_MARK):
        block = bytearray(_MARK) + block  # the reader skips one byte-order mark, and this one is data
    return csv.read_csv(
        pa.BufferReader(pa.py_buffer(block)),
        csv.ReadOptions(column_names=schema.names or ["c0"], block_size=len(block) + 1, use_threads=False),
        _PARSE,
        csv.ConvertOptions(
            column_types=schema,
            null_values=[""],
            true_values=["t"],
            false_values=["f"],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
            check_utf8=False,
        ),
    )


_MARK = "\ufeff".encode()
