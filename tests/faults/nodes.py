"""A Ray cluster of several nodes on loopback. A process can join one Ray only, so a child process holds this one."""

import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from unittest.mock import patch

import psutil

from fedq.executor.runtime.cluster import private_ray
from tests.support.environment import ROOT

# A dead node is noticed in 5 seconds, not in 30.
_HEALTH_CHECKS = {"health_check_period_ms": 1000, "health_check_failure_threshold": 5}
_STORE = 200 << 20


class Nodes:
    def __init__(self, holder: subprocess.Popen[str]) -> None:
        self._holder = holder
        self._raylets: dict[str, psutil.Process] = {}
        self.address, self.environment = self._reply()  # the variables hold the token

    def add(self, name: str, **environment: str) -> None:
        """A node that offers the resource `source_NAME`, and alone has these variables."""
        self._raylets[name] = psutil.Process(self._ask("add", name, environment))

    def kill(self, name: str) -> None:
        """All at once, as a machine dies. An actor would outlive its raylet for a moment."""
        kill(self.processes(name))
        self._ask("kill", name, {})

    def actors(self, name: str) -> list[psutil.Process]:
        found = []
        for child in self._raylets[name].children(recursive=True):
            with suppress(psutil.Error):
                found += [child] * " ".join(child.cmdline()).startswith("ray::SourceActor")
        return found

    def processes(self, name: str | None = None) -> set[psutil.Process]:
        """Of one node's workers, or of the whole cluster."""
        root = self._raylets[name] if name else psutil.Process(self._holder.pid)
        return {root, *root.children(recursive=True)}

    def _ask(self, *request: object):
        print(json.dumps(request), file=self._holder.stdin, flush=True)
        return self._reply()

    def _reply(self):
        return json.loads(next(line for line in self._holder.stdout if line.startswith("> "))[2:])


def kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


@contextmanager
def cluster() -> Iterator[Nodes]:
    """A head, which offers no source's resource. The holder ends the cluster when its input ends."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", __name__], cwd=ROOT, env=inherited, text=True, **pipes) as holder:
        yield Nodes(holder)


def _hold() -> None:
    with private_ray():
        from ray.cluster_utils import Cluster

        head = {"include_dashboard": False, "num_cpus": 0, "object_store_memory": _STORE}
        nodes, held = {}, Cluster(True, head_node_args={**head, "_system_config": _HEALTH_CHECKS})
    try:
        settings = {name: value for name, value in os.environ.items() if name.startswith("RAY_")}
        print(">", json.dumps([held.address, settings]), flush=True)
        for verb, name, environment in map(json.loads, sys.stdin):
            if verb == "add":
                with patch.dict(os.environ, environment):
                    nodes[name] = held.add_node(num_cpus=0, object_store_memory=_STORE, resources={f"source_{name}": 4})
                print(">", nodes[name].all_processes["raylet"][0].process.pid, flush=True)
            else:
                held.remove_node(nodes.pop(name), allow_graceful=False)
                print("> null", flush=True)
    finally:
        held.shutdown()


if __name__ == "__main__":
    _hold()
