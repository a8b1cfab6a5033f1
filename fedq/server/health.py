"""Whether each source answers."""

from __future__ import annotations

import asyncio
from typing import Any

from fedq.engine import Engine
from fedq.errors import FedqError
from fedq_workers.catalog import INTEGER
from fedq_workers.protocol import AdapterError, Subquery

_PATIENCE = 0.8  # seconds; Kubernetes waits one for a probe
_FRESH = 1.0  # seconds for which a verdict stands, so that probes cannot be used to load a source
_LONGEST = 30.0  # seconds, after which a probe gives its connection up: that alone may be what hangs
_SPEAKS_SQL = ("postgres", "mysql", "sqlite", "duckdb")


class Health:
    """A source is "up", "down" or "slow". A probe waits behind the queries, so a slow source may only be busy."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._probes: dict[str, asyncio.Task[dict[str, Any]]] = {}

    async def sources(self) -> dict[str, dict[str, Any]]:
        probes = {name: self._probe_of(name) for name in self._engine.config.sources}
        if probes:
            await asyncio.wait(probes.values(), timeout=_PATIENCE)
        return {name: probe.result() if probe.done() else {"status": "slow"} for name, probe in probes.items()}

    async def close(self) -> None:
        for probe in self._probes.values():
            probe.cancel()
        await asyncio.gather(*self._probes.values(), return_exceptions=True)

    def _probe_of(self, name: str) -> asyncio.Task[dict[str, Any]]:
        if name not in self._probes:
            probe = self._probes[name] = asyncio.create_task(self._probe(name))
            probe.add_done_callback(lambda _: probe.get_loop().call_later(_FRESH, self._probes.pop, name))
        return self._probes[name]

    async def _probe(self, name: str) -> dict[str, Any]:
        adapter = self._engine.runtime.adapters[name]
        try:
            async with asyncio.timeout(_LONGEST):
                if adapter.kind in _SPEAKS_SQL:
                    async for _ in adapter.stream(Subquery(name, "SELECT 1", (INTEGER,))):
                        pass
                else:
                    await adapter.table_names()
        except TimeoutError:
            return {"status": "slow"}
        except (AdapterError, FedqError) as error:
            return {"status": "down", "error": str(error)}
        return {"status": "up"}


def verdict(sources: dict[str, dict[str, Any]]) -> str:
    """One dead source does not stop the queries that do not need it, so it does not make the server unready."""
    down = sum(source["status"] == "down" for source in sources.values())
    return "ready" if not down else "degraded" if down < len(sources) else "unavailable"
