"""The AGOSUV benchmark, whose minimal UCQs have published sizes."""

from collections.abc import Callable
from pathlib import Path

import pytest

from benchmarks.rewriting import LARGE, SMALL, by_fedq, by_perfect_ref, published, read_ontology


@pytest.mark.parametrize("name", SMALL + LARGE)
def test_the_minimal_ucq_has_the_published_size(name: str, shared: Callable[[str], Path]) -> None:
    folder = shared("data/rewriting") / name
    ontology, queries = read_ontology(folder), published(folder)
    assert len(queries) == 5
    assert [len(by_fedq(ontology, select)) for _, select, _ in queries] == [size for _, _, size in queries]


def test_the_benchmarks_baseline_gives_the_published_sizes(shared: Callable[[str], Path]) -> None:
    folder = shared("data/rewriting") / "U"
    ontology, queries = read_ontology(folder), published(folder)
    assert [len(by_perfect_ref(ontology, select)) for _, select, _ in queries] == [size for *_, size in queries]
