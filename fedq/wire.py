"""What passes between `fedq serve` and fedq's own client.

An answer is a run of frames: its head, its batches as the executor made them, and then its statistics or an error.
The client so has all that an embedded connection has, and knows an answer without a last frame to be broken.
"""

from __future__ import annotations

import json
import struct
from dataclasses import fields, is_dataclass
from enum import IntEnum
from typing import Any

import pyarrow as pa

from fedq import stats
from fedq.algebra.physical import Output
from fedq.algebra.terms import BLANK, IRI, XSD, Term, Triple, Var
from fedq.audit import findings
from fedq.errors import ConfigError, FedqError, LimitError, MappingError, QueryError, SourceError
from fedq.executor.rerun import Interrupted
from fedq.mapping.assertions import Origin
from fedq.ontology.axioms import Statement
from fedq.results.head import Head

MEDIA_TYPE = "application/vnd.fedq.v1"
TOKEN_VARIABLE = "FEDQ_TOKEN"
HEADER = struct.Struct("<BQ")  # of a frame: its kind, and the length of what follows

_ERRORS = (ConfigError, MappingError, QueryError, SourceError, LimitError)
# Only these are ever built from what a server sends.
_CLASSES: dict[str, Any] = {
    class_.__name__: class_
    for class_ in (Head, Output, Term, Triple, Var, Origin, Statement, *vars(stats).values(), *vars(findings).values())
    if isinstance(class_, type) and is_dataclass(class_)
}


class Frame(IntEnum):
    HEAD = 1
    BATCH = 2  # an Arrow IPC stream; the others are JSON
    END = 3  # with the statistics of an answer, or with a whole report
    ERROR = 4


def frame(kind: Frame, value: Any) -> bytes:
    payload = _ipc(value) if kind is Frame.BATCH else json.dumps(_encoded(value)).encode()
    return HEADER.pack(kind, len(payload)) + payload


def contents(kind: Frame, payload: bytes) -> Any:
    return pa.ipc.open_stream(payload).read_next_batch() if kind is Frame.BATCH else _decoded(json.loads(payload))


def error_kind(error: FedqError) -> str:
    return next((class_ for class_ in _ERRORS if isinstance(error, class_)), FedqError).__name__


def term_to_json(term: Term) -> dict[str, str]:
    """As in the W3C's JSON results."""
    if term.tag in (IRI, BLANK):
        return {"type": "uri" if term.tag == IRI else "bnode", "value": term.lexical}
    kind = {"xml:lang": term.tag[1:]} if term.tag.startswith("@") else {"datatype": term.tag}
    return {"type": "literal", "value": term.lexical} | kind


def term_from_json(value: object) -> Term | None:
    match value:
        case {"type": "uri" | "bnode" as kind, "value": str(lexical)}:
            return Term(IRI if kind == "uri" else BLANK, lexical)
        case {"type": "literal", "value": str(lexical), "xml:lang": str(language)}:
            return Term(f"@{language.lower()}", lexical)
        case {"type": "literal", "value": str(lexical), **rest}:
            datatype = rest.get("datatype", XSD + "string")
            return Term(datatype, lexical) if isinstance(datatype, str) and datatype[:1].isalpha() else None
    return None


def _ipc(batch: pa.RecordBatch) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())


def _encoded(value: Any) -> Any:
    """What JSON has no form for becomes a pair of its type's name and its parts."""
    match value:
        case None | str() | int() | float():
            return value
        case dict():
            return {key: _encoded(item) for key, item in value.items()}
        case tuple() | list():
            return ["list" if isinstance(value, list) else "tuple", [_encoded(item) for item in value]]
        case pa.Schema():
            return ["schema", bytes(value.serialize()).hex()]
        case SourceError():
            return ["Interrupted" if isinstance(value, Interrupted) else "SourceError", list(value.__reduce__()[1])]
        case FedqError():
            return [error_kind(value), [str(value)]]
    return [type(value).__name__, {field.name: _encoded(getattr(value, field.name)) for field in fields(value)}]


def _decoded(value: Any) -> Any:
    match value:
        case dict():
            return {key: _decoded(item) for key, item in value.items()}
        case ["tuple" | "list" as kind, items]:
            return (tuple if kind == "tuple" else list)(map(_decoded, items))
        case ["schema", digits]:
            return pa.ipc.read_schema(pa.py_buffer(bytes.fromhex(digits)))
        case [name, dict(parts)]:
            return _CLASSES[name](**_decoded(parts))
        case [name, arguments]:
            error = next((class_ for class_ in (*_ERRORS, Interrupted) if class_.__name__ == name), FedqError)
            return error(*arguments)
    return value
