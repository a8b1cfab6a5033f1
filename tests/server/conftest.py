import pytest

from tests.server.museum import museum_in
from tests.support.serving import served


@pytest.fixture(scope="session")
def museum(tmp_path_factory, postgres):
    with museum_in(tmp_path_factory.mktemp("museum"), postgres) as museum:
        yield museum


@pytest.fixture(scope="session")
def server(museum):
    """With the default settings."""
    with served(museum.config) as server:
        yield server
