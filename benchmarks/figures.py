"""What the benchmarks share: a measured ratio beside its target, the clock, and the folder for generated data."""

import os
import subprocess
import sys
import time
from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple, Self


class Figure(NamedTuple):
    """A line of the table in docs/benchmarks.md. A ratio is fedq's time over the other's."""

    work: str
    beside: str
    ratio: float
    target: float
    worst: float | None = None  # where the ratio is a mean
    worst_target: float | None = None

    @classmethod
    def of(
        cls, work: str, beside: str, ratios: Iterable[float], target: float, worst_target: float | None = None
    ) -> Self:
        ratios = list(ratios)
        return cls(work, beside, geometric_mean(ratios), target, max(ratios), worst_target)

    @property
    def is_met(self) -> bool:
        return self.ratio <= self.target and (self.worst_target is None or self.worst <= self.worst_target)


def times(ratio: float | None, digits: str = ".2f") -> str:
    return "" if ratio is None else f"{ratio:{'.1g' if ratio < 0.01 else digits}}\N{MULTIPLICATION SIGN}"


def table(figures: Iterable[Figure]) -> str:
    lines = ["| work | beside | fedq | worst | target | met |", "|---|---|--:|--:|---|---|"]
    for f in figures:
        target = times(f.target, "g") + (f", none over {times(f.worst_target, 'g')}" if f.worst_target else "")
        cells = f.work, f.beside, times(f.ratio), times(f.worst), target, "yes" if f.is_met else "**no**"
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def cache(name: str) -> Path:
    """A folder that lasts from run to run, outside the project."""
    folder = Path(os.environ.get("FEDQ_BENCHMARK_DATA") or Path.home() / ".cache" / "fedq-benchmarks", name)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def environment(name: str, *requirements: str) -> Path:
    """The Python of a peer that needs packages of its own."""
    folder = cache(name)
    python = folder / "bin" / "python"
    if not (folder / "complete").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)
        (folder / "complete").touch()
    return python


async def seconds(work: Callable[[], Awaitable[object]]) -> float:
    start = time.perf_counter()
    await work()
    return time.perf_counter() - start
