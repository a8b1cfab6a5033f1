"""The little that adapters do to SQL as text."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache

from fedq_workers.catalog import HOLE


def _tokens(strings: str, comment: str) -> re.Pattern[str]:
    blank = rf"{comment}|/\*.*?\*/|[\s;]"
    return re.compile(rf"{strings}|`[^`]*`|(?P<blank>{blank})|\$(?P<parameter>\d+)|\w[\w$]*|.", re.DOTALL)


STANDARD = _tokens(r"""[Ee]'(?:[^'\\]|\\.)*'|'[^']*'|"[^"]*"|\$(?P<tag>[A-Za-z_]*)\$.*?\$(?P=tag)\$""", r"--[^\n]*")
MYSQL = _tokens(r'''\'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"''', r"(?:#|--(?!\S))[^\n]*")


def quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def string_literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def template(sql: str) -> str:
    """A `Field.read` from SQL that has `@` for the column."""
    return sql.replace("@", HOLE)


def parenthesised(query: str, syntax: re.Pattern[str] = STANDARD) -> str:
    """A query as it can stand after FROM: without the semicolon and the comments at its end."""
    end = max((token.end() for token in syntax.finditer(query) if token["blank"] is None), default=0)
    return f"({query[:end].strip()})"


def is_one_statement(sql: str, syntax: re.Pattern[str] = STANDARD) -> bool:
    return all(token[0] != ";" for token in syntax.finditer(sql))


def with_arguments(sql: str, argument: Callable[[int], str], syntax: re.Pattern[str] = STANDARD) -> str:
    """The statement with `argument(0)` for `$1`, and so on, but not inside strings, names or comments."""
    return "".join(piece if isinstance(piece, str) else argument(piece) for piece in _pieces(sql, syntax))


@lru_cache(maxsize=256)
def _pieces(sql: str, syntax: re.Pattern[str]) -> tuple[str | int, ...]:
    """Text, and the index of each argument."""
    pieces: list[str | int] = []
    start = 0
    for token in syntax.finditer(sql):
        if token["parameter"]:
            pieces += [sql[start : token.start()], int(token["parameter"]) - 1]
            start = token.end()
    return (*pieces, sql[start:])
