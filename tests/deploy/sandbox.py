"""Containers' commands as local processes, in a network namespace that has only its loopback interface.

Each gets the variables and the volumes that its manifest names, and its own processes and Ray folder.
"""

import os
import shlex
import shutil
import socket
import subprocess
import sys
import sysconfig
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from tests.support.environment import ROOT, unavailable
from tests.support.relay import copy

_IS_ROOT = os.geteuid() == 0
_NO_WAY_OUT = 'test "$(ip -brief link show up | cut -d" " -f1)" = lo'


@dataclass(frozen=True)
class Container:
    name: str
    command: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    mounts: Mapping[str, Path] = field(default_factory=dict)  # under /srv


class Sandbox:
    def __init__(self, holder: int, folder: Path, cleanup: ExitStack) -> None:
        self._enter = ["nsenter", f"--target={holder}", "--net", *["--user", "--preserve-credentials"] * (not _IS_ROOT)]
        self._folder = folder
        self._cleanup = cleanup
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, container: Container) -> None:
        """All its processes end with the first, as in a container."""
        home, ray = self._folder / container.name / "home", self._ray_folder(container)
        for folder in (home, ray):
            folder.mkdir(parents=True)
        (home / "ray_bootstrap_config.yaml").write_text("{}")  # as the image has it
        steps = ["mount -t tmpfs none /srv", "mkdir -p /srv/fedq /tmp/ray"]
        for target, source in {**container.mounts, "/tmp/ray": ray}.items():
            steps += [f"{'mkdir -p' if source.is_dir() else 'touch'} {target}", _bind(source, target)]
        with (home.parent / "log").open("wb") as log:
            command = self._command(container, [*steps, "cd /srv/fedq"], "--pid", "--kill-child", "--mount-proc")
            process = subprocess.Popen(command, env=self._environment(container), stdout=log, stderr=log)
        self._running[container.name] = process
        self._cleanup.callback(process.wait)
        self._cleanup.callback(process.kill)

    def run(self, container: Container, command: Sequence[str]) -> subprocess.CompletedProcess[str]:
        """Beside a container's own command, as a probe runs. Fails the test if any container has ended."""
        for name, process in self._running.items():
            assert process.poll() is None, f"{name} has ended:\n{self.log(name)}"
        probe = Container(container.name, command, container.environment)
        return subprocess.run(
            self._command(probe, [_bind(self._ray_folder(container), "/tmp/ray")]),
            env=self._environment(container),
            capture_output=True,
            text=True,
            timeout=120,
        )

    def forward(self, port: int, address: Path) -> None:
        """A Unix socket is the one thing that reaches out of the namespace."""
        command = [sys.executable, "-m", __name__, str(port), str(address)]
        self.start(Container(f"port-{port}", command, {"PYTHONPATH": str(ROOT)}))

    def log(self, name: str) -> str:
        return (self._folder / name / "log").read_text()

    def _command(self, container: Container, steps: Sequence[str], *options: str) -> list[str]:
        script = " && ".join([_NO_WAY_OUT, _bind(self._folder / "hosts", "/etc/hosts"), *steps, 'exec "$@"'])
        return [*self._enter, "unshare", "--mount", *options, "sh", "-c", script, "sh", *container.command]

    def _environment(self, container: Container) -> dict[str, str]:
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"], "/usr/sbin"])
        return {"PATH": path, "HOME": str(self._folder / container.name / "home"), **container.environment}

    def _ray_folder(self, container: Container) -> Path:
        return self._folder / container.name / "ray"


@contextmanager
def sandbox(folder: Path, hosts: Sequence[str]) -> Iterator[Sandbox]:
    """Each of `hosts` is a name for the loopback address."""
    command = ["unshare", "--net", "--mount", *["--map-root-user"] * (not _IS_ROOT)]
    script = "PATH=$PATH:/usr/sbin; mount -t tmpfs none /srv && ip link set lo up && echo up && exec cat"
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        unavailable("This needs Linux, with unshare, nsenter and ip.")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*command, "sh", "-c", script], **pipes) as holder, ExitStack() as cleanup:
        if holder.stdout.readline() != b"up\n":
            unavailable("This needs the right to make namespaces, and the command ip.")
        (folder / "hosts").write_text(f"127.0.0.1 localhost {socket.gethostname()} {' '.join(hosts)}\n")
        yield Sandbox(holder.pid, folder, cleanup)


def _bind(source: Path, target: str) -> str:
    return shlex.join(["mount", "--bind", str(source), target])


def _forward(port: int, address: str) -> None:
    listener = socket.create_server(("127.0.0.1", port))
    while True:
        near, far = listener.accept()[0], socket.socket(socket.AF_UNIX)
        far.connect(address)
        for ends in ((near, far), (far, near)):
            threading.Thread(target=copy, args=ends, daemon=True).start()


if __name__ == "__main__":
    _forward(int(sys.argv[1]), sys.argv[2])
