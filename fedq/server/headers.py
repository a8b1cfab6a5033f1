"""A request's headers, straight from its scope. Starlette's own take several times as long."""

from starlette.types import Scope


def header(scope: Scope, name: bytes) -> str:
    """The first of that name, which is in lower case; empty if there is none."""
    for key, value in scope["headers"]:
        if key == name:
            return str(value, "latin-1")
    return ""
