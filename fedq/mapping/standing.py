"""What bridges and rules share: a query in a file of the project, which must mean the same whenever it is asked."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from fedq.algebra import query as q
from fedq.errors import LimitError, MappingError, QueryError
from fedq.sparql.parser import parse
from fedq.sparql.scope import UNSTABLE, Part, walk
from fedq.sql.expressions import function_of
from fedq.text import read_file, shown


def read_query(path: Path, prefixes: Mapping[str, str], base: str | None) -> q.Query:
    """Its functions are looked up now, so that a fault is not met in the query of someone else."""
    file = shown(path)
    try:
        query = parse(read_file(path, MappingError), prefixes, base, file)
    except (QueryError, LimitError) as error:
        raise MappingError(str(error)) from None
    try:
        for part in walk(query.select):
            if isinstance(part, q.Call) and ":" in part.name:
                function_of(part)
    except QueryError as error:
        raise MappingError(f"{file}: {error}") from None
    return query


def check_stable(part: Part, kind: str, file: str) -> None:
    if isinstance(part, q.Call) and part.name in UNSTABLE:
        advice = "For an individual with no name, put a blank node in the template." * (part.name != "NOW")
        raise MappingError(f"{file}: a {kind} cannot use {part.name}(), whose value changes. {advice}".strip())
    if isinstance(part, q.Service):
        raise MappingError(f"{file}: a {kind} cannot call a SERVICE.")
