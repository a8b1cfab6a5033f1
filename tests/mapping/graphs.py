"""The graph that a project's mappings assert, as lines that compare up to the names of blank nodes."""

from collections.abc import Iterable
from pathlib import Path

import pyoxigraph as ox

from fedq.cli import main
from tests.support.projects import PROLOGUE
from tests.support.servers import Postgres


def materialized(config: Path) -> list[str] | int:
    """The exit status, if `fedq materialize` fails."""
    output = config.with_name("graph.nq")
    if status := main(["materialize", "-c", str(config), "-o", str(output)]):
        return status
    quads = list(ox.parse(path=output, lenient=True))
    assert len(set(quads)) == len(quads)
    return canonical(quads)


def graph(trig: str) -> list[str]:
    return canonical(ox.parse(PROLOGUE + trig, ox.RdfFormat.TRIG, lenient=True))


def canonical(quads: Iterable[ox.Quad]) -> list[str]:
    dataset = ox.Dataset(quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def refill(postgres: Postgres, url: str, script: str) -> str:
    """Empty a database and run a script in it, which is many times quicker than to make and drop another."""
    postgres.execute(url, "DROP SCHEMA public CASCADE; CREATE SCHEMA public;" + script)
    return url
