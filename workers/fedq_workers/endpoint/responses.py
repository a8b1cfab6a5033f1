"""SPARQL's result documents, read into Arrow with no Python for each row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json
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
    results = pa.struct([("bindings", pa.list_(pa.struct([(name, _TERM) for name in variables])))])
    options = pyarrow.json.ParseOptions(pa.schema([("results", results)]), True, "ignore")
    try:
        if document.startswith(b"<"):
            solutions = ox.parse_query_results(document, ox.QueryResultsFormat.XML)
            document = solutions.serialize(format=ox.QueryResultsFormat.JSON) or b""
        whole = pyarrow.json.ReadOptions(use_threads=False, block_size=min(len(document) + 1, 2**31 - 1))
        table = pyarrow.json.read_json(pa.BufferReader(document), whole, options)
    except (pa.ArrowException, SyntaxError, ValueError, OSError):
        return None
    bindings = pc.struct_field(table.column("results").combine_chunks(), "bindings")
    if len(bindings) != 1 or bindings.null_count:
        return None
    rows = bindings.flatten()
    if not all(pc.all(pc.is_in(_part(terms, "type"), _KINDS), min_count=0).as_py() for terms in rows.flatten()):
        raise AdapterError("it sent a kind of term that SPARQL 1.1 does not have")
    return Response(rows)


def _part(terms: pa.Array, name: str) -> pa.Array:
    return pc.struct_field(terms, name)
