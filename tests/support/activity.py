"""What a PostgreSQL database is busy with, to see that statements and connections are not left behind."""

import time
from collections.abc import Callable

from tests.support.servers import Postgres

_OTHERS = (
    "SELECT count(*) FROM pg_stat_activity "
    "WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'"
)
_ATTEMPTS = 2_400  # two minutes and more, since only a failing test waits them out


def running(postgres: Postgres, url: str) -> int:
    return postgres.fetch(url, _OTHERS + " AND state = 'active'")[0][0]


def connections(postgres: Postgres, url: str) -> int:
    return postgres.fetch(url, _OTHERS)[0][0]


def until(condition: Callable[[], bool]) -> None:
    for _ in range(_ATTEMPTS):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("the awaited state never came")
