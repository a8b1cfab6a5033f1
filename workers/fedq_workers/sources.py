"""From the description of a source to its adapter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True, slots=True)
class SourceSpec:
    """A source as the configuration gives it. `url` may hold `${NAME}`, and a password: never show it."""

    name: str
    url: str = field(repr=False)
    folder: Path = Path()  # where a relative path starts
    connections: int = 8
    replicas: int = 1
    resources: Mapping[str, float] = field(default_factory=dict, hash=False)
    options: Mapping[str, object] = field(default_factory=dict, hash=False)  # for the adapter, which checks them
