"""An answer as Arrow batches with a column for each variable, and the two file formats made of them."""

from __future__ import annotations

import io
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import lru_cache
from typing import Any

import pyarrow as pa

from fedq.algebra.arrays import Solutions
from fedq.results import native
from fedq.results.head import Head
from fedq.results.writer import Writer
from fedq.spool import Allowance, Spool

_ASK = pa.schema([("boolean", pa.bool_())])


@lru_cache(maxsize=256)
def _before_any_row(head: Head) -> tuple[tuple[bool, ...], tuple[pa.DataType, ...], tuple[pa.DataType, ...]]:
    columns = head.no_solutions().columns
    return (
        tuple(map(native.is_native, columns)),
        tuple(map(native.type_of, columns)),
        tuple(map(native.default_type, columns)),
    )


class Typer:
    """Gives all batches of an answer one schema.

    Where a source hands over numbers or dates as text, only the values tell their type, and the last one may be
    ill-typed. Such batches are held back, on disk if they are many, until no later one can change the schema.
    """

    def __init__(self, head: Head, allowance: Allowance | None = None) -> None:
        self._head = head
        self._native, types, self._defaults = _before_any_row(head)
        self._types = list(types)
        self._held: Spool | None = None if self._settled() else Spool(head.schema, allowance or Allowance())
        self._any_rows = False

    @property
    def schema(self) -> pa.Schema:
        if self._head.form == "ask":
            return _ASK
        types = [d if pa.types.is_null(t) else t for t, d in zip(self._types, self._defaults, strict=True)]
        return pa.schema(list(zip(self._head.variables, types, strict=True)))

    def push(self, solutions: Solutions) -> Iterator[pa.RecordBatch]:
        self._any_rows |= bool(solutions)
        if self._head.form == "ask":
            return
        if self._held is None:
            yield self._typed(solutions)
            return
        for index, column in enumerate(solutions.columns):
            if not pa.types.is_string(self._types[index]):
                self._types[index] = native.widest([self._types[index], native.type_of(column)])
        self._held.add(solutions.batch)
        if self._settled():
            yield from self.finish()

    def finish(self) -> Iterator[pa.RecordBatch]:
        held, self._held = self._held, None
        if self._head.form == "ask":
            yield pa.record_batch([pa.array([self._any_rows], pa.bool_())], schema=_ASK)
        elif held is not None:
            with closing(held):
                held.seal()
                for batch in held:
                    yield self._typed(Solutions(batch, self._head.outputs))

    def _settled(self) -> bool:
        return all(known or pa.types.is_string(type_) for known, type_ in zip(self._native, self._types, strict=True))

    def _typed(self, solutions: Solutions) -> pa.RecordBatch:
        if not self._types:
            return solutions.batch.select([])  # keeps the number of rows
        schema = self.schema
        columns = zip(solutions.columns, schema.types, strict=True)
        return pa.RecordBatch.from_arrays([native.converted(column, type_) for column, type_ in columns], schema=schema)


def typed_table(head: Head, answer: Sequence[Solutions]) -> pa.Table:
    typer = Typer(head, Allowance(sum(solutions.batch.get_total_buffer_size() for solutions in answer)))
    batches = [batch for solutions in answer for batch in typer.push(solutions)]
    batches += typer.finish()
    return pa.Table.from_batches(batches, typer.schema)


class _Pipe(io.RawIOBase):
    """A file that hands on what is written to it."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []
        self._position = 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        self._position += len(self._pieces[-1])
        return len(self._pieces[-1])

    def tell(self) -> int:
        return self._position

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


class _TypedWriter(Writer):
    def __init__(self, head: Head) -> None:
        super().__init__(head)
        self._typer = Typer(head)
        self._pipe = _Pipe()
        self._file: Any = None

    @abstractmethod
    def _open(self, pipe: _Pipe, schema: pa.Schema) -> Any: ...

    def write(self, solutions: Solutions) -> Iterator[bytes]:
        return map(self._encoded, self._typer.push(solutions))

    def finish(self) -> Iterator[bytes]:
        yield from map(self._encoded, self._typer.finish())
        (self._file or self._open(self._pipe, self._typer.schema)).close()
        yield self._pipe.drain()

    def _encoded(self, batch: pa.RecordBatch) -> bytes:
        self._file = self._file or self._open(self._pipe, batch.schema)
        self._file.write_batch(batch)
        return self._pipe.drain()


class ArrowWriter(_TypedWriter):
    """The IPC stream format, which can be read from a pipe."""

    def _open(self, pipe: _Pipe, schema: pa.Schema) -> Any:
        return pa.ipc.new_stream(pipe, schema)


class ParquetWriter(_TypedWriter):
    def _open(self, pipe: _Pipe, schema: pa.Schema) -> Any:
        import pyarrow.parquet as pq

        return pq.ParquetWriter(pipe, schema)
