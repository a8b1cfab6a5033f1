"""What all pods have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from fedq.k8s.deployment import Deployment, Needs

Manifest: TypeAlias = dict[str, Any]

GCS_PORT = 6379
HTTP_PORT = 8080
OBJECT_STORE_BYTES = 256 << 20  # it holds only the batches that are on their way
_USER = 1000  # as in the image
_NO_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "off"}


class Mount(NamedTuple):
    name: str
    path: str
    volume: Manifest


def resource(api: str, kind: str, name: str, spec: Manifest) -> Manifest:
    return {"apiVersion": api, "kind": kind, "metadata": {"name": name}, "spec": spec}


def labels(deployment: Deployment, component: str | None = None) -> dict[str, str]:
    """Those that select one component's pods, or all."""
    own = {"app.kubernetes.io/component": component} if component else {}
    return {"app.kubernetes.io/instance": deployment.name, "app.kubernetes.io/part-of": "fedq", **own}


def from_secret(variable: str, secret: str, key: str) -> Manifest:
    return {"name": variable, "valueFrom": {"secretKeyRef": {"name": secret, "key": key}}}


def secrets(needs: Needs) -> list[Manifest]:
    return [from_secret(variable, needs.secret, variable) for variable in needs.variables]


def room(cpus: int, gibibytes: int) -> Manifest:
    return {
        "requests": {"cpu": f"{cpus * 250}m", "memory": f"{gibibytes}Gi"},
        "limits": {"cpu": str(cpus), "memory": f"{gibibytes}Gi"},
    }


def probe(check: Manifest, period: int = 10, failures: int = 3) -> Manifest:
    return {**check, "periodSeconds": period, "timeoutSeconds": 5, "failureThreshold": failures}


def pod(deployment: Deployment, component: str, container: Manifest, mounts: Sequence[Mount] = ()) -> Manifest:
    """A template for pods of one container, which is not root and can write only to its scratch volumes."""
    mounts = [Mount("tmp", "/tmp", {"emptyDir": {}}), *mounts]
    quiet = [{"name": name, "value": value} for name, value in _NO_REPORTS.items()]
    container = {
        "name": "fedq",
        "image": deployment.image,
        **container,
        "env": quiet + container.get("env", []),
        "volumeMounts": [
            {"name": mount.name, "mountPath": mount.path, "readOnly": "emptyDir" not in mount.volume}
            for mount in mounts
        ],
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }
    spec = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": _USER,
            "runAsGroup": _USER,
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [container],
        "volumes": [{"name": mount.name, **mount.volume} for mount in mounts],
    }
    return {"metadata": {"labels": labels(deployment, component)}, "spec": spec}
