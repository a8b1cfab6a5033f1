"""Prometheus metrics. No label takes its value from a request."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from fedq.errors import SourceError

if TYPE_CHECKING:
    from fedq.server.gate import Gate
    from fedq.server.log import QueryLog, Record

MEDIA_TYPE = "text/plain; version=0.0.4"
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics:
    def __init__(self, gate: Gate, log: QueryLog) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"fedq_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"fedq_{name}", meaning, labels, registry=registry)

        seconds = Histogram(
            "fedq_request_seconds", "From arrival to the last byte", ["operation"], registry=registry, buckets=_BUCKETS
        )
        self._seconds = cache(seconds.labels)
        self._requests = cache(counter("requests", "Requests that have ended", "operation", "status").labels)
        self._rows = counter("rows", "Rows of answers")
        self._subqueries = counter("subqueries", "Statements sent to sources")
        self._rows_fetched = counter("rows_fetched", "Rows that sources returned")
        self._planning = counter("planning_seconds", "Time spent on planning")
        self._source_errors = counter("source_errors", "Requests that failed in a source", "source")
        self.source_up = gauge("source_up", "Whether the source answered the last readiness probe", "source")
        gauge("requests_running", "Requests that are running").set_function(lambda: gate.running)
        gauge("requests_waiting", "Requests in the queue").set_function(lambda: gate.waiting)
        gauge("log_lines_lost", "Lines that could not be written to the query log").set_function(lambda: log.lost)

    def count(self, record: Record) -> None:
        self._requests(record.operation, record.status).inc()
        self._seconds(record.operation).observe(record.seconds)
        if stats := record.stats:
            self._rows.inc(record.rows)
            self._subqueries.inc(stats.subqueries)
            self._rows_fetched.inc(stats.rows_fetched)
            self._planning.inc(stats.planning_seconds)
        if isinstance(record.error, SourceError):
            self._source_errors.labels(record.error.source).inc()

    def text(self) -> bytes:
        return generate_latest(self._registry)
