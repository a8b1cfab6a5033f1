"""The little that adapters do to SQL as text."""

from __future__ import annotations

import re
from collections.abc import Callable

from fedq_workers.catalog import HOLE

_QUOTED = r"""(?<!\w)[Ee]'(?:[^'\\]|\\.)*'|'[^']*'|"[^"]*"|`[^`]*`|(?<![\w$])\$(?P<tag>[A-Za-z_]*)\$.*?\$(?P=tag)\$"""
_COMMENT = r"--[^\n]*|/\*.*?\*/"
_TOKEN = re.compile(rf"{_QUOTED}|(?P<blank>{_COMMENT}|[\s;]+)|(?<![\w$])\$(?P<parameter>\d+)|\w+|.", re.DOTALL)


def quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def string_literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def template(sql: str) -> str:
    """A `Field.read` from SQL that has `@` for the column."""
    return sql.replace("@", HOLE)


def parenthesised(query: str) -> str:
    """A query as it can stand after FROM: without the semicolon and the comments at its end."""
    end = max((token.end() for token in _TOKEN.finditer(query) if token["blank"] is None), default=0)
    body = query[:end].strip()
    # MySQL's comments start with "#", which is an operator elsewhere.
    return f"({body}\n)" if "#" in body.rpartition("\n")[2] else f"({body})"


def with_arguments(sql: str, argument: Callable[[int], str]) -> str:
    """The statement with `argument(0)` for `$1`, and so on, but not inside strings, names or comments."""
    return _TOKEN.sub(lambda token: argument(int(token["parameter"]) - 1) if token["parameter"] else token[0], sql)
