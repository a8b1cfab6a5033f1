"""Bridges: CONSTRUCT queries from the sources' own vocabularies to the global one."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from fedq.algebra import query as q
from fedq.algebra.terms import Term, Triple, Var, is_literal_tag
from fedq.errors import MappingError
from fedq.mapping.assertions import Origin
from fedq.mapping.standing import check_stable, read_query
from fedq.sparql.scope import Part, children, in_scope
from fedq.sparql.sources import source_named
from fedq.text import did_you_mean, shown


@dataclass(frozen=True, slots=True, eq=False)
class Bridge:
    file: str
    sources: tuple[str, ...]  # those that the body reads
    template: tuple[Triple, ...]
    body: q.Pattern

    @property
    def origin(self) -> Origin:
        return Origin(", ".join(self.sources), self.file, None, "")


def read_bridge(path: Path, sources: Collection[str], prefixes: Mapping[str, str], base: str | None) -> Bridge:
    file, query = shown(path), read_query(path, prefixes, base)
    if query.form != "construct":
        raise MappingError(f"{file}: a bridge is a CONSTRUCT query, and this is {query.form.upper()}.")
    if query.dataset:
        raise MappingError(f"{file}: a bridge takes no FROM. Read a source with GRAPH <source:NAME> {{ ... }}.")
    select = query.select
    _check_template(query.template, in_scope(select.pattern), file)
    read = _sources_read(select, sources, file)
    body = select.pattern if select.limit is None and not select.offset else replace(select, distinct=False)
    return Bridge(file, read, query.template, body)


def _check_template(template: tuple[Triple, ...], bound: tuple[Var, ...], file: str) -> None:
    """SPARQL would skip such triples in silence, but in a bridge they are slips of the pen."""
    for triple in template:
        if isinstance(triple.subject, Term) and is_literal_tag(triple.subject.tag):
            raise MappingError(f"{file}: the literal {triple.subject} cannot be the subject of a triple.")
        for node in triple.nodes:
            if isinstance(node, Var) and node not in bound:
                hint = did_you_mean(str(node), list(map(str, bound)))
                raise MappingError(f"{file}: the template uses {node}, which the body does not bind.{hint}")


def _sources_read(select: q.Select, sources: Collection[str], file: str) -> tuple[str, ...]:
    read: set[str] = set()
    pending: list[tuple[Part, bool]] = [(select, False)]
    while pending:
        part, inside = pending.pop()
        check_stable(part, "bridge", file)
        if isinstance(part, q.Graph) and (name := source_named(part.name)) is not None:
            if name not in sources:
                raise MappingError(f'{file}: there is no source "{name}".{did_you_mean(name, sources)}')
            read.add(name)
            inside = True
        elif not inside and (isinstance(part, q.Graph) or (isinstance(part, q.Bgp) and (part.triples or part.paths))):
            raise MappingError(
                f"{file}: each pattern of a bridge must stand inside GRAPH <source:NAME> {{ ... }}. "
                f"The sources are {', '.join(sources)}."
            )
        pending += [(child, inside) for child in children(part)]
    return tuple(sorted(read))
