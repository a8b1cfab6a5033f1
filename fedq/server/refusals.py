"""Errors as HTTP has them."""

from __future__ import annotations

from asyncio import CancelledError
from collections.abc import Mapping

from starlette.datastructures import Headers
from starlette.responses import Response

from fedq import wire
from fedq.errors import ConfigError, FedqError, LimitError, QueryError, SourceError
from fedq.text import printable

_STATUS = {QueryError: 400, ConfigError: 400, LimitError: 422, SourceError: 502}


class Refusal(Exception):
    """An error with the status that it is sent under."""

    def __init__(self, status: int, error: FedqError, headers: Mapping[str, str] | None = None) -> None:
        self.status = status
        self.error = error
        self.headers = headers or {}

    @staticmethod
    def of(error: FedqError) -> Refusal:
        # A limit on time is the one that cancels work.
        if isinstance(error, LimitError) and isinstance(error.__context__, TimeoutError | CancelledError):
            return Refusal(504, error)
        return Refusal(next((status for kind, status in _STATUS.items() if isinstance(error, kind)), 500), error)

    @staticmethod
    def unavailable(error: FedqError) -> Refusal:
        return Refusal(503, error, {"retry-after": "1"})

    def response(self, request: Headers) -> Response:
        """The message may quote the query or the data, and so is in no header."""
        headers = {"fedq-error": wire.error_kind(self.error), **self.headers}
        if request.get("accept") == wire.MEDIA_TYPE:
            return Response(wire.frame(wire.Frame.ERROR, self.error), self.status, headers, wire.MEDIA_TYPE)
        message = printable(str(self.error)).encode(errors="replace")
        return Response(message + b"\n", self.status, headers, "text/plain")
