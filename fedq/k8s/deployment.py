"""What each part of a deployment needs: which variables, which files, and which ports outside it."""

from __future__ import annotations

import glob
import itertools
import json
import posixpath
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from fedq.config import Config
from fedq.errors import ConfigError
from fedq.k8s.project import PROJECT, project_files, without_passwords
from fedq_workers.sources import SourceSpec
from fedq_workers.urls import scheme_of, variables_in

_PORTS = {"postgresql": 5432, "postgres": 5432, "mysql": 3306, "mariadb": 3306, "http": 80, "https": 443}
_NAME_LENGTH = 20  # KubeRay makes the names of pods from a cluster's and a group's, and cuts long ones


@dataclass(frozen=True, slots=True)
class Needs:
    secret: str  # the name of the Secret that holds its variables
    variables: tuple[str, ...]
    ports: frozenset[int | None]  # that it connects to; None is a port that only a variable tells


@dataclass(frozen=True, slots=True)
class Group:
    """The workers of one source. Each is a pod with room for one actor."""

    name: str
    replicas: int
    resources: Mapping[str, float]
    needs: Needs
    claim: str  # the name of the PersistentVolumeClaim with its files,
    folder: PurePosixPath | None  # and where that is mounted, if it has files


@dataclass(frozen=True, slots=True)
class Deployment:
    name: str
    image: str
    groups: tuple[Group, ...]
    coordinator: Needs
    files: Mapping[PurePosixPath, bytes]  # the coordinator's: all of the project but its data
    memory: int  # of the central join
    grace: float

    @property
    def ray_secret(self) -> str:
        return f"{self.name}-ray"


def plan_deployment(config: Config, name: str, image: str) -> Deployment:
    if name != _label(name):
        raise ConfigError(
            f'"{name}" cannot name a deployment: use at most {_NAME_LENGTH} small letters, digits and hyphens, '
            "starting with a letter"
        )
    labels = _labels(config.sources)
    specs = {
        source: without_passwords(config.sources[source].spec, f"{label.replace('-', '_').upper()}_PASSWORD")
        for source, label in labels.items()
    }
    services = [without_passwords(spec, f"SERVICE_{n}_PASSWORD") for n, spec in enumerate(config.services, 1)]
    groups = {source: _group(specs[source], label, name) for source, label in labels.items()}
    resources = {source: group.resources for source, group in groups.items()}
    files = project_files(config, [*specs.values(), *services], resources)
    coordinator = _needs(f"{name}-server", services, "FEDQ_TOKEN")
    return Deployment(name, image, tuple(groups.values()), coordinator, files, config.memory, config.server.grace)


def _group(spec: SourceSpec, label: str, deployment: str) -> Group:
    """A resource of its own keeps a source's actors in its group, where alone its secret is."""
    resources = {**spec.resources, f"source_{label.replace('-', '_')}": 1}
    needs = _needs(f"{deployment}-source-{label}", [spec])
    return Group(label, min(spec.replicas, spec.connections), resources, needs, needs.secret, _folder(spec.url))


def _needs(secret: str, specs: Sequence[SourceSpec], *variables: str) -> Needs:
    used = [name for spec in specs for name in variables_in(spec.url + json.dumps(dict(spec.options), default=str))]
    ports = frozenset(_port(spec.url) for spec in specs if _folder(spec.url) is None)
    return Needs(secret, tuple(dict.fromkeys([*variables, *used])), ports)


def _folder(url: str) -> PurePosixPath | None:
    """The project's folder for the files within it, and else the one that holds them. None for a server."""
    if scheme_of(url) not in (None, "sqlite") or url.startswith("${"):
        return None
    path = PurePosixPath(posixpath.normpath(PROJECT / re.sub(r"^sqlite:///", "", url, flags=re.IGNORECASE)))
    if path.is_relative_to(PROJECT):
        return PROJECT
    fixed = PurePosixPath(*itertools.takewhile(lambda part: not glob.has_magic(part) and "${" not in part, path.parts))
    return fixed.parent if fixed == path and path.suffix else fixed


def _port(url: str) -> int | None:
    authority = re.split(r"[/?#]", url.partition("://")[2].rpartition("@")[2])[0]
    if found := re.fullmatch(r"[^,]*:(\d+)", authority):
        return int(found[1])
    return None if re.search(r"\$\{|,", authority) or "port=" in url else _PORTS.get(scheme_of(url) or "")


def _labels(sources: Iterable[str]) -> dict[str, str]:
    """A name for each that Kubernetes takes, and no other has."""
    labels: dict[str, str] = {}
    for source in sources:
        numbered = (f"{_label(source)[: _NAME_LENGTH - 4].rstrip('-')}-{number}" for number in itertools.count(2))
        candidates = itertools.chain([_label(source)], numbered)
        labels[source] = next(label for label in candidates if label not in labels.values())
    return labels


def _label(name: str) -> str:
    label = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    return (label if label[:1].isalpha() else f"s{label}")[:_NAME_LENGTH].rstrip("-")
