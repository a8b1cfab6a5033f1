"""What a query cost. The figures grow while it runs."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(slots=True)
class StepStats:
    rows: int = 0
    bytes: int = 0
    seconds: float = 0.0
    expected: float | None = None  # the rows that were estimated, before any keys were sent
    keys: int = 0  # sent to narrow the subquery
    in_ranges: bool = False  # it was asked for as a range-partitioned scan


@dataclass(slots=True)
class Stats:
    subqueries: int = 0  # statements sent to sources
    rows_fetched: int = 0  # rows that they returned
    planning_seconds: float = 0.0
    execution_seconds: float = 0.0  # without the time that a stream waited for its reader
    views: dict[str, float] = field(default_factory=dict)  # those that were read, each with its age in seconds
    done: float = field(default=0.0, repr=False)  # of work that takes many plans, the share of them that has run
    steps: dict[str, StepStats] = field(default_factory=dict, repr=False)  # by the name of the table filled
    central: StepStats = field(default_factory=StepStats, repr=False)
