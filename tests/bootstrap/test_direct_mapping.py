"""The W3C Direct Mapping test cases, on PostgreSQL."""

import re

import pyoxigraph as ox
import pytest

from fedq.cli import main
from tests.mapping.graphs import canonical, materialized, refill
from tests.support.environment import shared_path

SUITE = shared_path("suites/direct-mapping")
WITHOUT_A_GRAPH = ("D019", "D020", "D026")  # the suite has no expected graph for these, or an empty file
CASES = [folder for folder in sorted(SUITE.glob("D*")) if folder.name not in WITHOUT_A_GRAPH]


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.create()


def _for_postgres(script):
    """It has other names for SQL's binary type and literals."""
    return re.sub(r"\bX'", r"'\\x", re.sub(r"VARBINARY\(\d+\)", "bytea", script))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_case(postgres, url, tmp_path, folder):
    refill(postgres, url, _for_postgres((folder / "create.sql").read_text(encoding="utf-8")))
    assert main(["bootstrap", url, "-o", str(tmp_path), "--base", "http://example.com/base/"]) == 0
    assert materialized(tmp_path / "fedq.toml") == canonical(ox.parse(path=folder / "directGraph.ttl"))
