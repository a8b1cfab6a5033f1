"""The fixtures that any test may use. docs/development.md shows them at work."""

import itertools
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.endpoints import Endpoints
from tests.support.environment import shared_path
from tests.support.projects import write_project
from tests.support.servers import MySql, Postgres, mysql_server, postgres_server

# A run in the background inherits an ignored SIGINT, and would pass that on to the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def postgres() -> Iterator[Postgres]:
    with postgres_server() as server:
        yield server


@pytest.fixture(scope="session")
def mysql() -> Iterator[MySql]:
    with mysql_server() as server:
        yield server


@pytest.fixture(scope="session")
def shared() -> Callable[[str], Path]:
    """`shared("data/npd")` is the path of that public suite or data set."""
    return shared_path


@pytest.fixture
def project(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator[Callable[..., Path]]:
    """`project(files, sql)` makes a project in a new folder, as `write_project` describes."""
    folders = (tmp_path / f"project{number}" for number in itertools.count(1))
    with ExitStack() as cleanup:

        def make(files: Mapping[str, str | bytes], sql: Mapping[str, str] | None = None) -> Path:
            return write_project(next(folders), files, sql or {}, request.getfixturevalue, cleanup)

        yield make


@pytest.fixture(scope="session")
def endpoints() -> Iterator[Endpoints]:
    with Endpoints() as server:
        yield server
