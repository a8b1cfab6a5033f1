"""The containers' own commands answer the example's query. No container engine and no Kubernetes takes part."""

import tempfile
import time
from contextlib import closing
from pathlib import Path

import pytest

from tests.deploy.containers import EXAMPLE, SECRETS, of_compose, of_kubernetes
from tests.deploy.sandbox import sandbox
from tests.support.relay import Relay

PATIENCE = 180  # seconds


def eventually(attempt):
    end = time.monotonic() + PATIENCE
    while (run := attempt()).returncode:
        assert time.monotonic() < end, run.stderr
        time.sleep(1)
    return run.stdout


@pytest.fixture
def database(postgres):
    """A Unix socket, whose path must be short."""
    url = postgres.create((EXAMPLE / "registry.sql").read_text())
    with tempfile.TemporaryDirectory() as folder, closing(Relay(url, SECRETS["REGISTRY_PASSWORD"], f"{folder}/pg")):
        yield Path(folder, "pg")


@pytest.mark.parametrize("platform", ["compose", "kubernetes"])
def test_the_example_is_served(platform, database, tmp_path):
    head, *others = containers = list(of_compose() if platform == "compose" else of_kubernetes(tmp_path))
    server = others[-1].container
    assert [each.name for each, _ in containers if "REGISTRY_PASSWORD" in each.environment] == ["registry"]
    assert [each.name for each, _ in containers if "FEDQ_TOKEN" in each.environment] == ["server"]
    with sandbox(tmp_path, ["head", "fedq-head-svc", "postgres"]) as box:
        box.forward(5432, database)
        for stage in ([head], others):
            for container, _ in stage:
                box.start(container)
            for container, ready in stage:
                eventually(lambda container=container, ready=ready: box.run(container, ready or ["true"]))
        query = ["fedq", "query", "--server", "http://127.0.0.1:8080", "-f", "csv", str(EXAMPLE / "students.rq")]
        assert eventually(lambda: box.run(server, query)).splitlines() == ["name", "Farah Rahimi", "Gus Lindqvist"]
        assert "token" in box.run(server, ["env", "-u", "FEDQ_TOKEN", *query]).stderr
        stranger = ["env", "RAY_AUTH_TOKEN=wrong", "ray", "health-check", "--address=head:6379"]
        assert box.run(head.container, stranger).returncode
        assert SECRETS["REGISTRY_PASSWORD"] not in "".join(box.log(each.name) for each, _ in containers)
