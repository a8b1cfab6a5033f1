"""Who may ask: the token, and without one, only those who call the server by a name that it knows as its own."""

from __future__ import annotations

import base64
import hmac
import ipaddress
import re
from collections.abc import Awaitable, Collection
from functools import lru_cache

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from fedq.errors import ConfigError
from fedq.server.headers import header
from fedq.server.refusals import Refusal
from fedq.wire import TOKEN_VARIABLE

_PUBLIC = ("/", "/health", "/health/live")  # with the console's own files; none holds anything of the project
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]*))(?::\d*)?")


class Guard:
    """`hosts` are the names that the server answers to, beside addresses and localhost; None allows any.

    A web page can point a name of its own at 127.0.0.1 and then read what a server there says (DNS rebinding).
    Its requests carry that name.
    """

    def __init__(self, app: ASGIApp, token: str | None, hosts: Collection[str] | None) -> None:
        self._app = app
        self._token = token
        self._hosts = hosts

    def __call__(self, scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        trusted = self._token is None or _presents(header(scope, b"authorization"), self._token)
        scope["state"]["trusted"] = trusted
        if refusal := self._foreign(header(scope, b"host")) or (None if trusted else _challenge(scope)):
            return refusal.response(Headers(scope=scope))(scope, receive, send)
        return self._app(scope, receive, send)

    def _foreign(self, host: str) -> Refusal | None:
        name = _name_in(host)
        if name is None:
            return Refusal(400, ConfigError("the Host header is malformed"))
        if name and self._hosts is not None and name not in self._hosts:
            return Refusal(403, ConfigError(f'the server does not know itself as "{name}": add that to server.hosts'))
        return None


def _challenge(scope: Scope) -> Refusal | None:
    if scope["path"] in _PUBLIC or scope["path"].startswith("/console/"):
        return None
    problem = "the token is wrong" if header(scope, b"authorization") else "the server needs a token"
    error = ConfigError(f"{problem}: set {TOKEN_VARIABLE}, or send the header Authorization: Bearer TOKEN")
    return Refusal(401, error, {"www-authenticate": 'Bearer realm="fedq"'})


def _presents(authorization: str, token: str) -> bool:
    """Many SPARQL clients know only passwords, so the token is also taken as the password of any user."""
    scheme, _, credentials = authorization.partition(" ")
    given = credentials.strip().encode()
    if scheme.lower() == "basic":
        try:
            given = base64.b64decode(given).partition(b":")[2]
        except ValueError:
            return False
    return scheme.lower() in ("bearer", "basic") and hmac.compare_digest(given, token.encode())


@lru_cache(maxsize=16)
def _name_in(host: str) -> str | None:
    """Empty for an address or localhost, which no one else can make stand for this machine."""
    if not (found := _HOST.fullmatch(host.lower())):
        return None
    name = (found[1] or found[2]).rstrip(".")
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return "" if name.rpartition(".")[2] == "localhost" else name
    return ""
