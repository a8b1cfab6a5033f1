"""The containers that Compose, or Kubernetes with KubeRay, would start from the checked-in files."""

import json
import re
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from tests.deploy.sandbox import Container
from tests.support.environment import ROOT

EXAMPLE = ROOT / "examples" / "cluster"
SECRETS = {"RAY_AUTH_TOKEN": "7" * 64, "FEDQ_TOKEN": "open-sesame", "REGISTRY_PASSWORD": "s3cret p@ss"}


class Probed(NamedTuple):
    container: Container
    ready: list[str] | None  # a command that succeeds once it is


def documents(folder: Path) -> list[dict[str, Any]]:
    listed = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    return [document for name in listed for document in yaml.safe_load_all((folder / name).read_text())]


def only(kind: str, manifests: list[dict[str, Any]]) -> dict[str, Any]:
    (found,) = (manifest for manifest in manifests if manifest["kind"] == kind)
    return found


def image_environment() -> dict[str, str]:
    lines = re.findall(r"^ENV (.*)", (ROOT / "deploy" / "Dockerfile").read_text(), re.MULTILINE)
    return dict(pair.split("=") for line in lines for pair in line.split() if not pair.startswith("PATH="))


def of_compose() -> Iterator[Probed]:
    """The head first and the server last. PostgreSQL is not among them."""
    text = re.sub(r"\$\{(\w+):\?\}", lambda found: json.dumps(SECRETS[found[1]]), _compose().read_text())
    for name, service in yaml.safe_load(text)["services"].items():
        if service["image"].startswith("fedq"):
            command = shlex.split(service["command"]) if isinstance(service["command"], str) else service["command"]
            volumes = (volume.split(":") for volume in service.get("volumes", ()))
            mounts = {target: _compose().parent / source for source, target, _ in volumes}
            container = Container(name, command, image_environment() | service["environment"], mounts)
            yield Probed(container, service["healthcheck"]["test"][1:] if "healthcheck" in service else None)


def of_kubernetes(scratch: Path) -> Iterator[Probed]:
    """One pod of each group."""
    manifests = documents(ROOT / "k8s")
    cluster = only("RayCluster", manifests)
    assert cluster["spec"]["authOptions"]["mode"] == "token"
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": SECRETS["RAY_AUTH_TOKEN"]}
    head = cluster["spec"]["headGroupSpec"]
    yield _pod("head", head["template"], scratch, _ray_start(head, "--head"), token)
    for group in cluster["spec"]["workerGroupSpecs"]:
        resources = json.dumps({name: float(amount) for name, amount in group["resources"].items()})
        address = f"{cluster['metadata']['name']}-head-svc:6379"
        command = _ray_start(group, f"--address={address}", f"--resources={resources}", "--num-cpus=0")
        yield _pod(group["groupName"], group["template"], scratch, command, token)
    yield _pod("server", only("Deployment", manifests)["spec"]["template"], scratch, [], {})


def _compose() -> Path:
    return ROOT / "deploy" / "compose.yaml"


def _ray_start(group: dict[str, Any], *options: str) -> list[str]:
    """As KubeRay makes it, less the ports for metrics, which pods on one address cannot share."""
    return [
        "ray",
        "start",
        "--block",
        *options,
        *(f"--{key}={value}" for key, value in group["rayStartParams"].items()),
    ]


def _pod(name: str, template: dict[str, Any], scratch: Path, command: list[str], added: dict[str, str]) -> Probed:
    (container,) = template["spec"]["containers"]
    volumes = {volume["name"]: volume for volume in template["spec"]["volumes"]}
    mounts = {
        mount["mountPath"]: _filled(volumes[mount["name"]], scratch / f"{name}-{mount['name']}")
        for mount in container["volumeMounts"]
        if "emptyDir" not in volumes[mount["name"]]
    }
    own = {variable["name"]: variable.get("value") or SECRETS[variable["name"]] for variable in container["env"]}
    started = Container(name, container.get("command", command), image_environment() | own | added, mounts)
    return Probed(started, _probe(container))


def _filled(volume: dict[str, Any], folder: Path) -> Path:
    if "persistentVolumeClaim" in volume:
        shutil.copytree(EXAMPLE / "exams", folder / "exams")
    for item in volume.get("configMap", {}).get("items", ()):
        (folder / item["path"]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / "k8s" / "project" / item["key"], folder / item["path"])
    return folder


def _probe(container: dict[str, Any]) -> list[str]:
    """It succeeds if all the container's probes do."""
    ports = {port["name"]: port["containerPort"] for port in container.get("ports", ())}
    checks = []
    for probe in (container[key] for key in container if key.endswith("Probe")):
        match probe:
            case {"exec": {"command": command}}:
                checks.append(shlex.join(command))
            case {"tcpSocket": {"port": port}}:
                checks.append(f": </dev/tcp/127.0.0.1/{port}")
            case {"httpGet": {"path": path, "port": port}}:
                get = f"import urllib.request as r; r.urlopen('http://127.0.0.1:{ports[port]}{path}')"
                checks += [f": </dev/tcp/127.0.0.1/{ports[port]}", shlex.join(["python", "-c", get])]
    return ["bash", "-c", " && ".join(checks)]
