"""The evaluation and result-format tests, with the data as one RDF file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyoxigraph as ox
import pytest

from tests.w3c import known_failures
from tests.w3c.answers import assert_answers
from tests.w3c.manifests import Case, Data, evaluation_cases, parameters


@pytest.fixture(scope="module")
def place() -> Callable[[Data, Path], str]:
    def as_file(data: Data, folder: Path) -> str:
        ox.serialize(data.quads(), folder / "data.nq")
        return '[sources.data]\nurl = "data.nq"\non_invalid = "keep"\n'

    return as_file


@pytest.mark.parametrize("case", parameters(evaluation_cases(), known_failures.EVALUATION))
def test_evaluation(case: Case, connected: Any) -> None:
    assert_answers(case, connected(case.data).query(case.text))
