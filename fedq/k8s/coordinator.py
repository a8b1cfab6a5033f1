"""The pod that runs `fedq serve`. It is also a Ray node, since only a node can take results from the actors."""

from __future__ import annotations

import math
import re
from pathlib import PurePosixPath

from fedq.k8s import pods
from fedq.k8s.deployment import Deployment
from fedq.k8s.pods import GCS_PORT, HTTP_PORT, OBJECT_STORE_BYTES, Manifest, Mount, probe
from fedq.k8s.project import PROJECT, STORE

COMPONENT = "coordinator"


def coordinator(deployment: Deployment) -> list[Manifest]:
    selector = pods.labels(deployment, COMPONENT)
    template = pods.pod(deployment, COMPONENT, _container(deployment), _mounts(deployment))
    template["spec"]["terminationGracePeriodSeconds"] = math.ceil(deployment.grace) + 15
    workload = {
        "replicas": 1,
        "strategy": {"type": "Recreate"},  # the workers have room for the actors of one coordinator
        "selector": {"matchLabels": selector},
        "template": template,
    }
    service = {"selector": selector, "ports": [{"name": "http", "port": HTTP_PORT, "targetPort": "http"}]}
    return [
        pods.resource("apps/v1", "Deployment", deployment.name, workload),
        pods.resource("v1", "Service", deployment.name, service),
    ]


def config_map(deployment: Deployment) -> tuple[str, dict[str, PurePosixPath]]:
    """Its name, and the file under each key. A key can hold no slash."""
    keys = {
        f"{number}-{re.sub(r'[^A-Za-z0-9._-]', '_', path.name)[:100]}": path
        for number, path in enumerate(deployment.files)
    }
    return f"{deployment.name}-project", keys


def _container(deployment: Deployment) -> Manifest:
    head = f"{deployment.name}-head-svc:{GCS_PORT}"
    join = f"ray start --address={head} --num-cpus=0 --object-store-memory={OBJECT_STORE_BYTES}"
    serve = f"fedq serve -c {PROJECT}/fedq.toml --ray {head} --host 0.0.0.0 --port {HTTP_PORT}"
    token = pods.from_secret("RAY_AUTH_TOKEN", deployment.ray_secret, "auth_token")
    return {
        "command": ["bash", "-c", f"{join} >&2 && exec {serve}"],
        "env": [{"name": "RAY_AUTH_MODE", "value": "token"}, token, *pods.secrets(deployment.coordinator)],
        "ports": [{"name": "http", "containerPort": HTTP_PORT}],
        # Beside the central join there are the fetched tables, the plans, and Ray.
        "resources": pods.room(cpus=4, gibibytes=math.ceil(1.5 * deployment.memory / 2**30) + 1),
        "startupProbe": probe(_get("/health/live"), period=5, failures=120),
        "livenessProbe": probe(_get("/health/live"), failures=6),
        "readinessProbe": probe(_get("/health"), period=5),
    }


def _get(path: str) -> Manifest:
    return {"httpGet": {"path": path, "port": "http"}}


def _mounts(deployment: Deployment) -> list[Mount]:
    name, keys = config_map(deployment)
    items = [{"key": key, "path": str(path)} for key, path in keys.items()]
    return [
        Mount("project", str(PROJECT), {"configMap": {"name": name, "items": items}}),
        Mount("store", STORE, {"emptyDir": {}}),
        Mount("shm", "/dev/shm", {"emptyDir": {"medium": "Memory", "sizeLimit": f"{OBJECT_STORE_BYTES >> 19}Mi"}}),
    ]
