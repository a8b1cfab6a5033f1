"""The templates' routes, described in OpenAPI 3.1."""

from __future__ import annotations

from importlib.metadata import version
from typing import Any
from urllib.parse import quote

from fedq.server.requests import OPTIONS
from fedq.templates.library import Library
from fedq.templates.prepared import Prepared

_TERM = 'A term in SPARQL syntax: a number, <an IRI>, a name with a known prefix, or "text" in quotes.'
_OPTIONS = [
    {"name": "live", "in": "query", "schema": {"type": "boolean"}, "description": "Ask the sources, and use no view."},
    {"name": "timeout", "in": "query", "schema": {"type": "number"}, "description": "Seconds."},
]
_TABLES = ("application/sparql-results+json", "application/sparql-results+xml", "text/csv")
_GRAPHS = ("text/turtle", "application/n-triples")
_FAILURES = {
    "400": "A parameter is missing, unknown or malformed.",
    "422": "A limit was hit.",
    "502": "A source failed.",
    "503": "The server is busy.",
    "504": "The query timed out.",
}


def description(templates: Library) -> dict[str, Any]:
    return {
        "openapi": "3.1.0",
        "info": {"title": "fedq templates", "version": version("fedq")},
        "paths": {f"/templates/{quote(name)}": _operations(name, templates[name]) for name in templates},
        "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{}, {"token": []}],
    }


def _operations(name: str, template: Prepared) -> dict[str, Any]:
    fields = ["$" * (parameter in OPTIONS) + parameter for parameter in template.parameters]
    term = {"type": "string", "description": _TERM}
    media_types = _TABLES if template.query.form in ("select", "ask") else _GRAPHS
    responses = {"200": {"description": "The answer.", "content": {each: {} for each in media_types}}} | {
        status: {"description": meaning, "content": {"text/plain": {}}} for status, meaning in _FAILURES.items()
    }
    in_query = [{"name": field, "in": "query", "required": True, "schema": term} for field in fields]
    form = {"type": "object", "properties": dict.fromkeys(fields, term), "required": fields}
    body = {"content": {"application/x-www-form-urlencoded": {"schema": form}}}
    return {
        "description": f"```sparql\n{template.text.strip()}\n```",
        "get": {"operationId": name, "parameters": in_query + _OPTIONS, "responses": responses},
        "post": {"operationId": f"{name}:post", "parameters": _OPTIONS, "requestBody": body, "responses": responses},
    }
