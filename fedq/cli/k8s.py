"""`fedq k8s`."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fedq.cli.options import Subparsers
from fedq.config import load_config
from fedq.errors import ConfigError
from fedq.text import printable

if TYPE_CHECKING:
    from fedq.k8s import Deployment


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "k8s",
        help="write Kubernetes manifests for a project",
        description="Write a Kustomize folder: a KubeRay cluster with a worker group for each source, the coordinator, "
        "and network policies. It contacts no source and no cluster, and writes no secret.",
    )
    parser.add_argument(
        "-c", "--config", type=Path, default=Path("fedq.toml"), metavar="FILE", help="the project (default: fedq.toml)"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("k8s"), metavar="DIR", help="default: k8s")
    parser.add_argument("--name", default="fedq", help="what the objects' names start with (default: fedq)")
    parser.add_argument("--image", default="fedq:local", help="built from deploy/Dockerfile (default: fedq:local)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from fedq.k8s import MARK, manifests, plan_deployment

    deployment = plan_deployment(load_config(args.config), args.name, args.image)
    files = {args.output / name: content for name, content in manifests(deployment).items()}
    try:
        for path, content in files.items():
            if content.startswith(MARK) and path.exists() and not path.read_bytes().startswith(MARK.strip()):
                raise ConfigError(f"{path} exists, and fedq did not write it. Name another folder with -o.")
        (args.output / "project").mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            path.write_bytes(content)
    except OSError as error:
        raise ConfigError(f"{args.output}: cannot be written: {error.strerror}") from None
    print(*map(printable, _steps(deployment, args.output)), sep="\n")
    return 0


def _steps(deployment: Deployment, folder: Path) -> Iterator[str]:
    yield f"The manifests are in {folder}. Create the secrets that they name:"
    random = '"$(openssl rand -hex 32)"'
    yield f"  kubectl create secret generic {deployment.ray_secret} --from-literal=auth_token={random}"
    for needs in (deployment.coordinator, *(group.needs for group in deployment.groups)):
        if values := " ".join(f'--from-literal={name}="${{{name}:?}}"' for name in needs.variables):
            yield f"  kubectl create secret generic {needs.secret} {values}"
    if with_files := [group for group in deployment.groups if group.folder]:
        yield "Create a PersistentVolumeClaim for the files of each of these sources:"
        yield from (f"  {group.claim}, to be mounted at {group.folder}" for group in with_files)
    yield "Then:"
    yield f"  kubectl apply --server-side -k {shlex.quote(str(folder))}"
