"""The query log: a line of JSON for each request that does work."""

from __future__ import annotations

import json
import re
import threading
from collections import deque
from dataclasses import dataclass, field
from datetime import UTC, datetime
from time import perf_counter
from typing import Any, BinaryIO

from starlette.requests import Request

from fedq import wire
from fedq.errors import FedqError
from fedq.server.replies import Reply
from fedq.server.requests import Asked
from fedq.stats import Stats

_FLUSH_SECONDS = 0.1
_CLOSE_SECONDS = 5
_BACKLOG = 64 << 20  # characters
_PASSWORD_IN_URL = re.compile(r'(://[^/:@\s"\\]{0,200}:)[^/\s"\\]{1,500}@')


@dataclass(slots=True)
class Record:
    operation: str
    request: Request
    start: float
    asked: Asked = field(default_factory=Asked)
    status: int = 200  # of a broken response, the one that it would have had
    error: FedqError | None = None
    format: str | None = None
    rows: int = 0
    bytes: int = 0
    seconds: float = 0.0
    queue_seconds: float = 0.0
    stats: Stats | None = None

    def finish(self, reply: Reply, size: int) -> None:
        self.format, self.rows, self.stats, self.bytes = reply.format, reply.rows, reply.stats, size
        self.seconds = perf_counter() - self.start

    def to_dict(self) -> dict[str, Any]:
        fields, client = self.asked.fields, self.request.scope["client"]
        entry = {
            "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "client": client and client[0],
            "operation": self.operation,
            **self.request.path_params,
            "query": fields.get("query", [None])[0],
            "params": {name: str(term) for name, term in self.asked.params.items()},
            **{name: fields[name] for name in ("default-graph-uri", "named-graph-uri") if name in fields},
            "status": self.status,
            "format": self.format,
            "rows": self.rows,
            "bytes": self.bytes,
            "seconds": round(self.seconds, 6),
            "queue_seconds": round(self.queue_seconds, 6),
        }
        if stats := self.stats:
            entry["planning_seconds"] = round(stats.planning_seconds, 6)
            entry["execution_seconds"] = round(stats.execution_seconds, 6)
            entry["subqueries"], entry["rows_fetched"] = stats.subqueries, stats.rows_fetched
        if self.error:
            entry["error"], entry["message"] = wire.error_kind(self.error), str(self.error)
        return entry


class QueryLog:
    """A thread does the writing, so that a full disk or an unread pipe costs lines and stops no query."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._lines: deque[str] = deque()
        self._added = self._taken = 0  # characters; each has one thread that writes it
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
        line = json.dumps(record.to_dict()) + "\n"
        self._added += len(line)
        self._lines.append(line)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(_CLOSE_SECONDS)

    def _keep_writing(self) -> None:
        while not self._closed.wait(_FLUSH_SECONDS):
            self._write()
        self._write()

    def _write(self) -> None:
        lines = [self._lines.popleft() for _ in range(len(self._lines))]
        text = "".join(lines)
        data = memoryview((_PASSWORD_IN_URL.sub(r"\1***@", text) if "@" in text else text).encode())
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            self._failed += len(lines)
        self._taken += len(text)
