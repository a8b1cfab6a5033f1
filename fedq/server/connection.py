"""An HTTP connection."""

from __future__ import annotations

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_HEAD_BYTES = 1 << 16
_HEAD_SECONDS = 60


class Connection(HttpToolsProtocol):
    """uvicorn's, with limits on the size of a request's head and on the time that it takes to arrive."""

    _head_bytes: int | None = 0  # None while a body is read
    _timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._await_head()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._head_bytes is not None and len(data) + self._head_bytes > _HEAD_BYTES:
            room = _HEAD_BYTES - self._head_bytes
            self._feed(data[:room])
            if self._head_bytes == _HEAD_BYTES:
                self.send_400_response("The URL and the headers are longer than 64 KiB. Send a long query by POST.\n")
            elif not self.transport.is_closing():
                self.data_received(data[room:])
        else:
            self._feed(data)

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        self._stop_timer()
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._head_bytes = 0
        super().on_message_complete()

    def _feed(self, data: bytes) -> None:
        if self._head_bytes is not None:
            self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes:
            self._await_head()

    def _await_head(self) -> None:
        self._timer = self._timer or self.loop.call_later(_HEAD_SECONDS, self.transport.close)

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
