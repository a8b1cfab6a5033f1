"""The queries of a server's log, and the views that might serve them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var
from fedq.config import Template
from fedq.errors import FedqError
from fedq.sparql.parameters import bind
from fedq.sparql.parser import parse, parse_term
from fedq.sparql.scope import children, existential_variables, walk
from fedq.sparql.text import pattern_text
from fedq.views.patterns import Atom, atoms_of, connected, pattern_of, variables_in

_Parameters = tuple[tuple[str, str], ...]
_BLANKED = Var(".constant")


@dataclass(frozen=True, slots=True, eq=False)
class Asked:
    """One query, with one set of values for its parameters."""

    text: str | None  # None if it has parameters
    query: q.Query
    times: int
    seconds: float  # of execution, in all


def read_log(lines: Iterable[str], prefixes: Mapping[str, str], templates: Mapping[str, Template]) -> list[Asked]:
    """The costliest first. A line that is not the record of a query that was answered is passed over."""
    spent: dict[tuple[str, _Parameters], list[float]] = {}
    for line in lines:
        with suppress(ValueError, RecursionError):
            if found := _record(json.loads(line), templates):
                spent.setdefault(found[:2], []).append(found[2])
    asked = []
    for (text, written), seconds in spent.items():
        terms = {name: term for name, value in written if (term := parse_term(value, prefixes))}
        with suppress(FedqError):
            query = bind(parse(text, prefixes), terms)
            asked.append(Asked(None if written else text, query, len(seconds), sum(seconds)))
    return sorted(asked, key=lambda each: -each.seconds)


def _record(record: Any, templates: Mapping[str, Template]) -> tuple[str, _Parameters, float] | None:
    if not isinstance(record, dict) or record.get("status", 200) != 200 or record.get("live"):
        return None
    if record.get("default-graph-uri") or record.get("named-graph-uri"):
        return None
    template = templates.get(str(record.get("template")))
    text = template.query.text if template else record.get("query")
    seconds, params = record.get("execution_seconds", record.get("seconds")), record.get("params") or {}
    if record.get("operation", "sparql") not in ("sparql", "template") or not isinstance(text, str):
        return None
    if not (isinstance(seconds, int | float) and 0 <= seconds < math.inf and isinstance(params, dict)):
        return None
    return text, tuple(sorted((name, str(value)) for name, value in params.items())), seconds


def candidates(workload: Sequence[Asked]) -> list[str]:
    """The queries as they are, and the patterns that several share but for their constants. The costliest first."""
    found = {each.text: each.seconds for each in workload if each.text and each.query.form == "select"}
    families: dict[tuple[Atom, ...], list[tuple[Asked, Sequence[Atom], frozenset[Var]]]] = {}
    for asked in workload:
        for pattern, existential in _patterns(asked.query):
            blanked = tuple(_with_ends(atom, *(_blanked(atom, end) for end in (0, 1))) for atom in atoms_of(pattern))
            families.setdefault(blanked, []).append((asked, atoms_of(pattern), existential))
    for members in families.values():
        queries = {asked for asked, _, _ in members}
        if len(queries) > 1 or not any(asked.text in found for asked in queries):
            atoms = _generalised([atoms for _, atoms, _ in members])
            with suppress(FedqError):
                for part in connected(atoms):
                    found[_view_text(part, members[0][2])] = sum(asked.seconds for asked in queries)
    return sorted(found, key=lambda text: -found[text])


def _patterns(query: q.Query) -> Iterator[tuple[q.Bgp, frozenset[Var]]]:
    for select in (part for part in walk(query.select) if isinstance(part, q.Select)):
        for part in walk(*children(select), opaque=(q.Select, q.Graph, q.Service)):
            if isinstance(part, q.Bgp) and atoms_of(part):
                yield part, existential_variables(select)


def _blanked(atom: Atom, end: int) -> Node:
    """A class stays, like a property: it says what the pattern is about."""
    node = (atom.subject, atom.object)[end]
    is_class = end == 1 and isinstance(atom, Triple) and atom.predicate == RDF_TYPE
    return _BLANKED if isinstance(node, Term) and not is_class else node


def _with_ends(atom: Atom, subject: Node, value: Node) -> Atom:
    return replace(atom, subject=subject, object=value)


def _generalised(members: Sequence[Sequence[Atom]]) -> list[Atom]:
    """The least general pattern: places whose constants vary, and vary together, get one variable."""
    variables: dict[tuple[Node, ...], Var] = {}

    def common(nodes: Iterable[Node]) -> Node:
        column = tuple(nodes)
        return column[0] if len(set(column)) == 1 else variables.setdefault(column, Var(f".given{len(variables)}"))

    return [
        _with_ends(alike[0], common(atom.subject for atom in alike), common(atom.object for atom in alike))
        for alike in zip(*members, strict=True)
    ]


def _view_text(atoms: Sequence[Atom], existential: frozenset[Var]) -> str:
    variables = variables_in(*atoms)
    names = {variable: f"?{variable.name}" for variable in variables if variable.name.isidentifier()}
    fresh = (name for number in range(1, 2 * len(variables) + 1) if (name := f"?v{number}") not in names.values())
    names |= {variable: next(fresh) for variable in variables if variable not in names}
    selected = " ".join(names[variable] for variable in variables if variable not in existential)
    lines = "".join(f"  {pattern_text(pattern_of([atom]), names.__getitem__)}\n" for atom in atoms)
    return f"SELECT {selected or '*'} WHERE {{\n{lines}}}"
