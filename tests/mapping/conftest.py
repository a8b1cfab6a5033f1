import pytest

from tests.mapping.graphs import refill


@pytest.fixture(scope="module")
def database(postgres):
    """`database(script)` is the url of a PostgreSQL database that holds just that, until the next call."""
    url = postgres.create()
    return lambda script: refill(postgres, url, script)
