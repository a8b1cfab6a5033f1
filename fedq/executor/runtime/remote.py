"""A source whose adapters run in Ray actors."""

from __future__ import annotations

import asyncio
import itertools
import os
from collections.abc import Awaitable, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, replace
from functools import partial
from time import monotonic
from typing import Any, cast

import ray
from ray.exceptions import ObjectLostError, RayActorError, RayError

from fedq.executor.runtime.spreading import Spreader
from fedq_workers.actor import Pulled, SourceActor
from fedq_workers.catalog import Table
from fedq_workers.protocol import AdapterError, Batches, Subquery, WorkerLost
from fedq_workers.ranges import has_ranges
from fedq_workers.sources import SourceSpec

PLACEMENT_SECONDS = 120.0
RESTART_SECONDS = 20.0  # for which a call waits while none of a source's actors is alive
_NODE_SECONDS = 5.0  # for which opening waits for a node with the resources, and for further replicas
_PING_PAUSE = 0.1
_TRIES = 5  # of a call whose actor dies before it has answered
_CLOSE_SECONDS = 5.0


@dataclass(slots=True, eq=False)
class _Replica:
    actor: Any
    load: int = 0  # streams in progress
    recovery: asyncio.Task[None] | None = None  # while its actor is dead, or has yet to start,
    died: float = 0.0  # and since when
    is_closed: bool = False

    async def answer(self, call: Awaitable[Any]) -> Any:
        try:
            return await _answer(call)
        except WorkerLost:
            if self.recovery is None and not self.is_closed:
                self.await_start()
            raise

    def await_start(self) -> asyncio.Task[None]:
        self.recovery, self.died = asyncio.create_task(self._recover()), monotonic()
        return self.recovery

    def kill(self) -> None:
        self.is_closed = True
        ray.kill(self.actor)
        if self.recovery:
            self.recovery.cancel()

    async def _recover(self) -> None:
        """Ray restarts an actor as soon as some node has its resources."""
        while True:
            with suppress(AdapterError):
                await _answer(self.actor.ping.remote())
                break
            await asyncio.sleep(_PING_PAUSE)
        self.actor.ask.remote("kind")  # it opens its source now, not in some query's time
        self.recovery = None


class RemoteAdapter:
    """An `Adapter` that gives each subquery to the least busy of a source's actors."""

    kind: str
    is_rdf: bool

    def __init__(self, actors: Sequence[Any], connections: int) -> None:
        """`connections` are those of each actor."""
        self._connections = connections
        self._spreader: Spreader | None = None
        self._replicas = [_Replica(actor) for actor in actors]
        self._streams = itertools.count()

    @classmethod
    async def open(cls, spec: SourceSpec, is_local: bool) -> RemoteAdapter:
        """A private Ray has one node, so `resources` place nothing there, and the actors get our environment."""
        replicas = min(spec.replicas, spec.connections)
        own = replace(spec, connections=spec.connections // replicas, folder=spec.folder.absolute())
        resources = {} if is_local else dict(spec.resources)
        await _offered(resources)
        # Ray must not repeat a call by itself: SQL need not give its rows in the same order twice.
        actors = ray.remote(SourceActor).options(
            num_cpus=0, resources=resources, max_restarts=-1, max_task_retries=0, max_concurrency=100_000
        )
        environment = dict(os.environ) if is_local else None
        adapter = cls([actors.remote(own, environment) for _ in range(replicas)], own.connections)
        try:
            await adapter._placed(resources)
            adapter.kind = await adapter._ask("kind")
            adapter.is_rdf = await adapter._ask("is_rdf")
            adapter._spreader = Spreader() if await adapter._ask("shares_scans") else None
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

    def stream(self, subquery: Subquery) -> Batches:
        if self._spreader and has_ranges(subquery):
            free = [each for each in self._replicas if each.recovery is None and each.load + 2 <= self._connections]
            if len(free) > 1:
                return self._spreader.scan(subquery, [partial(self._read, each) for each in free], self._read_whole)
        return self._read_whole(subquery)

    async def close(self) -> None:
        try:
            await asyncio.gather(*(_at_most_briefly(replica.actor.close.remote()) for replica in self._replicas))
        finally:
            self._kill()

    async def _read_whole(self, subquery: Subquery) -> Batches:
        has_sent = False
        for tries in itertools.count(1):
            try:
                async with aclosing(self._read(await self._least_busy(), subquery)) as batches:
                    async for batch in batches:
                        has_sent = True
                        yield batch
                return
            except WorkerLost:
                if has_sent or tries == _TRIES:
                    raise

    async def _read(self, replica: _Replica, subquery: Subquery) -> Batches:
        stream, is_over = next(self._streams), False
        replica.load += 1
        try:
            call = replica.actor.start.remote(stream, subquery)
            while not is_over:
                pulled: Pulled = await replica.answer(call)
                is_over = pulled.is_last
                if not is_over:
                    call = replica.actor.pull.remote(stream)  # it travels while this one is used
                for batch in pulled.batches:
                    yield batch
        finally:
            replica.load -= 1
            if not is_over:
                cancelling = replica.actor.cancel.remote(stream)  # an actor that seems dead may only be cut off
                if replica.recovery is None:
                    await _at_most_briefly(cancelling)

    async def _placed(self, resources: dict[str, float]) -> None:
        """One actor is enough to begin with. The others are used as they come."""
        starts = [replica.await_start() for replica in self._replicas]
        started, _ = await asyncio.wait(starts, timeout=PLACEMENT_SECONDS, return_when=asyncio.FIRST_COMPLETED)
        if not started:
            wanted = f", each of which needs the resources {resources}" if resources else ""
            raise AdapterError(f"Ray has found no place for its actors{wanted}")
        await asyncio.wait(starts, timeout=_NODE_SECONDS)

    async def _ask(self, method: str, *arguments: Any) -> Any:
        for tries in itertools.count(1):
            replica = await self._least_busy()
            try:
                return await replica.answer(replica.actor.ask.remote(method, *arguments))
            except WorkerLost:
                if tries == _TRIES:
                    raise

    async def _least_busy(self) -> _Replica:
        """Of the living. Once all have been dead for long, it fails at once."""
        while self._replicas:
            if living := [replica for replica in self._replicas if replica.recovery is None]:
                chosen = min(living, key=lambda replica: replica.load)
                self._replicas.remove(chosen)
                self._replicas.append(chosen)  # equals take turns
                return chosen
            left = max(replica.died for replica in self._replicas) + RESTART_SECONDS - monotonic()
            if left <= 0:
                raise AdapterError("its workers have died, and Ray has not restarted any yet")
            recoveries = [replica.recovery for replica in self._replicas if replica.recovery]
            await asyncio.wait(recoveries, timeout=left, return_when=asyncio.FIRST_COMPLETED)
        raise AdapterError("the connection has been closed")

    def _kill(self) -> None:
        while self._replicas:
            self._replicas.pop().kill()


async def _offered(resources: dict[str, float]) -> None:
    """A node that is starting gets a moment. One that is missing must not hold up the other sources for minutes."""
    end = monotonic() + _NODE_SECONDS
    while resources and (missing := resources.keys() - (await asyncio.to_thread(ray.cluster_resources)).keys()):
        if monotonic() > end:
            raise AdapterError(f"no node of the Ray cluster has the resource {min(missing)}")
        await asyncio.sleep(5 * _PING_PAUSE)


async def _answer(call: Awaitable[Any]) -> Any:
    try:
        answer = await call
    except RayActorError as error:
        raise WorkerLost(f"its worker has died: {str(error).strip().splitlines()[-1]}") from None
    except ObjectLostError:
        raise WorkerLost("its worker's node has died with a part of the result") from None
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
