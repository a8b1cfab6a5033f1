"""Where the adapters run: in this process, or in Ray actors. The rest of fedq cannot tell which."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from fedq.errors import SourceError
from fedq_workers.protocol import Adapter, AdapterError
from fedq_workers.sources import Opener, SourceSpec, open_source


@dataclass(frozen=True, slots=True)
class Runtime:
    adapters: Mapping[str, Adapter]

    @property
    def kinds(self) -> dict[str, str]:
        """The name of each source's dialect."""
        return {name: adapter.kind for name, adapter in self.adapters.items()}

    @property
    def rdf(self) -> frozenset[str]:
        """The sources that need no mappings."""
        return frozenset(name for name, adapter in self.adapters.items() if adapter.is_rdf)

    async def close(self) -> None:
        await asyncio.gather(*(adapter.close() for adapter in self.adapters.values()))


async def open_runtime(specs: Iterable[SourceSpec], ray: str | None = None) -> Runtime:
    """Opens all sources at once. If one fails, none stays open."""
    specs = list(specs)
    opener = await opener_for(ray)
    opened: dict[str, Adapter] = {}

    async def open_one(spec: SourceSpec) -> None:
        try:
            opened[spec.name] = await opener(spec)
        except AdapterError as error:
            raise SourceError(spec.name, str(error)) from None

    tasks = [asyncio.create_task(open_one(spec)) for spec in specs]
    try:
        await asyncio.gather(*tasks)
    except BaseException:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await Runtime(opened).close()
        raise
    return Runtime({spec.name: opened[spec.name] for spec in specs})


async def opener_for(ray: str | None) -> Opener:
    """`ray` is "local" or a cluster's address; without it, adapters run in this process."""
    if ray is None:
        return open_source
    from fedq.executor.runtime.cluster import join

    is_local = await join(ray)
    # Only now: importing Ray fixes the settings that `join` makes.
    from fedq.executor.runtime.remote import RemoteAdapter

    return lambda spec: RemoteAdapter.open(spec, is_local)
