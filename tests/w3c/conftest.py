from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest

import fedq

pytest.register_assert_rewrite("tests.w3c.answers")


@pytest.fixture(scope="module")
def connected(place: Callable[[Any, Path], str], tmp_path_factory: pytest.TempPathFactory) -> Iterator[Any]:
    """`connected(data)` is a connection to that data, kept until other data is asked for.

    The module's fixture `place(data, folder)` stores the data, and returns the configuration.
    """
    current: dict[Any, Any] = {}
    with ExitStack() as connection:

        def connect(data: Any) -> Any:
            if data not in current:
                current.clear()
                connection.close()
                config = tmp_path_factory.mktemp("w3c") / "fedq.toml"
                config.write_text(place(data, config.parent), encoding="utf-8")
                current[data] = connection.enter_context(fedq.connect(config))
            return current[data]

        yield connect
