"""The assertions of an RDF source, which needs no mappings.

Its one table, `quads`, gets an assertion for each property, class and kind of term that occurs in it. Planning can
then prune it as it does any other source.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import aclosing
from typing import Any, NamedTuple

from fedq.algebra import scalars as s
from fedq.algebra.plan import Distinct, Project
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import Constructor, constant, dynamic, plain
from fedq.algebra.terms import BLANK, IRI, RDF_TYPE, iri, is_literal_tag
from fedq.mapping.assertions import Assertion, Origin
from fedq.mapping.relations import Relation, body, whole
from fedq.sql.dialects import Dialect
from fedq.sql.statements import statement
from fedq_workers.catalog import TEXT
from fedq_workers.protocol import Adapter, Subquery
from fedq_workers.sources import SourceSpec

_MAX_TAGS = 16  # a property with literals of more languages and datatypes gets one assertion for them all
_ANY_LITERAL = ""


class _Kind(NamedTuple):
    """The triples that agree on all of this."""

    predicate: str
    class_: str | None
    subject_tag: str
    object_tag: str
    graph_tag: str | None  # None: the default graph


async def dataset_assertions(
    spec: SourceSpec, adapter: Adapter, dialect: Dialect, blank_prefix: str
) -> list[Assertion]:
    (table,) = await adapter.describe_tables([("quads",)])
    assert table is not None
    relation, origin = whole(spec.name, table, dialect.name), Origin(spec.name, f'source "{spec.name}"', None, "")
    if not spec.options.get("survey", True):
        return [_any_triple(relation, origin, named) for named in (False, True)]

    async def distinct(names: Sequence[str], **fixed: str) -> list[tuple[Any, ...]]:
        columns = [relation.output(name).scalar for name in names]
        tests = [s.eq(relation.output(name).scalar, s.text(text)) for name, text in fixed.items()]
        plan = Distinct(Project(body([relation], tests, columns), tuple((Column(TEXT), c) for c in columns)))
        async with aclosing(
            adapter.stream(Subquery(spec.name, statement(plan, dialect), (TEXT,) * len(names)))
        ) as batches:
            return [tuple(row.values()) async for batch in batches for row in batch.to_pylist()]

    properties = await distinct(["p", "s_tag", "o_tag", "g_tag"])
    classes = await distinct(["o", "s_tag", "g_tag"], p=RDF_TYPE.lexical, o_tag=IRI)
    kinds = [
        _Kind(p, None, s_tag, o_tag, g) for p, s_tag, o_tag, g in properties if (p, o_tag) != (RDF_TYPE.lexical, IRI)
    ]
    kinds += (_Kind(RDF_TYPE.lexical, class_, s_tag, IRI, g) for class_, s_tag, g in classes)
    kinds.sort(key=lambda kind: [part or "" for part in kind])
    most_tags = 1 if dialect.name == "sparql" else _MAX_TAGS  # an endpoint would match the pattern once for each
    return [_assertion(kind, relation, origin, blank_prefix) for kind in _merged(kinds, most_tags)]


def _merged(kinds: list[_Kind], most_tags: int) -> list[_Kind]:
    tags: dict[str, set[str]] = {}
    for kind in kinds:
        if is_literal_tag(kind.object_tag):
            tags.setdefault(kind.predicate, set()).add(kind.object_tag)
    many = {predicate for predicate, some in tags.items() if len(some) > most_tags}
    merged = (
        kind._replace(object_tag=_ANY_LITERAL) if kind.predicate in many and is_literal_tag(kind.object_tag) else kind
        for kind in kinds
    )
    return list(dict.fromkeys(merged))


def _any_triple(relation: Relation, origin: Origin, named: bool) -> Assertion:
    """For an endpoint that is not surveyed. The labels that its adapter gives blank nodes are like no others."""
    columns = {output.name: output.scalar for output in relation.outputs}
    subject, object_, graph = (dynamic(columns[position + "_tag"], columns[position]) for position in "sog")
    used = [scalar for name, scalar in columns.items() if named or not name.startswith("g")]
    rows = body([relation], [(s.not_null if named else s.is_null)(columns["g"])], used)
    return Assertion(subject, plain(IRI, columns["p"]), object_, graph if named else None, rows, origin)


def _assertion(kind: _Kind, relation: Relation, origin: Origin, blank_prefix: str) -> Assertion:
    columns = {output.name: output.scalar for output in relation.outputs}
    conditions: list[Scalar] = [s.eq(columns["p"], s.text(kind.predicate))]

    def term(position: str, tag: str) -> Constructor:
        tags, value = columns[position + "_tag"], columns[position]
        if relation.output(position).field.nullable:
            conditions.append(s.not_null(value))
        if tag == _ANY_LITERAL:
            conditions.append(s.not_(s.in_(tags, s.text(IRI), s.text(BLANK))))
            return dynamic(tags, value)
        conditions.append(s.eq(tags, s.text(tag)))
        return Constructor(BLANK, (blank_prefix, ""), (value,)) if tag == BLANK else plain(tag, value)

    subject, object_ = term("s", kind.subject_tag), term("o", kind.object_tag)
    graph = term("g", kind.graph_tag) if kind.graph_tag else None
    if graph is None:
        conditions.append(s.is_null(columns["g"]))
    if kind.class_ is not None:
        conditions.append(s.eq(columns["o"], s.text(kind.class_)))
        object_ = constant(iri(kind.class_))
    used = [arg for made in (subject, object_, graph) if made for arg in made.args]
    return Assertion(subject, constant(iri(kind.predicate)), object_, graph, body([relation], conditions, used), origin)
