"""How each database writes the scalar operators. To add a dialect, write one module and list it here."""

from fedq.sql.dialects.duckdb import CENTRAL, DUCKDB
from fedq.sql.dialects.mysql import MYSQL
from fedq.sql.dialects.postgres import POSTGRES
from fedq.sql.dialects.sparql import SPARQL
from fedq.sql.dialects.sqlite import SQLITE
from fedq.sql.dialects.writer import Dialect

__all__ = ["Dialect", "dialect"]

_DIALECTS = {each.name: each for each in (CENTRAL, DUCKDB, MYSQL, POSTGRES, SPARQL, SQLITE)}


def dialect(name: str) -> Dialect:
    return _DIALECTS[name]
