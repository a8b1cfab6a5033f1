"""Starting a private Ray, or joining a cluster. A process does one of them, once, and keeps Ray until it ends."""

from __future__ import annotations

import asyncio
import functools
import logging
import os
import secrets
import socket
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from fedq.errors import ConfigError

_NO_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "off"}
_PRIVATE = {**_NO_REPORTS, "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_AUTH_MODE": "token"}
_CONNECT_SECONDS = 5

# On Linux, Ray's processes die with the thread that started them. This one lives as long as the program.
_starter = ThreadPoolExecutor(1, "fedq-ray")
_joined: list[str] = []


@contextmanager
def private_ray() -> Iterator[None]:
    """A Ray head that is started in this block listens on loopback only, wants a token, and contacts no other host.

    By default Ray listens on the outward interface, reports that it reports nothing, and probes the metadata
    addresses of clouds. It leaves out the last only if it finds a cluster's configuration in the home folder.
    """
    is_set = all(os.environ.get(name) == value for name, value in _PRIVATE.items()) and "RAY_AUTH_TOKEN" in os.environ
    if not is_set:
        if "ray" in sys.modules:
            raise ConfigError(
                'ray="local" cannot keep Ray on loopback, because this program has imported Ray already. '
                'Connect before importing it, or call ray.init yourself and pass ray="auto".'
            )
        os.environ.update(_PRIVATE, RAY_AUTH_TOKEN=secrets.token_hex(32))
    home = os.environ.get("HOME")
    Path(_home().name, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ["HOME"] = _home().name
    try:
        yield
    finally:
        del os.environ["HOME"]
        if home is not None:
            os.environ["HOME"] = home


@functools.cache
def _home() -> tempfile.TemporaryDirectory[str]:
    """It outlives the start, since Ray's processes look into it later."""
    return tempfile.TemporaryDirectory(prefix="fedq-ray-")


async def join(address: str) -> bool:
    """Connects this process to Ray, unless it is connected. Tells whether that Ray is the private one."""
    return await asyncio.wrap_future(_starter.submit(_join, address))


def _join(address: str) -> bool:
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        if _joined and address not in (*_joined, "auto"):
            raise ConfigError(f'this process is connected to the Ray "{_joined[0]}", and cannot also use "{address}"')
        return "local" in (address, *_joined)
    if address == "local":
        with private_ray():
            _init(address, include_dashboard=False)
    else:
        _check_reachable(address)
        os.environ.update(_NO_REPORTS)
        _init(address)
    _joined[:] = [address]
    return address == "local"


def _init(address: str, include_dashboard: bool | None = None) -> None:
    import ray

    _keep_off_standard_output()
    try:
        ray.init(address, include_dashboard=include_dashboard, logging_level=logging.ERROR, log_to_driver=False)
    except Exception as error:  # Ray has no base class for these
        raise ConfigError(f'cannot use the Ray "{address}": {error}') from None


def _keep_off_standard_output() -> None:
    """Ray tells of a worker's death there, amid an answer or the query log, and has no setting against it."""
    worker = sys.modules["ray._private.worker"]
    if write := getattr(worker, "print_to_stdstream", None):
        vars(worker)["print_to_stdstream"] = lambda data, *rest, **named: write(data | {"is_err": True}, *rest, **named)


def _check_reachable(address: str) -> None:
    """Ray itself would try for minutes."""
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdigit():
        raise ConfigError(
            f'"{address}" is no address of Ray that fedq can use. Give "local", or run fedq on a node of the cluster '
            'and give "auto" or the head\'s HOST:PORT.'
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
    except (OSError, OverflowError) as error:
        raise ConfigError(f"cannot reach the Ray cluster at {address}: {error}") from None
