"""From the description of a source to its adapter."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias, cast

from fedq_workers.protocol import Adapter, AdapterError, Misconfigured
from fedq_workers.urls import expand, redact, scheme_of

ENTRY_POINTS = "fedq.adapters"  # a package adds an `Opener` to this group, under the URL scheme that it opens

# The module whose `open_adapter` is the opener of each scheme. None is imported until it is needed.
_BUILT_IN = {
    None: "fedq_workers.paths",
    "postgresql": "fedq_workers.postgres.adapter",
    "postgres": "fedq_workers.postgres.adapter",
    "mysql": "fedq_workers.mysql.adapter",
    "mariadb": "fedq_workers.mysql.adapter",
    "http": "fedq_workers.endpoint.adapter",
    "https": "fedq_workers.endpoint.adapter",
    "sqlite": "fedq_workers.sqlite.adapter",
}


@dataclass(frozen=True, slots=True)
class SourceSpec:
    """A source as the configuration gives it. `url` may hold `${NAME}`, and a password: never show it."""

    name: str
    url: str = field(repr=False)
    folder: Path = field(default_factory=Path)  # where a relative path starts
    connections: int = 8
    replicas: int = 1
    resources: Mapping[str, float] = field(default_factory=dict, hash=False)
    options: Mapping[str, object] = field(default_factory=dict, hash=False)  # for the adapter, which checks them


Opener: TypeAlias = Callable[[SourceSpec], Awaitable[Adapter]]


async def open_source(spec: SourceSpec) -> Adapter:
    """The adapter of a source, in the process that will read it. A server is not contacted until it is asked."""
    spec = replace(spec, url=expand(spec.url))
    try:
        return await _opener(scheme_of(spec.url))(spec)
    except OSError as error:
        raise AdapterError(redact(str(error), spec.url)) from None


def check_options(options: Collection[str], known: Collection[str] = ()) -> None:
    for name in options:
        if not known:
            raise Misconfigured(f'it has the option "{name}", but this kind of source takes none')
        if name not in known:
            nearest = difflib.get_close_matches(name, known, 1)
            hint = f'Did you mean "{nearest[0]}"?' if nearest else f"The options are {', '.join(known)}."
            raise Misconfigured(f'it has the unknown option "{name}". {hint}')


def _opener(scheme: str | None) -> Opener:
    if scheme in _BUILT_IN:
        return cast(Opener, importlib.import_module(_BUILT_IN[scheme]).open_adapter)
    from importlib.metadata import entry_points

    added = {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}
    if scheme not in added:
        schemes = ", ".join(sorted(f"{name}://" for name in (*_BUILT_IN, *added) if name))
        raise Misconfigured(f'no adapter reads "{scheme}://". A url is a path, or starts with one of {schemes}')
    try:
        return cast(Opener, added[scheme].load())
    except (ImportError, AttributeError) as error:
        raise Misconfigured(f'the adapter for "{scheme}://" cannot be loaded: {error}') from None
