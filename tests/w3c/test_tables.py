"""The evaluation tests, with the data spread over PostgreSQL and SQLite. This is what tests the pushdown."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest

from tests.support.servers import Postgres, create_sqlite
from tests.w3c import known_failures
from tests.w3c.answers import assert_answers
from tests.w3c.manifests import Case, Data, evaluation_cases, parameters
from tests.w3c.tables import spread


@pytest.fixture(scope="module")
def place(postgres: Postgres) -> Iterator[Callable[[Data, Path], str]]:
    urls = {"postgres": postgres.create(), "sqlite": "sqlite:///data.db"}

    def as_tables(data: Data, folder: Path) -> str:
        config = ""
        for source, (script, mapping) in spread(data.quads(), folder.name).items():
            if source == "postgres":
                postgres.execute(urls[source], script)
            else:
                create_sqlite(folder / "data.db", script)
            (folder / f"{source}.ttl").write_text(mapping, encoding="utf-8")
            config += f'[sources.{source}]\nurl = "{urls[source]}"\nmappings = "{source}.ttl"\non_invalid = "keep"\n'
        return config

    yield as_tables
    postgres.drop(urls["postgres"])


@pytest.mark.parametrize("case", parameters(evaluation_cases(), known_failures.EVALUATION))
def test_evaluation(case: Case, connected: Any) -> None:
    assert_answers(case, connected(case.data).query(case.text))
