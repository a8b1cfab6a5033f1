"""SPARQL's result documents, read into Arrow."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyoxigraph as ox

from fedq_workers.protocol import AdapterError

_TERM = pa.struct([("type", pa.string()), ("value", pa.string())])
_KINDS = pa.array(["uri", "literal", "typed-literal", "bnode", None], pa.string())
_BLANK = pa.scalar("bnode", pa.string())


@dataclass(frozen=True, slots=True)
class Response:
    """The rows of one document. A blank node's label means nothing outside it."""

    rows: pa.StructArray

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def has_blank_nodes(self) -> bool:
        return any(pc.any(pc.equal(_part(terms, "type"), _BLANK)).as_py() for terms in self.rows.flatten())

    def texts(self, variable: str, blank_prefix: str = "") -> pa.Array:
        terms = pc.struct_field(self.rows, variable)
        texts, is_blank = _part(terms, "value"), pc.equal(_part(terms, "type"), _BLANK)
        if not pc.any(is_blank).as_py():
            return texts
        prefix, nothing = pa.scalar(blank_prefix, pa.string()), pa.scalar("", pa.string())
        return pc.if_else(is_blank, pc.binary_join_element_wise(prefix, texts, nothing), texts)


def parse(document: bytes, variables: Sequence[str]) -> Response | None:
    """None if it is no whole document of results, in JSON or in XML."""
    document = document.removeprefix(b"\xef\xbb\xbf").lstrip()
    try:
        if document.startswith(b"<"):
            solutions = ox.parse_query_results(document, ox.QueryResultsFormat.XML)
            document = solutions.serialize(format=ox.QueryResultsFormat.JSON) or b""
        # Arrow's own reader refuses an object of over a megabyte. The hook lets other threads run in between.
        bindings = json.loads(document, object_hook=lambda found: found)["results"]["bindings"]
        if not isinstance(bindings, list) or None in bindings:
            return None
        rows = pa.array(bindings, pa.struct([(name, _TERM) for name in variables]))
    except (pa.ArrowException, SyntaxError, ValueError, OSError, LookupError, TypeError, RecursionError):
        return None
    if not all(pc.all(pc.is_in(_part(terms, "type"), _KINDS), min_count=0).as_py() for terms in rows.flatten()):
        raise AdapterError("it sent a kind of term that SPARQL 1.1 does not have")
    return Response(rows)


def _part(terms: pa.Array, name: str) -> pa.Array:
    return pc.struct_field(terms, name)
