"""The query log: a line of JSON for each request that does work."""

from __future__ import annotations

import json
import re
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from time import perf_counter, time
from typing import Any, BinaryIO

from starlette.types import Scope

from fedq import wire
from fedq.errors import SourceError
from fedq.server.refusals import Refusal
from fedq.server.replies import Reply
from fedq.server.requests import Asked
from fedq.stats import Stats

_FLUSH_SECONDS = 0.1
_CLOSE_SECONDS = 5
_BACKLOG = 64 << 20  # bytes
_RECORD_BYTES = 2_000  # about, without its request
_PASSWORD_IN_URL = re.compile(r'(://[^/:@\s"\\]{0,200}:)[^/\s"\\]{1,500}@')


@dataclass(slots=True)
class Record:
    operation: str
    client: str | None
    path_params: Mapping[str, str]
    time: float = field(default_factory=time)
    start: float = field(default_factory=perf_counter)
    asked: Asked = field(default_factory=Asked)
    status: int = 200  # of a broken response, the one that it would have had
    error: dict[str, str] = field(default_factory=dict)  # not the exception, whose traceback holds a whole query
    format: str | None = None
    rows: int = 0
    bytes: int = 0
    seconds: float = 0.0
    queue_seconds: float = 0.0
    stats: Stats | None = None

    @staticmethod
    def of(operation: str, scope: Scope) -> Record:
        return Record(operation, scope["client"] and scope["client"][0], scope["path_params"])

    def finish(self, reply: Reply, size: int, refusal: Refusal | None) -> None:
        if refusal:
            self.status, error = refusal.status, refusal.error
            self.error = {"error": wire.error_kind(error), "message": str(error)}
            self.error |= {"source": error.source} if isinstance(error, SourceError) else {}
        self.format, self.rows, self.stats, self.bytes = reply.format, reply.rows, reply.stats, size
        self.seconds = perf_counter() - self.start

    def to_dict(self) -> dict[str, Any]:
        fields = self.asked.fields
        entry = {
            "time": datetime.fromtimestamp(self.time, UTC).isoformat(timespec="milliseconds"),
            "client": self.client,
            "operation": self.operation,
            **self.path_params,
            "query": next(iter(self.asked.texts("query")), None),
            "params": {name: str(term) for name, term in self.asked.params.items()},
            **{name: self.asked.texts(name) for name in ("default-graph-uri", "named-graph-uri") if name in fields},
            **({"live": True} if fields.get("live", [False])[0] not in (False, "false", "0") else {}),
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
            entry |= {"views": list(stats.views)} if stats.views else {}
        return entry | self.error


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
        text = "".join(json.dumps(record.to_dict()) + "\n" for record in records)
        data = memoryview((_PASSWORD_IN_URL.sub(r"\1***@", text) if "@" in text else text).encode())
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            self._failed += len(records)
        self._taken += sum(_RECORD_BYTES + record.asked.size for record in records)
