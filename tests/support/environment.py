"""What the tests need from outside the repository, and what happens when it is missing."""

import os
from pathlib import Path
from typing import NoReturn

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("FEDQ_SHARED") or ROOT.parent / "shared").resolve()

_ORIGINS = {
    "suites/sparql": "the folder sparql/ of github.com/w3c/rdf-tests",
    "suites/r2rml": "github.com/kg-construct/r2rml-test-cases-support",
    "suites/direct-mapping": "the W3C Direct Mapping cases kept in github.com/ontop/ontop",
    "data/npd": "github.com/ontop/npd-benchmark",
    "data/gtfs": "github.com/oeg-upm/gtfs-bench",
    "data/lubm": "the Lehigh University Benchmark",
    "data/rewriting": "the AGOSUV benchmark of github.com/graphik-team/graal",
    "data/kuberay": "the RayCluster schema of github.com/ray-project/kuberay",
}


def unavailable(reason: str) -> NoReturn:
    """Skip the test, or the whole module. In CI fail instead, so that a green run has run everything."""
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason, allow_module_level=True)


def shared_path(name: str) -> Path:
    """A public suite or data set, such as "data/npd". It is read-only."""
    path = SHARED / name
    if not path.exists():
        origin = _ORIGINS["/".join(name.split("/")[:2])]
        unavailable(
            f"{path} is missing. It comes from {origin}; docs/development.md gives its layout. "
            "Put it there, or set FEDQ_SHARED to the folder that holds suites/ and data/."
        )
    return path
