"""Kubernetes manifests for a project: a KubeRay cluster with a worker group for each source, and the coordinator."""

from fedq.k8s.deployment import Deployment, plan_deployment
from fedq.k8s.kustomize import MARK, manifests

__all__ = ["MARK", "Deployment", "manifests", "plan_deployment"]
