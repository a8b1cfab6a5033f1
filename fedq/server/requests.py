"""What a request asks: the SPARQL 1.1 Protocol's three ways of sending a query, and a JSON body."""

from __future__ import annotations

import asyncio
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any
from urllib.parse import unquote

from starlette.requests import Request
from starlette.types import Receive, Scope

from fedq import wire
from fedq.algebra.query import Dataset
from fedq.algebra.terms import Term, iri
from fedq.errors import LimitError, QueryError
from fedq.executor.threads import detached
from fedq.results.values import as_term
from fedq.server.headers import header
from fedq.server.refusals import Refusal
from fedq.sparql.parser import parse_term

_FORM, _DIRECT, _JSON = "application/x-www-form-urlencoded", "application/sparql-query", "application/json"
OPTIONS = frozenset({"live", "timeout", "params", "query", "update"})  # a parameter of such a name needs its "$"
_READ_ONLY = "this is a SPARQL Update request, and fedq is read-only"
_UPLOAD_SECONDS = 60
_SHORT = 1 << 14  # bytes; a longer request is decoded off the event loop
_MOST_FIELDS = 10_000


@dataclass(slots=True)
class Asked:
    fields: Mapping[str, list[Any]]  # of the URL and the body together
    params: dict[str, Term]
    size: int  # bytes

    def texts(self, name: str) -> list[str]:
        return [value for value in self.fields.get(name, ()) if isinstance(value, str)]

    def one(self, name: str, default: str | None = None) -> str:
        if name not in self.fields:
            if default is None:
                raise QueryError(f'the request has no "{name}"')
            return default
        values = self.fields[name]
        if len(values) > 1 or not isinstance(values[0], (str, int, float)):
            raise QueryError(f'the request must have one "{name}", with a plain value')
        return str(values[0])

    def name_parameters(self, names: Iterable[str], prefixes: Mapping[str, str]) -> Mapping[str, Term]:
        """Adds the fields of these names to `params`, although they have no "$"."""
        for name in names:
            if name in self.fields and name not in OPTIONS:
                self.params.setdefault(name, _written(name, self.one(name), prefixes))
        return self.params

    def flag(self, name: str) -> bool:
        if name not in self.fields:
            return False
        if (value := self.one(name).lower()) not in ("true", "false", "1", "0", ""):
            raise QueryError(f'"{name}" must be true or false')
        return value not in ("false", "0")

    def count(self, name: str, default: int) -> int:
        try:
            return int(self.one(name, str(default)))
        except ValueError:
            raise QueryError(f'"{name}" must be a whole number') from None

    def timeout(self, most: float | None) -> float | None:
        """A request can shorten the server's limit, and not lengthen it."""
        if "timeout" not in self.fields:
            return most
        try:
            seconds = float(self.one("timeout") or 0) or math.inf  # by Virtuoso's custom, 0 asks for no limit
        except ValueError:
            seconds = math.nan
        if not seconds > 0:
            raise QueryError('"timeout" must be a number of seconds above 0')
        return most if seconds >= (most or math.inf) else seconds

    @property
    def dataset(self) -> Dataset | None:
        if "default-graph-uri" not in self.fields and "named-graph-uri" not in self.fields:
            return None
        default, named = self._graphs("default-graph-uri"), self._graphs("named-graph-uri")
        return Dataset(default, named) if default or named else None

    def _graphs(self, name: str) -> tuple[Term, ...]:
        """Query forms on the web send the field empty."""
        return tuple(map(iri, dict.fromkeys(filter(None, self.texts(name)))))


async def read(scope: Scope, receive: Receive, most_bytes: int, prefixes: Mapping[str, str]) -> Asked:
    if scope["method"] != "POST":
        return _decoded(scope["query_string"], None, b"", prefixes)
    media_type = _media_type(header(scope, b"content-type"))
    body = await _body(Request(scope, receive), most_bytes)
    decode = partial(_decoded, scope["query_string"], media_type, body, prefixes)
    return decode() if len(body) < _SHORT else await detached(decode)


@lru_cache(maxsize=16)
def _media_type(content_type: str) -> str:
    media_type, *parameters = (part.strip() for part in content_type.lower().split(";"))
    if media_type == "application/sparql-update":
        raise QueryError(_READ_ONLY)
    if media_type not in (_FORM, _DIRECT, _JSON):
        raise Refusal(415, QueryError(f"the Content-Type of a POST must be {_DIRECT}, {_FORM} or {_JSON}"))
    charsets = {parameter[8:].strip('"') for parameter in parameters if parameter.startswith("charset=")}
    if charsets - {"utf-8", "utf8", "us-ascii"}:
        raise Refusal(415, QueryError("a query must be sent in UTF-8"))
    return media_type


async def _body(request: Request, most_bytes: int) -> bytes:
    body = bytearray()
    size = int(request.headers.get("content-length", 0))
    try:
        async with asyncio.timeout(_UPLOAD_SECONDS):
            if size <= most_bytes:
                async for piece in request.stream():
                    body += piece
                    if (size := len(body)) > most_bytes:
                        break
    except TimeoutError:
        raise Refusal(408, LimitError(f"the request did not arrive within {_UPLOAD_SECONDS} s")) from None
    if size > most_bytes:
        raise Refusal(413, LimitError(f"the request is larger than server.request_size ({most_bytes:,} bytes)"))
    return bytes(body)


def _decoded(query_string: bytes, media_type: str | None, body: bytes, prefixes: Mapping[str, str]) -> Asked:
    try:
        pairs: list[tuple[str, Any]] = _pairs(query_string.decode())
        if media_type is not None:
            text = body.decode().removeprefix("\ufeff")
            if media_type == _DIRECT:
                pairs.append(("query", text))
            else:
                pairs += _pairs(text) if media_type == _FORM else _json(text)
    except UnicodeError:
        raise QueryError("the request is not valid UTF-8") from None
    fields: dict[str, list[Any]] = {}
    for name, value in pairs:
        fields.setdefault(name, []).append(value)
    if "update" in fields:
        raise QueryError(_READ_ONLY)
    asked = Asked(fields, {}, len(query_string) + len(body))
    for name in fields:
        if name[:1] == "$":
            asked.params[name[1:]] = _written(name, asked.one(name), prefixes)
    if "params" in fields:
        asked.params |= _json_params(fields["params"])
    return asked


def _pairs(text: str) -> list[tuple[str, str]]:
    if text.count("&") > _MOST_FIELDS:
        raise Refusal(413, LimitError(f"the request has more than {_MOST_FIELDS:,} fields"))
    pairs = []
    for pair in filter(None, text.replace("+", " ").split("&")):
        name, _, value = pair.partition("=")
        pairs.append((_unescaped(name), _unescaped(value)))
    return pairs


def _unescaped(text: str) -> str:
    """As `unquote`, which loops in Python and takes a tenth of a point lookup's time."""
    if "%" not in text:
        return text
    try:
        octets = text.encode().replace(b"\\", b"\\\\").replace(b"%", b"\\x").decode("unicode_escape").encode("latin-1")
    except UnicodeDecodeError:  # a "%" that starts no escape stands for itself
        return unquote(text, errors="strict")
    return octets.decode()


def _json(text: str) -> list[tuple[str, Any]]:
    """A list stands for a field that is repeated."""
    try:
        document = json.loads(text)
        json.dumps(document, ensure_ascii=False).encode()  # JSON can spell half a surrogate pair, which is no text
    except UnicodeError:
        raise QueryError("the request is not valid Unicode") from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise QueryError('the body must be a JSON object, such as {"query": "ASK {}"}')
    return [(name, item) for name, value in document.items() for item in (value if type(value) is list else [value])]


def _written(name: str, text: str, prefixes: Mapping[str, str]) -> Term:
    if term := parse_term(text, prefixes):
        return term
    raise QueryError(
        f'the parameter "{name}" must be one term in SPARQL syntax: a number, <an IRI>, a name with a known prefix, '
        "or text in quotes"
    )


def _json_params(tables: list[Any]) -> dict[str, Term]:
    if not all(isinstance(table, dict) for table in tables):
        raise QueryError('"params" must be a JSON object')
    items = (item for table in tables for item in table.items())
    return {name: wire.term_from_json(value) or as_term(name, value) for name, value in items}
