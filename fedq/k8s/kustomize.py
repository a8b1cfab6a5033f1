"""The folder that `kubectl apply -k` takes."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import PurePosixPath

import yaml

from fedq.k8s.cluster import ray_cluster
from fedq.k8s.coordinator import config_map, coordinator
from fedq.k8s.deployment import Deployment
from fedq.k8s.network import network_policies
from fedq.k8s.pods import Manifest

MARK = b"# Written by `fedq k8s`, which will overwrite it. Put your own changes in an overlay.\n"


def manifests(deployment: Deployment) -> dict[PurePosixPath, bytes]:
    """Kustomize names the ConfigMap by a hash of its files, so the coordinator restarts when one has changed."""
    resources = {
        "raycluster.yaml": [ray_cluster(deployment)],
        "coordinator.yaml": coordinator(deployment),
        "network.yaml": network_policies(deployment),
    }
    name, keys = config_map(deployment)
    copies = {key: PurePosixPath("project", key) for key in keys}
    kustomization = {
        "apiVersion": "kustomize.config.k8s.io/v1beta1",
        "kind": "Kustomization",
        "resources": list(resources),
        "configMapGenerator": [{"name": name, "files": list(map(str, copies.values()))}],
    }
    documents = {"kustomization.yaml": [kustomization], **resources}
    return {
        **{PurePosixPath(file): _yaml(some) for file, some in documents.items()},
        **{copies[key]: deployment.files[path] for key, path in keys.items()},
    }


def _yaml(documents: Sequence[Manifest]) -> bytes:
    unshared = json.loads(json.dumps(documents))  # or else a part that stands twice is written as an alias
    return MARK + yaml.safe_dump_all(unshared, sort_keys=False, allow_unicode=True, width=200).encode()
