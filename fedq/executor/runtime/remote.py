"""A source whose adapters run in Ray actors."""

from __future__ import annotations

import asyncio
import itertools
import os
from collections.abc import AsyncGenerator, Awaitable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import pyarrow as pa
import ray
from ray.exceptions import RayActorError, RayError

from fedq_workers.actor import Pulled, SourceActor
from fedq_workers.catalog import Table
from fedq_workers.protocol import AdapterError, Subquery
from fedq_workers.sources import SourceSpec

PLACEMENT_SECONDS = 120.0
_CLOSE_SECONDS = 5.0
_PAUSES = (0.1, 0.5, 1, 2, 4, 8)  # before each further try, while Ray restarts an actor


class WorkerLost(AdapterError):
    """An actor died in the middle of a result. To run the subquery again, discard what it has sent."""


@dataclass(slots=True)
class _Replica:
    actor: Any
    load: int = 0  # streams in progress


class RemoteAdapter:
    """An `Adapter` that gives each subquery to the least busy of a source's actors."""

    kind: str
    is_rdf: bool

    def __init__(self, actors: Sequence[Any]) -> None:
        self._replicas = [_Replica(actor) for actor in actors]
        self._streams = itertools.count()

    @classmethod
    async def open(cls, spec: SourceSpec, is_local: bool) -> RemoteAdapter:
        """A private Ray has one node, so `resources` place nothing there, and the actors get our environment."""
        replicas = min(spec.replicas, spec.connections)
        own = replace(spec, connections=spec.connections // replicas, folder=spec.folder.absolute())
        resources = {} if is_local else dict(spec.resources)
        # Ray must not repeat a call by itself: SQL need not give its rows in the same order twice.
        actors = ray.remote(SourceActor).options(
            num_cpus=0, resources=resources, max_restarts=-1, max_task_retries=0, max_concurrency=100_000
        )
        adapter = cls([actors.remote(own, dict(os.environ) if is_local else None) for _ in range(replicas)])
        try:
            await adapter._placed(resources)
            opening = (_answer(replica.actor.ask.remote("kind")) for replica in adapter._replicas)
            adapter.kind, *_ = await asyncio.gather(*opening)
            adapter.is_rdf = await adapter._ask("is_rdf")
        except BaseException:
            adapter._kill()
            raise
        return adapter

    async def describe_tables(self, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        return cast("list[Table | None]", await self._ask("describe_tables", names))

    async def describe_queries(self, queries: Sequence[str]) -> list[Table | str]:
        return cast("list[Table | str]", await self._ask("describe_queries", queries))

    async def table_names(self) -> list[tuple[str, ...]]:
        return cast("list[tuple[str, ...]]", await self._ask("table_names"))

    async def estimate(self, subquery: Subquery) -> float | None:
        return cast("float | None", await self._ask("estimate", subquery))

    async def stream(self, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        for pause in (*_PAUSES, None):
            replica, stream = self._least_busy(), next(self._streams)
            has_sent = is_over = False
            replica.load += 1
            try:
                call = replica.actor.start.remote(stream, subquery)
                while not is_over:
                    pulled: Pulled = await _answer(call)
                    is_over = pulled.is_last
                    if not is_over:
                        call = replica.actor.pull.remote(stream)  # it travels while this one is used
                    for batch in pulled.batches:
                        has_sent = True
                        yield batch
                return
            except WorkerLost:
                is_over = True
                if has_sent or pause is None:
                    raise
            finally:
                replica.load -= 1
                if not is_over:
                    await _at_most_briefly(replica.actor.cancel.remote(stream))
            await asyncio.sleep(pause)

    async def close(self) -> None:
        try:
            await asyncio.gather(*(_at_most_briefly(replica.actor.close.remote()) for replica in self._replicas))
        finally:
            self._kill()

    async def _placed(self, resources: dict[str, float]) -> None:
        try:
            async with asyncio.timeout(PLACEMENT_SECONDS):
                await asyncio.gather(*(_answer(replica.actor.ping.remote()) for replica in self._replicas))
        except TimeoutError:
            wanted = f", each of which needs the resources {resources}" if resources else ""
            raise AdapterError(f"Ray has found no place for its {len(self._replicas)} actors{wanted}") from None

    async def _ask(self, method: str, *arguments: Any) -> Any:
        for pause in _PAUSES:
            with suppress(WorkerLost):
                return await _answer(self._least_busy().actor.ask.remote(method, *arguments))
            await asyncio.sleep(pause)
        return await _answer(self._least_busy().actor.ask.remote(method, *arguments))

    def _least_busy(self) -> _Replica:
        if not self._replicas:
            raise AdapterError("the connection has been closed")
        self._replicas.append(self._replicas.pop(0))  # equals take turns, so a second try goes to another
        return min(self._replicas, key=lambda replica: replica.load)

    def _kill(self) -> None:
        while self._replicas:
            ray.kill(self._replicas.pop().actor)


async def _answer(call: Awaitable[Any]) -> Any:
    try:
        answer = await call
    except RayActorError as error:
        raise WorkerLost(f"its worker has died: {str(error).strip().splitlines()[-1]}") from None
    except RayError as error:
        raise AdapterError(f"its worker has failed: {str(error).strip().splitlines()[-1]}") from None
    if isinstance(answer, AdapterError):
        raise answer
    return answer


async def _at_most_briefly(call: Awaitable[Any]) -> None:
    """Waits for an actor to tidy up. One that is dead or stuck must not hold up its caller."""
    with suppress(RayError, TimeoutError):
        async with asyncio.timeout(_CLOSE_SECONDS):
            await call
