"""The entailment tests that are marked for OWL 2 QL. Each one's data is the ontology, assertions and all."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyoxigraph as ox
import pytest

from tests.w3c import known_failures
from tests.w3c.answers import assert_answers
from tests.w3c.manifests import Case, Data, parameters, ql_entailment_cases


@pytest.fixture(scope="module")
def place() -> Callable[[Data, Path], str]:
    def as_ontology(data: Data, folder: Path) -> str:
        ox.serialize(data.quads(), folder / "ontology.nt")
        return 'ontology = "ontology.nt"\n[reasoning]\nexistential = false\n'

    return as_ontology


@pytest.mark.parametrize("case", parameters(ql_entailment_cases(), known_failures.QL_ENTAILMENT))
def test_entailment(case: Case, connected: Any) -> None:
    assert_answers(case, connected(case.data).query(case.text))
