"""What a configuration says. Paths are absolute, and globs are expanded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

from fedq_workers.sources import SourceSpec

OnInvalid: TypeAlias = Literal["error", "skip", "keep"]
Consistency: TypeAlias = Literal["assume", "tolerant"]

DEFAULT_TIMEOUT = 300.0
DEFAULT_MEMORY = 4 * 10**9
DEFAULT_STORE = ".fedq"


@dataclass(frozen=True, slots=True)
class Source:
    spec: SourceSpec
    mappings: tuple[Path, ...] = ()
    ontology: tuple[Path, ...] = ()  # its own: it is then seen through bridges only
    keys: Mapping[str, tuple[tuple[str, ...], ...]] = field(default_factory=dict)  # by table, as the user wrote them
    on_invalid: OnInvalid = "error"


@dataclass(frozen=True, slots=True)
class QueryText:
    text: str
    name: str  # what messages call it


@dataclass(frozen=True, slots=True)
class Template:
    query: QueryText
    parameters: tuple[str, ...] = ()
    precompute: bool = False
    max_age: float | None = None
    refresh_every: float | None = None

    def to_dict(self, name: str) -> dict[str, object]:
        return {"name": name, "parameters": list(self.parameters), "precompute": self.precompute}


@dataclass(frozen=True, slots=True)
class View:
    query: QueryText
    max_age: float | None = None  # seconds
    refresh_every: float | None = None  # seconds, for a server


@dataclass(frozen=True, slots=True)
class Server:
    queries: int = 32  # that run at once
    queue: int = 256  # that wait for them
    request_size: int = 10**7  # bytes
    grace: float = 20.0  # seconds that queries get to finish when the server is told to stop
    cors: tuple[str, ...] = ()  # origins
    hosts: tuple[str, ...] = ()  # the names by which it may be called


@dataclass(frozen=True, slots=True)
class Config:
    path: Path  # the file that says all this
    sources: Mapping[str, Source]
    ontology: tuple[Path, ...] = ()
    base: str | None = None
    bridges: tuple[Path, ...] = ()
    rules: tuple[Path, ...] = ()
    store: Path = Path(DEFAULT_STORE)
    templates: Mapping[str, Template] = field(default_factory=dict)
    views: Mapping[str, View] = field(default_factory=dict)
    services: tuple[SourceSpec, ...] = ()  # each is named by its IRI, in angle brackets
    existential: bool = True
    consistency: Consistency = "assume"
    timeout: float | None = DEFAULT_TIMEOUT  # seconds; None for no limit
    memory: int = DEFAULT_MEMORY  # bytes
    server: Server = field(default_factory=Server)
    warnings: tuple[str, ...] = ()

    @property
    def stored(self) -> dict[str, View | Template]:
        """The views, and the templates that are precomputed."""
        return {**self.views, **{name: each for name, each in self.templates.items() if each.precompute}}
