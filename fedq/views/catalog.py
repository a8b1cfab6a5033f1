"""Which views can be used now. Any process may refresh one at any time, so each query looks at the manifests again."""

from __future__ import annotations

import asyncio
import os
import time
import weakref
from collections.abc import AsyncGenerator, Hashable, Iterable, Mapping, Sequence
from contextlib import aclosing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from fedq.algebra.symbolic import Constructor
from fedq.executor.threads import in_pool
from fedq.mapping.assertions import Assertion
from fedq.views.database import StoreDatabase
from fedq.views.definitions import Definition
from fedq.views.storage import MANIFEST, Manifest, Unreadable, folder_of, opened, read_manifest, unknown

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class View:
    """One state of a view. The database keeps its tables for as long as anything refers to its manifest."""

    definition: Definition
    manifest: Manifest | None = None
    problem: str | None = None  # why it is not used
    is_curable: bool = True  # by a refresh
    suspects: tuple[tuple[Assertion, Constructor], ...] = ()
    stamp: Hashable = None  # of the manifest's file

    @property
    def age(self) -> float:
        return max(0.0, time.time() - self.manifest.built) if self.manifest else 0.0

    @property
    def warning(self) -> str:
        title, name = self.definition.title, self.definition.name
        remedy = f"; `fedq views refresh {name}` builds it" if self.is_curable else ""
        return f"the {title} {self.problem}, so the sources were asked{remedy}"

    def to_dict(self) -> dict[str, Any]:
        about = {"name": self.definition.name, "usable": not self.problem, "problem": self.problem}
        if not self.manifest:
            return about | dict.fromkeys(("built", "age_seconds", "rows", "bytes"))
        return about | {
            "built": datetime.fromtimestamp(self.manifest.built, UTC).isoformat(timespec="seconds"),
            "age_seconds": self.age,
            "rows": sum(table.rows for table in self.manifest.tables),
            "bytes": sum(file.bytes for file in set(self.manifest.files.values())),
        }


async def holding(views: Sequence[View], items: AsyncGenerator[T, None]) -> AsyncGenerator[T, None]:
    """It refers to the views until it ends, so that a refresh does not take their tables from a running query."""
    async with aclosing(items):
        async for item in items:
            yield item


class Catalog:
    def __init__(
        self,
        store: Path,
        definitions: Iterable[Definition],
        origins: Mapping[str, str],
        assertions: Sequence[Assertion],
        database: StoreDatabase,
    ) -> None:
        self.definitions = {definition.name: definition for definition in definitions}
        self.database = database
        self._store = store
        self._origins = origins
        self._assertions = assertions
        self._manifests = [str(self.folder(name) / MANIFEST) for name in self.definitions]
        self._views = tuple(View(each, stamp=object()) for each in self.definitions.values())
        self._loaded: weakref.WeakSet[Manifest] = weakref.WeakSet()
        self._loading = asyncio.Lock()

    def folder(self, name: str) -> Path:
        return folder_of(self._store, name)

    def origins(self, definition: Definition) -> dict[str, str]:
        return {**self._origins, **definition.origins}

    def named(self, name: str) -> Definition:
        if name not in self.definitions:
            raise unknown(name, self.definitions)
        return self.definitions[name]

    def current(self) -> tuple[View, ...]:
        """The very same tuple, for as long as no view's state changes."""
        views = tuple(map(self._updated, self._views, self._manifests))
        if views != self._views:
            self._views = views
        return self._views

    async def load(self, views: Iterable[View]) -> bool:
        """Reads and checks their files. False if one turns out to be damaged or replaced: `current` then says so."""
        for view in views:
            if view.manifest not in self._loaded:
                async with self._loading:
                    try:
                        await in_pool(None, partial(self._load, view))
                    except Unreadable as error:
                        self._views = tuple(replace(v, problem=str(error)) if v is view else v for v in self._views)
                        return False
        return True

    async def checked(self) -> tuple[View, ...]:
        """As `current`, once every file has been read."""
        while not await self.load(view for view in self.current() if not view.problem):
            pass
        return self._views

    def _updated(self, view: View, manifest: str) -> View:
        try:
            status = os.stat(manifest)
            stamp: Hashable = status.st_ino, status.st_mtime_ns, status.st_size
        except OSError:
            stamp = None
        if stamp != view.stamp:
            view = replace(self._read(view.definition), stamp=stamp)
        max_age = view.definition.settings.max_age
        if not view.problem and max_age is not None and view.age > max_age:
            return replace(view, problem=f"is older than its max_age of {max_age:g} s")
        return view

    def _read(self, definition: Definition) -> View:
        if definition.refusal:
            return View(definition, problem=f"cannot be stored: {definition.refusal}", is_curable=False)
        try:
            manifest = read_manifest(self.folder(definition.name))
        except Unreadable as error:
            return View(definition, problem=str(error))
        now = self.origins(definition)
        changed = [what for what, digest in manifest.origins.items() if now.get(what) != digest]
        changed = [what for what in changed if what != "prefix"] or changed  # it comes from one of the others
        stored = [{variable for table in tables for variable in table.bindings} for tables in manifest.patterns]
        if changed or stored != [set(pattern.variables) for pattern in definition.patterns]:
            return View(definition, problem=f"was built from another {' and '.join(changed) or 'query'}")
        names = set(manifest.suspects)
        suspects = ((a, c) for a in self._assertions if (a.origin.source, a.origin.name) in names for c in a.suspects)
        return View(definition, manifest, suspects=tuple(suspects))

    def _load(self, view: View) -> None:
        assert view.manifest
        if view.manifest in self._loaded:
            return
        weakref.finalize(view.manifest, self.database.discard, *(table.name for table in view.manifest.tables))
        for table, file in view.manifest.files.items():
            with opened(self.folder(view.definition.name), file) as stream:
                self.database.load(table, stream)
        self._loaded.add(view.manifest)
