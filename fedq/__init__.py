"""Federated SPARQL over an OWL ontology, across databases and files.

with fedq.connect("fedq.toml") as db:
    for row in db.query("SELECT ?s WHERE { ?s a :Student }"):
        print(row["s"])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fedq.errors import ConfigError, FedqError, LimitError, MappingError, QueryError, SourceError

if TYPE_CHECKING:
    from fedq.api import AsyncConnection, connect_async
    from fedq.blocking import Connection, connect
    from fedq.results.result import Result
    from fedq.store import Store

__all__ = [
    "AsyncConnection",
    "ConfigError",
    "Connection",
    "FedqError",
    "LimitError",
    "MappingError",
    "QueryError",
    "Result",
    "SourceError",
    "Store",
    "connect",
    "connect_async",
]

# Imported on first use, so that `fedq --help` does not wait for the engine, nor the engine for rdflib.
_MODULES = {
    "AsyncConnection": "fedq.api",
    "connect_async": "fedq.api",
    "Connection": "fedq.blocking",
    "connect": "fedq.blocking",
    "Result": "fedq.results.result",
    "Store": "fedq.store",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("fedq")
        if name not in _MODULES:
            raise AttributeError(f"module 'fedq' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return list(__all__)
