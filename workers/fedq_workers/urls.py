"""A source's URL: variables filled in where it is opened, and its password kept out of messages."""

from __future__ import annotations

import os
import re
from urllib.parse import quote, unquote

from fedq_workers.protocol import AdapterError

_VARIABLE = re.compile(r"\$\{(\w+)\}")
# People paste passwords without escaping them, so one runs to the last "@", unless it is really a port and a query.
_PASSWORD = re.compile(r"(?<=://)([^:/?]*:)(?!\d+(?:/[^?@]*)?\?)(.*)(?=@)", re.DOTALL)
_PASSWORD_PARAMETER = re.compile(r"[?&]\w*password=([^&]*)", re.IGNORECASE)


def expand(url: str) -> str:
    """The URL with each `${NAME}` filled in from the environment, and its password percent-encoded.

    A variable that stands for the password holds the password itself, whatever characters that has.
    """
    url = _PASSWORD.sub(lambda found: found[1] + _VARIABLE.sub(lambda v: quote(_value(v), safe=""), found[2]), url, 1)
    url = _VARIABLE.sub(_value, url)
    return _PASSWORD.sub(lambda found: found[1] + quote(unquote(found[2]), safe=""), url, 1)


def filled_in(text: str) -> str:
    return _VARIABLE.sub(_value, text)


def variables_in(text: str) -> list[str]:
    return _VARIABLE.findall(text)


def scheme_of(url: str) -> str | None:
    found = re.match(r"([A-Za-z][A-Za-z0-9+.:-]+)://", url)
    return found[1].lower() if found else None


def redact(message: str, url: str) -> str:
    passwords = [found[2] for found in _PASSWORD.finditer(url)] + _PASSWORD_PARAMETER.findall(url)
    for form in sorted({form for p in passwords for form in (p, unquote(p)) if form}, key=len, reverse=True):
        # A short password is also part of many words, which would be lost and would give it away.
        message = re.sub(re.escape(form) if len(form) > 5 else rf"(?<!\w){re.escape(form)}(?!\w)", "***", message)
    return message


def may_hold_password(text: str) -> bool:
    """A mistyped URL, or a connection string of another form. Where its password lies cannot be told."""
    return re.search(r":.*@|(password|pwd)\s*=", text, re.IGNORECASE | re.DOTALL) is not None


def with_password_variable(url: str, name: str) -> str:
    """The URL with `${name}` in place of its password, unless a variable stands there already."""

    def hidden(password: str) -> str:
        return password if not password or _VARIABLE.fullmatch(password) else f"${{{name}}}"

    url = _PASSWORD.sub(lambda found: found[1] + hidden(found[2]), url, 1)
    return _PASSWORD_PARAMETER.sub(lambda found: found[0].removesuffix(found[1]) + hidden(found[1]), url)


def without_password(url: str) -> str:
    url = _PASSWORD.sub(lambda found: found[1].removesuffix(":"), url, 1)
    return _PASSWORD_PARAMETER.sub(lambda found: found[0].removesuffix(found[1]), url)


def _value(variable: re.Match[str]) -> str:
    if variable[1] not in os.environ:
        raise AdapterError(f"it needs the environment variable {variable[1]}, which is not set")
    return os.environ[variable[1]]
