"""Choosing a format and a compression by the Accept headers, as RFC 9110 says."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from fedq.errors import QueryError
from fedq.server.refusals import Refusal

# From media type to format. Among those that a client likes equally, the first wins.
_TABLES = {
    "application/sparql-results+json": "json",
    "application/sparql-results+xml": "xml",
    "application/json": "json",
    "application/xml": "xml",
    "text/csv": "csv",
    "text/tab-separated-values": "tsv",
    "application/vnd.apache.arrow.stream": "arrow",
    "application/vnd.apache.parquet": "parquet",
    "text/vnd.fedq.spreadsheet+csv": "spreadsheet",
    "text/xml": "xml",
    "text/plain": "table",
}
_GRAPHS = {
    "text/turtle": "turtle",
    "application/n-triples": "ntriples",
    "application/n-quads": "nquads",
    "application/rdf+xml": "rdfxml",
    "application/ld+json": "jsonld",
    "application/x-turtle": "turtle",
    "text/n3": "turtle",
    "text/plain": "ntriples",
}


@lru_cache(maxsize=64)
def choose_format(accept: str, form: str) -> tuple[str, str]:
    """The media type and its format. A graph is sent as a table of triples only if no RDF syntax will do."""
    choices = (_GRAPHS, _TABLES) if form == "graph" else (_TABLES,)
    for formats in choices:
        if media_type := best(accept, formats):
            return media_type, formats[media_type]
    offered = ", ".join(dict.fromkeys(media_type for formats in choices for media_type in formats))
    raise Refusal(406, QueryError(f"the Accept header allows no format of this answer. Choose from {offered}."))


def best(accept: str, offered: Iterable[str]) -> str | None:
    """The most specific range that matches a type gives its weight. Of equal weights, a named type beats a wildcard."""
    weights = _weights(accept) or {"*/*": 1.0}

    def liking(media_type: str) -> tuple[float, int]:
        ranges = enumerate((media_type, media_type.partition("/")[0] + "/*", "*/*", "*"))
        return next(((weights[range_], -vagueness) for vagueness, range_ in ranges if range_ in weights), (0.0, 0))

    chosen = max(offered, key=liking)
    return chosen if liking(chosen)[0] > 0 else None


@lru_cache(maxsize=16)
def takes_gzip(accept_encoding: str) -> bool:
    weights = _weights(accept_encoding)
    return weights.get("gzip", weights.get("*", 0)) > 0


def _weights(header: str) -> dict[str, float]:
    weights: dict[str, float] = {}
    for item in header.lower().split(","):
        name, *parameters = (part.strip() for part in item.split(";"))
        if name:
            weight = next((_number(p[2:]) for p in parameters if p.startswith("q=")), 1.0)
            weights[name] = max(weight, weights.get(name, 0.0))
    return weights


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 1.0
