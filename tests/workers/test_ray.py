"""What only Ray adds to the contract: actors that die, replicas, and a start that stays on loopback."""

import ipaddress
import os
import subprocess
import sys
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
import pytest_asyncio

import fedq
from fedq.executor.runtime import cluster, open_runtime
from fedq_workers.catalog import INTEGER, TEXT
from fedq_workers.protocol import AdapterError, Subquery
from fedq_workers.sources import SourceSpec
from tests.workers.reading import fetch

pytestmark = pytest.mark.asyncio(loop_scope="module")

FACT = '<x:s> <x:p> "42"^^<http://www.w3.org/2001/XMLSchema#integer> .'
SESSION = Subquery("a", "SELECT pg_backend_pid()", (INTEGER,))
LONG = Subquery("a", "SELECT repeat('x', 1000) FROM generate_series(1, 200000)", (TEXT,))


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def adapter(postgres):
    await cluster.join("local")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FEDQ_LATE_URL", postgres.create())  # after Ray has started
        spec = SourceSpec("a", "${FEDQ_LATE_URL}", connections=2, replicas=2, resources={"elsewhere": 1})
        runtime = await open_runtime([spec], "local")
    yield runtime.adapters["a"]
    await runtime.close()


def kill_actors(adapter):
    import ray

    for replica in adapter._replicas:
        ray.kill(replica.actor, no_restart=False)


async def test_replicas_share_the_work_and_the_connections(adapter):
    assert len({(await fetch(adapter, SESSION))[0] for _ in range(6)}) == 2


async def test_a_private_ray_listens_and_connects_on_loopback_only(adapter):
    sockets = [each for child in psutil.Process().children(recursive=True) for each in _sockets(child)]
    addresses = {ipaddress.ip_address(end.ip) for each in sockets for end in (each.laddr, each.raddr) if end}
    assert addresses
    assert all((getattr(address, "ipv4_mapped", None) or address).is_loopback for address in addresses)
    assert "fedq-ray" not in os.environ.get("HOME", "")


def _sockets(process):
    try:
        return process.net_connections("tcp")
    except psutil.NoSuchProcess:
        return []


async def test_a_dead_actor_fails_the_result_in_progress_and_no_later_one(adapter):
    async with aclosing(adapter.stream(LONG)) as batches:
        await anext(batches)
        kill_actors(adapter)
        with pytest.raises(AdapterError, match="worker"):
            async for _ in batches:
                pass
    assert await fetch(adapter, replace(SESSION, sql="SELECT 1")) == [(1,)]
    assert await adapter.table_names() == []


async def test_a_source_that_fails_to_open_in_its_actor_is_named(adapter, tmp_path):
    with pytest.raises(fedq.SourceError, match=r'source "b": there is no file .*absent\.db$'):
        await open_runtime([SourceSpec("b", "absent.db", tmp_path)], "local")


@pytest.mark.parametrize("address", ["", "ray://127.0.0.1:10001", "127.0.0.1", "127.0.0.1:9"])
async def test_an_address_that_cannot_serve_is_refused_before_ray_is_imported(address):
    program = """if True:
        import asyncio, sys
        sys.modules["ray"] = type("Absent", (), {"is_initialized": lambda: False})
        from fedq.executor.runtime.cluster import join
        asyncio.run(join(sys.argv[1]))"""
    assert b"ConfigError" in subprocess.run([sys.executable, "-c", program, address], capture_output=True).stderr


async def test_ray_is_not_started_once_it_has_read_its_default_settings(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", sys.modules.get("ray", object()))
    monkeypatch.delenv("RAY_AUTH_MODE", raising=False)
    with pytest.raises(fedq.ConfigError, match="imported Ray already"), cluster.private_ray():
        pass


async def test_a_cluster_is_joined_by_its_address_and_places_actors_by_resources(project):
    config = project({"fedq.toml": '[sources.a]\nurl = "a.nt"\nresources = { source_a = 1 }', "a.nt": FACT})
    run = subprocess.run(
        [sys.executable, Path(__file__).with_name("on_cluster.py"), config], capture_output=True, text=True
    )
    assert "true" in run.stdout, run.stderr
    assert "no place" in run.stdout
    assert "source_a" in run.stdout
