"""The query log: a line of JSON for each request that does work."""

from __future__ import annotations

import json
import re
import threading
from collections import deque
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import lru_cache
from json.encoder import encode_basestring_ascii
from time import perf_counter, time
from types import MappingProxyType
from typing import BinaryIO

from starlette.types import Scope

from fedq import wire
from fedq.errors import SourceError
from fedq.server.refusals import Refusal
from fedq.server.replies import Reply
from fedq.server.requests import Asked

_FLUSH_SECONDS = 0.1
_CLOSE_SECONDS = 5
_BACKLOG = 64 << 20  # bytes
_RECORD_BYTES = 2_000  # about, without its request
_GRAPHS = ("default-graph-uri", "named-graph-uri")
_RARE = frozenset({*_GRAPHS, "live"})
_PASSWORD_IN_URL = re.compile(r'(://[^/:@\s"\\]{0,200}:)[^/\s"\\]{1,500}@')


class Record:
    asked = Asked({}, {}, 0)
    status = 200  # of a broken response, the one that it would have had
    error: Mapping[str, str] = MappingProxyType({})  # not the exception, whose traceback holds a whole query
    queue_seconds = 0.0

    def __init__(self, operation: str, scope: Scope) -> None:
        self.operation = operation
        self.client: str | None = scope["client"] and scope["client"][0]
        self.path_params: Mapping[str, str] = scope["path_params"]
        self.time, self.start = time(), perf_counter()

    def finish(self, reply: Reply, size: int, refusal: Refusal | None) -> None:
        if refusal:
            self.status, error = refusal.status, refusal.error
            source = {"source": error.source} if isinstance(error, SourceError) else {}
            self.error = {"error": wire.error_kind(error), "message": str(error), **source}
        self.format, self.rows, self.stats, self.bytes = reply.format, reply.rows, reply.stats, size
        self.seconds = perf_counter() - self.start

    def line(self) -> str:
        """The keys that every line has are written by hand, in a third of the time."""
        asked, stats = self.asked, self.stats
        second, rest = divmod(self.time, 1)
        query = next((text for text in asked.fields.get("query", ()) if isinstance(text, str)), None)
        params = ", ".join([f"{_quoted(name)}: {_quoted(str(term))}" for name, term in asked.params.items()])
        line = (
            f'{{"time": "{_moment(second)}.{int(1000 * rest):03}+00:00", "client": {_quoted(self.client)}, '
            f'"operation": "{self.operation}", "query": {_quoted(query)}, "params": {{{params}}}, '
            f'"status": {self.status}, "format": {_quoted(self.format)}, "rows": {self.rows}, "bytes": {self.bytes}, '
            f'"seconds": {self.seconds:.6f}, "queue_seconds": {self.queue_seconds:.6f}'
        )
        if stats:
            line += (
                f', "planning_seconds": {stats.planning_seconds:.6f}, '
                f'"execution_seconds": {stats.execution_seconds:.6f}, '
                f'"subqueries": {stats.subqueries}, "rows_fetched": {stats.rows_fetched}'
            )
        others: dict[str, object] = {**self.path_params}
        if not _RARE.isdisjoint(asked.fields):
            others |= {name: asked.texts(name) for name in _GRAPHS if name in asked.fields}
            others |= {"live": True} if asked.fields.get("live", [False])[0] not in (False, "false", "0") else {}
        if stats and stats.views:
            others["views"] = list(stats.views)
        return f"{line}, {json.dumps({**others, **self.error})[1:]}\n" if others or self.error else line + "}\n"


def _quoted(text: str | None) -> str:
    return "null" if text is None else encode_basestring_ascii(text)


@lru_cache(maxsize=4)
def _moment(second: float) -> str:
    return datetime.fromtimestamp(second, UTC).strftime("%Y-%m-%dT%H:%M:%S")


class QueryLog:
    """A thread does the writing, so that a full disk or an unread pipe costs lines and stops no query."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._records: deque[Record] = deque()
        self._added = self._taken = 0  # bytes; each has one thread that writes it
        self._refused = self._failed = 0  # lines; likewise
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="fedq-log", daemon=True)
        self._thread.start()

    @property
    def lost(self) -> int:
        return self._refused + self._failed

    def add(self, record: Record) -> None:
        if self._added - self._taken > _BACKLOG:
            self._refused += 1
            return
        self._added += _RECORD_BYTES + record.asked.size
        self._records.append(record)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(_CLOSE_SECONDS)

    def _keep_writing(self) -> None:
        while not self._closed.wait(_FLUSH_SECONDS):
            self._write()
        self._write()

    def _write(self) -> None:
        records = [self._records.popleft() for _ in range(len(self._records))]
        text = "".join(map(Record.line, records))
        data = memoryview((_PASSWORD_IN_URL.sub(r"\1***@", text) if "@" in text else text).encode())
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            self._failed += len(records)
        self._taken += sum(_RECORD_BYTES + record.asked.size for record in records)
