"""Network policies. Whatever they do not allow is refused."""

from __future__ import annotations

from fedq.k8s.cluster import component_of
from fedq.k8s.coordinator import COMPONENT
from fedq.k8s.deployment import Deployment, Needs
from fedq.k8s.pods import HTTP_PORT, Manifest, labels, resource

_DNS_PORT = 53


def network_policies(deployment: Deployment) -> list[Manifest]:
    """Ray's nodes choose their ports as they start, so all are open between them."""
    peers = [{"podSelector": {"matchLabels": labels(deployment)}}]
    names = {"ports": [{"protocol": protocol, "port": _DNS_PORT} for protocol in ("UDP", "TCP")]}
    clients = {"from": [{"podSelector": {}}], "ports": [{"protocol": "TCP", "port": HTTP_PORT}]}
    outward = {COMPONENT: deployment.coordinator, **{component_of(group): group.needs for group in deployment.groups}}
    return [
        _policy(deployment, "ray", None, ingress=[{"from": peers}], egress=[{"to": peers}, names]),
        _policy(deployment, "clients", COMPONENT, ingress=[clients]),
        *(_policy(deployment, name, name, egress=[_outward(needs)]) for name, needs in outward.items() if needs.ports),
    ]


def _outward(needs: Needs) -> Manifest:
    """A policy cannot name a host. It does shut out the link-local range, where clouds hand out credentials."""
    anywhere = [{"namespaceSelector": {}}, {"ipBlock": {"cidr": "0.0.0.0/0", "except": ["169.254.0.0/16"]}}]
    ports = [{"protocol": "TCP", "port": port} for port in sorted(filter(None, needs.ports))]
    return {"to": anywhere} if None in needs.ports else {"to": anywhere, "ports": ports}


def _policy(deployment: Deployment, name: str, component: str | None, **rules: list[Manifest]) -> Manifest:
    selector = {"matchLabels": labels(deployment, component)}
    spec = {"podSelector": selector, "policyTypes": [direction.title() for direction in rules], **rules}
    return resource("networking.k8s.io/v1", "NetworkPolicy", f"{deployment.name}-{name}", spec)
