"""fedq as an rdflib store, for code that is written against an `rdflib.Graph`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NoReturn, cast

import rdflib.query
import rdflib.store
from rdflib import Graph, URIRef, Variable

from fedq.blocking import Connection
from fedq.errors import QueryError

_POSITIONS = ("s", "p", "o")


class Store(rdflib.store.Store):
    """The default graph, with all that it entails, read-only: `rdflib.Graph(fedq.Store(db))`.

    `Graph.query` hands the whole query to fedq. Every other look-up is a query of one triple pattern.
    """

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection
        self._namespaces = {prefix: URIRef(iri) for prefix, iri in connection.backend.prefixes.items()}

    def triples(self, triple_pattern: Any, context: Any = None) -> Iterator[tuple[Any, Iterator[None]]]:
        params = {name: term for name, term in zip(_POSITIONS, triple_pattern, strict=True) if term is not None}
        for row in self._connection.query("SELECT ?s ?p ?o { ?s ?p ?o }", params):
            yield tuple(row), iter(())

    def __len__(self, context: Any = None) -> int:
        (row,) = self._connection.query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")
        return int(str(row["n"]))

    def query(
        self, query: Any, initNs: Mapping[str, Any], initBindings: Mapping[str, Any], queryGraph: str, **kwargs: Any
    ) -> rdflib.query.Result:
        if not isinstance(query, str):
            raise NotImplementedError  # rdflib then evaluates its own prepared query, pattern by pattern
        # On the query's first line, so that an error's line number holds.
        prologue = "".join(f"PREFIX {prefix}: <{iri}> " for prefix, iri in initNs.items())
        result = self._connection.query(prologue + query, initBindings)
        converted = rdflib.query.Result({"select": "SELECT", "ask": "ASK", "graph": "CONSTRUCT"}[result.form])
        if result.form == "ask":
            converted.askAnswer = bool(result)
        elif result.form == "graph":
            converted.graph = Graph()
            converted.graph += cast(Any, map(tuple, result))
        else:
            converted.vars = variables = list(map(Variable, result.variables))
            converted.bindings = [
                {variable: term for variable, term in zip(variables, row, strict=True) if term is not None}
                for row in result
            ]
        return converted

    def bind(self, prefix: str, namespace: URIRef, override: bool = True) -> None:
        if override or prefix not in self._namespaces:
            self._namespaces[prefix] = namespace

    def namespace(self, prefix: str) -> URIRef | None:
        return self._namespaces.get(prefix)

    def prefix(self, namespace: URIRef) -> str | None:
        return next((prefix for prefix, iri in reversed(self._namespaces.items()) if iri == namespace), None)

    def namespaces(self) -> Iterator[tuple[str, URIRef]]:
        return iter(list(self._namespaces.items()))

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise QueryError("fedq is read-only: change the data in its source")

    add = addN = remove = update = _refuse
