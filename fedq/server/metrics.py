"""Prometheus metrics. No label takes its value from a request."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from fedq.server.gate import Gate
from fedq.server.log import QueryLog, Record

MEDIA_TYPE = "text/plain; version=0.0.4"
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_TOTALS = {
    "rows": "Rows of answers",
    "subqueries": "Statements sent to sources",
    "rows_fetched": "Rows that sources returned",
    "planning_seconds": "Time spent on planning",
}


class Metrics(Collector):
    """Only the event loop counts, so the counts are plain numbers, without the locks of the library's own."""

    def __init__(self, gate: Gate, log: QueryLog) -> None:
        self._gate = gate
        self._log = log
        self._requests: Counter[tuple[str, int]] = Counter()
        self._buckets: defaultdict[str, list[int]] = defaultdict(lambda: [0] * (len(_BUCKETS) + 1))
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._totals = dict.fromkeys(_TOTALS, 0.0)
        self._source_errors: Counter[str] = Counter()
        self.sources_up: Mapping[str, bool] = {}
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def count(self, record: Record) -> None:
        self._requests[record.operation, record.status] += 1
        self._buckets[record.operation][bisect_left(_BUCKETS, record.seconds)] += 1
        self._seconds[record.operation] += record.seconds
        if stats := record.stats:
            self._totals["rows"] += record.rows
            self._totals["subqueries"] += stats.subqueries
            self._totals["rows_fetched"] += stats.rows_fetched
            self._totals["planning_seconds"] += stats.planning_seconds
        if "source" in record.error:
            self._source_errors[record.error["source"]] += 1

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        yield from self._of_requests()
        yield from self._of_sources()
        yield from (CounterMetricFamily(f"fedq_{name}", text, self._totals[name]) for name, text in _TOTALS.items())
        yield CounterMetricFamily("fedq_log_lines_lost", "Lines that the query log could not take", self._log.lost)

    def _of_requests(self) -> Iterator[Metric]:
        ended = CounterMetricFamily("fedq_requests", "Requests that have ended", labels=["operation", "status"])
        for (operation, status), count in self._requests.items():
            ended.add_metric([operation, str(status)], count)
        seconds = HistogramMetricFamily("fedq_request_seconds", "From arrival to the last byte", labels=["operation"])
        for operation, counts in self._buckets.items():
            buckets = zip([*map(str, _BUCKETS), "+Inf"], accumulate(counts), strict=True)
            seconds.add_metric([operation], list(buckets), self._seconds[operation])
        yield from (ended, seconds)
        yield GaugeMetricFamily("fedq_requests_running", "Requests that are running", self._gate.running)
        yield GaugeMetricFamily("fedq_requests_waiting", "Requests in the queue", self._gate.waiting)

    def _of_sources(self) -> Iterator[Metric]:
        errors = CounterMetricFamily("fedq_source_errors", "Requests that failed in a source", labels=["source"])
        for source, count in self._source_errors.items():
            errors.add_metric([source], count)
        up = GaugeMetricFamily("fedq_source_up", "0 if the source failed its last probe", labels=["source"])
        for source, is_up in self.sources_up.items():
            up.add_metric([source], is_up)
        yield from (errors, up)
