"""Where the adapters run: in this process, or in Ray actors. The rest of fedq cannot tell which."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass

from fedq.errors import SourceError
from fedq_workers.protocol import Adapter, AdapterError
from fedq_workers.sources import SourceSpec, open_source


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


async def open_runtime(
    specs: Iterable[SourceSpec], ray: str | None = None, local: Iterable[SourceSpec] = ()
) -> Runtime:
    """Opens all sources at once. `ray` is "local" or a cluster's address. If one fails, none stays open.

    The `local` ones stay in this process.
    """
    local = list(local)
    specs = [*specs, *local]
    opener = open_source if ray is None else await _ray_opener(ray)
    opened: dict[str, Adapter] = {}

    async def open_one(spec: SourceSpec) -> None:
        try:
            opened[spec.name] = await (open_source if spec in local else opener)(spec)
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


async def _ray_opener(address: str) -> Callable[[SourceSpec], Awaitable[Adapter]]:
    from fedq.executor.runtime.cluster import join

    is_local = await join(address)
    # Only now: importing Ray fixes the settings that `join` makes.
    from fedq.executor.runtime.remote import RemoteAdapter

    return lambda spec: RemoteAdapter.open(spec, is_local)
