"""The statements that an endpoint's adapter takes, and the requests that it makes of them.

A statement is `SELECT ?c0 ?c1 … WHERE {`, a pattern, and `}`, each on lines of their own. A column's value is the text
of its variable's term. Two things are added to SPARQL, for the array parameter `$1`: the line `VALUES ?v { IRI($1) }`,
and the expression `STR(?v) IN ($1)` in a line that starts with `FILTER`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import pyoxigraph as ox

TOTAL = "total"

_VALUES = re.compile(r"^( *)VALUES (\?\w+) \{ (IRI|STR)\(\$(\d+)\) \}$", re.MULTILINE)
_AMONG = re.compile(r'^( *FILTER\(STR\((?:[^"\n]|"(?:[^"\\\n]|\\.)*")*\) IN )\(\$(\d+)\)\)$', re.MULTILINE)
_SELECT = re.compile(r"( *)(?:\{ )?SELECT (.*) WHERE \{")
_LIMIT = re.compile(r"^( *)\} (LIMIT \d+(?: \})?)$", re.MULTILINE)
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})


def quoted(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'


def is_iri(text: str) -> bool:
    """Stores hold ill-formed IRIs, but no query can name one."""
    try:
        ox.NamedNode(text)
    except ValueError:
        return False
    return True


def with_keys(statement: str, parameters: Sequence[Sequence[str]]) -> str:
    def among(number: str) -> str:
        return f"({', '.join(map(quoted, parameters[int(number) - 1]))})"

    def values(line: re.Match[str]) -> str:
        indent, variable, kind, number = line.groups()
        keys = parameters[int(number) - 1]
        if kind == "STR":
            return f"{indent}VALUES {variable} {{ {' '.join(map(quoted, keys))} }}"
        keys = [key for key in keys if _SCHEME.match(key)]
        if all(map(is_iri, keys)):
            return f"{indent}VALUES {variable} {{ {' '.join(f'<{key}>' for key in keys)} }}"
        return f"{indent}FILTER(STR({variable}) IN {among(number)})"

    return _VALUES.sub(values, _AMONG.sub(lambda line: f"{line[1]}{among(line[2])})", statement))


def with_total(statement: str) -> str:
    """With one more row, which says how many others there should be."""
    head, pattern = _parts(statement)
    return f"{head} ?{TOTAL} WHERE {{\n{{ SELECT (COUNT(*) AS ?{TOTAL}) WHERE {pattern} }} UNION {pattern}\n}}"


def counted(statement: str, most: int | None = None) -> str:
    head, pattern = _parts(statement)
    if most is not None:
        pattern = f"{{ {head} WHERE {pattern} LIMIT {most} }}"
    return f"SELECT (COUNT(*) AS ?c0) WHERE {pattern}"


def page(statement: str, offset: int, limit: int) -> str:
    """Every LIMIT gets a total order, so that all pages are cut from the same sequence of rows."""
    selected: dict[str, str] = {}
    lines = []
    for line in statement.split("\n"):
        if select := _SELECT.fullmatch(line):
            selected[select[1]] = select[2]
        elif end := _LIMIT.match(line):
            line = f"{end[1]}}} {_order(selected[end[1]])} {end[2]}"
        lines.append(line)
    return "\n".join(lines) + f" {_order(selected[''])} LIMIT {limit} OFFSET {offset}"


def _order(variables: str) -> str:
    """By text first: ORDER BY alone leaves equal values, and those that it cannot compare, in any order."""
    return "ORDER BY " + " ".join(f"STR({v}) LANG({v}) DATATYPE({v}) {v}" for v in variables.split())


def _parts(statement: str) -> tuple[str, str]:
    head, _, pattern = statement.partition(" WHERE ")
    return head, pattern
