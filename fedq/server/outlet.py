"""A response's body on its way out: held back while it is short, compressed if it is long, and never falsely whole."""

from __future__ import annotations

import asyncio
import zlib
from collections.abc import Awaitable
from functools import partial
from tempfile import TemporaryFile
from typing import IO

from starlette.types import Scope, Send

from fedq.errors import LimitError
from fedq.executor.threads import in_pool
from fedq.server.headers import header
from fedq.server.negotiation import takes_gzip

_HELD_BACK = 1 << 18  # bytes; a query that fails within so many still gets a status of its own
_PIECE = 1 << 20
_WORTH_COMPRESSING = 1 << 12
_GZIP_LEVEL = 1  # results repeat themselves so much that more effort gains little
_GZIP_FRAMING = 31


class Outlet:
    """`headers` may be changed until it has `started`. `patience` is how long the client may leave a piece unread."""

    def __init__(self, scope: Scope, send: Send, patience: float | None) -> None:
        self._scope = scope
        self._send = send
        self._patience = patience
        self._held: list[bytes] = []
        self._compressor: zlib._Compress | None = None
        self._file: IO[bytes] | None = None
        self.headers = {b"vary": b"accept, accept-encoding", b"cache-control": b"no-store"}
        self.compressible = True
        self.started = False
        self.torn = False  # a write was interrupted, and only a part of it sent
        self.size = 0  # before compression

    def add(self, data: bytes) -> bool:
        """True if it is time to `flush`."""
        self.size += len(data)
        self._held.append(data)
        return self.size > _HELD_BACK

    async def write(self, data: bytes) -> None:
        if self.add(data):
            await self.flush()

    async def flush(self) -> None:
        data, self._held = b"".join(self._held), []
        if self._scope["http_version"] == "1.0":
            # It has no chunks, so only a length can tell a whole body from a broken one.
            self._file = self._file or TemporaryFile()  # noqa: SIM115 (`close` does)
            await in_pool(None, partial(self._file.write, data))
            return
        if not self.started:
            self._choose_encoding()
            await self._start()
        self.torn = True
        await self._stream(data)
        self.torn = False

    async def finish(self) -> None:
        if self.started:
            await self._body(self._compressor.flush() if self._compressor else b"", more=False)
        elif self._file:
            await self._send_file(self._file)
        else:
            self._choose_encoding()
            data = b"".join(self._held)
            if self._compressor:
                data = self._compressor.compress(data) + self._compressor.flush()
            await self._start(len(data))
            await self._send({"type": "http.response.body", "body": data})

    def take_back(self) -> bool:
        """Forgets what was written, unless it is too late."""
        if self.size > _HELD_BACK:
            return False
        self._held, self.size = [], 0
        return True

    async def break_off(self, last_words: bytes) -> None:
        """The body gets no last chunk, and the server then closes the connection."""
        if not self._file:
            await self._stream(last_words)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _choose_encoding(self) -> None:
        worthwhile = self.compressible and self.size >= _WORTH_COMPRESSING
        if worthwhile and takes_gzip(header(self._scope, b"accept-encoding")):
            self._compressor = zlib.compressobj(_GZIP_LEVEL, wbits=_GZIP_FRAMING)
            self.headers[b"content-encoding"] = b"gzip"

    def _start(self, length: int | None = None) -> Awaitable[None]:
        if length is not None:
            self.headers[b"content-length"] = b"%d" % length
        self.started = True
        return self._send({"type": "http.response.start", "status": 200, "headers": list(self.headers.items())})

    async def _stream(self, data: bytes) -> None:
        if compressor := self._compressor:
            data = await in_pool(None, lambda: compressor.compress(data) + compressor.flush(zlib.Z_SYNC_FLUSH))
        for offset in range(0, len(data), _PIECE):
            await self._body(data[offset : offset + _PIECE])

    async def _send_file(self, file: IO[bytes]) -> None:
        file.seek(0)
        self.torn = True  # nothing may be added to a body whose length is announced
        await self._start(self.size)
        while piece := await in_pool(None, partial(file.read, _PIECE)):
            await self._body(piece)
        await self._body(b"", more=False)

    async def _body(self, data: bytes, more: bool = True) -> None:
        try:
            async with asyncio.timeout(self._patience):
                await self._send({"type": "http.response.body", "body": data, "more_body": more})
        except TimeoutError:
            raise LimitError(f"the client left the answer unread for {self._patience:g} s") from None
