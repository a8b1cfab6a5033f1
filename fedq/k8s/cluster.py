"""The RayCluster. KubeRay adds each container's `ray start` command, and the token's two variables."""

from __future__ import annotations

from fedq.k8s.deployment import Deployment, Group
from fedq.k8s.pods import GCS_PORT, OBJECT_STORE_BYTES, Manifest, Mount, pod, probe, resource, room, secrets

RAY_VERSION = "2.61.0"  # as in the image


def ray_cluster(deployment: Deployment) -> Manifest:
    spec = {
        "rayVersion": RAY_VERSION,
        "authOptions": {"mode": "token", "secretName": deployment.ray_secret},
        "upgradeStrategy": {"type": "Recreate"},  # or else a new image would reach the coordinator alone
        "headGroupSpec": _head(deployment),
        "workerGroupSpecs": [_workers(deployment, group) for group in deployment.groups],
    }
    return resource("ray.io/v1", "RayCluster", deployment.name, spec)


def component_of(group: Group) -> str:
    return f"source-{group.name}"


def _head(deployment: Deployment) -> Manifest:
    container = {
        "ports": [{"name": "gcs-server", "containerPort": GCS_PORT}],
        "resources": room(cpus=1, gibibytes=2),
        **_probes({"tcpSocket": {"port": GCS_PORT}}),
    }
    start = {"num-cpus": "0", "include-dashboard": "false", "object-store-memory": str(OBJECT_STORE_BYTES)}
    return {"rayStartParams": start, "template": pod(deployment, "head", container)}


def _workers(deployment: Deployment, group: Group) -> Manifest:
    container = {
        "env": secrets(group.needs),
        "resources": room(cpus=2, gibibytes=2),
        **_probes({"exec": {"command": ["test", "-S", "/tmp/ray/session_latest/sockets/raylet"]}}),
    }
    claim = {"persistentVolumeClaim": {"claimName": group.claim, "readOnly": True}}
    mounts = [Mount("data", str(group.folder), claim)] if group.folder else []
    return {
        "groupName": group.name,
        **dict.fromkeys(("replicas", "minReplicas", "maxReplicas"), group.replicas),
        "resources": {name: f"{amount:f}".rstrip("0").rstrip(".") for name, amount in group.resources.items()},
        "rayStartParams": {"object-store-memory": str(OBJECT_STORE_BYTES)},
        "template": pod(deployment, component_of(group), container, mounts),
    }


def _probes(check: Manifest) -> Manifest:
    """KubeRay's own ask Ray's dashboard agent, which the image lacks. A container ends by itself if its raylet does."""
    return {"readinessProbe": probe(check, period=5), "livenessProbe": probe(check, failures=12)}
