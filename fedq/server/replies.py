"""Answers and reports, in the format that a request asks for."""

from __future__ import annotations

import json
import re
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from functools import lru_cache, partial

from fedq import wire
from fedq.algebra.arrays import Solutions
from fedq.answer import Answer
from fedq.errors import FedqError
from fedq.executor.rerun import Interrupted
from fedq.executor.threads import detached, in_pool
from fedq.results.formats import writer_for
from fedq.results.writer import Writer
from fedq.server.negotiation import best, choose_format
from fedq.server.outlet import Outlet
from fedq.stats import Stats
from fedq.text import Printable, printable
from fedq.wire import Frame

_SMALL = 1 << 15  # bytes of a batch that is written sooner than a thread could be asked to
_WARNINGS_SIZE = 2_000  # proxies refuse long headers
_ARROW_CUT_SHORT = b"\xff\xff\xff\xff\x00\x00\x01\x00"  # announces a message of 64 KiB


class Reply:
    def __init__(self, accept: str, outlet: Outlet) -> None:
        self._accept = accept
        self._outlet = outlet
        self.is_native = accept == wire.MEDIA_TYPE  # the client is fedq's own
        self.format = "fedq" if self.is_native else None
        self.stats: Stats | None = None
        self.rows = 0

    async def answer(self, answer: Answer) -> None:
        self.stats, headers = answer.stats, self._outlet.headers
        if answer.head.warnings:
            headers[b"fedq-warnings"] = _warnings_header(answer.head.warnings)
        try:
            await self._write(answer, answer.solutions)
        except Interrupted:  # a worker died: while the client has seen nothing, the query can start again
            if not (answer.again and self._outlet.take_back()):
                raise
            await self._write(answer, answer.again())
        plan, run = 1000 * answer.stats.planning_seconds, 1000 * answer.stats.execution_seconds
        headers[b"server-timing"] = b"plan;dur=%.1f, execute;dur=%.1f" % (plan, run)
        await self._outlet.finish()

    async def report(self, report: Printable, native: object = None) -> None:
        """`native` is what fedq's own client gets, if not the report itself."""
        if self.is_native:
            self._declare(wire.MEDIA_TYPE, "fedq")
            write: Callable[[], bytes] = partial(wire.frame, Frame.END, native or report)
        elif best(self._accept, ("application/json", "text/plain")) == "text/plain":
            self._declare("text/plain", "text")
            write = partial(_as_text, report)
        else:
            self._declare("application/json", "json")
            write = partial(_as_json, report)
        await self._outlet.write(await detached(write))
        await self._outlet.finish()

    async def break_off(self, error: FedqError) -> None:
        """HTTP shows the body to be cut short. For a reader that does not look, its end is also invalid in its format.

        CSV, TSV, N-Triples and an Arrow stream would otherwise be whole documents after any row.
        """
        if self.is_native:
            # Its client wants a last frame that says the answer is whole. It would drop this one, unread, from a
            # body that is cut short.
            if not self._outlet.torn:
                await self._outlet.write(wire.frame(Frame.ERROR, error))
                await self._outlet.finish()
            return
        message = re.sub(r'[^ -~]|["\\]', " ", str(error))[:1000]
        unclosed = f'\n"fedq: this answer is incomplete: {message}\n'.encode() + b"\x00\xff"  # and not UTF-8
        await self._outlet.break_off(_ARROW_CUT_SHORT + unclosed if self.format == "arrow" else unclosed)

    async def _write(self, answer: Answer, batches: AsyncGenerator[Solutions, None]) -> None:
        try:
            writer, self.rows = self._writer(answer), 0
            async for solutions in batches:
                self.rows += solutions.batch.num_rows
                await self._pour(writer.write(solutions), solutions.batch.get_total_buffer_size() <= _SMALL)
        except BaseException:
            await batches.aclose()
            raise
        await self._pour(writer.finish(), self.format not in ("arrow", "parquet"))  # these may have held rows back

    def _writer(self, answer: Answer) -> Writer:
        if self.is_native:
            self._declare(wire.MEDIA_TYPE, "fedq")
            return _FrameWriter(answer)
        media_type, format_ = choose_format(self._accept, answer.head.form)
        self._declare(media_type, format_)
        return writer_for(format_, answer.head)

    def _declare(self, media_type: str, format_: str) -> None:
        self.format = format_
        self._outlet.headers[b"content-type"] = media_type.encode() + b"; charset=utf-8" * (media_type[:5] == "text/")
        self._outlet.compressible = format_ != "parquet"

    async def _pour(self, pieces: Iterator[bytes], small: bool) -> None:
        while (piece := next(pieces, None) if small else await in_pool(None, partial(next, pieces, None))) is not None:
            if self._outlet.add(piece):
                await self._outlet.flush()


class _FrameWriter(Writer):
    def __init__(self, answer: Answer) -> None:
        super().__init__(answer.head)
        self._stats = answer.stats
        self._opening = [_head_frame(answer.head)]

    def write(self, solutions: Solutions) -> Iterator[bytes]:
        yield from self._opened(Frame.BATCH, solutions.batch)

    def finish(self) -> Iterator[bytes]:
        yield from self._opened(Frame.END, self._stats)

    def _opened(self, kind: Frame, value: object) -> Iterator[bytes]:
        if self._opening:
            yield self._opening.pop()
        yield wire.frame(kind, value)


_head_frame = lru_cache(maxsize=256)(partial(wire.frame, Frame.HEAD))  # a cached plan keeps its head


@lru_cache(maxsize=64)
def _warnings_header(warnings: Sequence[str]) -> bytes:
    """A JSON array, which spells every control character out."""
    kept: list[str] = []
    for warning in warnings:
        if len(json.dumps([*kept, warning])) > _WARNINGS_SIZE:
            return json.dumps([*kept, f"and {len(warnings) - len(kept)} more, which /explain lists"]).encode()
        kept.append(warning)
    return json.dumps(kept).encode()


def _as_text(report: Printable) -> bytes:
    return f"{printable(str(report))}\n".encode()


def _as_json(report: Printable) -> bytes:
    return f"{json.dumps(report.to_dict(), indent=2)}\n".encode()
