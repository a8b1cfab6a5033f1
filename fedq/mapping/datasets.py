"""The assertions of an RDF source, which needs no mappings.

Its one table, `quads`, gets an assertion for each property, class and kind of term that occurs in it. Planning can
then prune it as it does any other source.
"""

from __future__ import annotations

from contextlib import aclosing
from typing import NamedTuple

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Scalar
from fedq.algebra.symbolic import Constructor, constant, dynamic, plain
from fedq.algebra.terms import BLANK, IRI, RDF_TYPE, iri, is_literal_tag
from fedq.mapping.assertions import Assertion, Origin
from fedq.mapping.relations import Relation, body, whole
from fedq_workers.catalog import TEXT
from fedq_workers.protocol import Adapter, Subquery

_MAX_TAGS = 16  # a property with literals of more languages and datatypes gets one assertion for them all
_ANY_LITERAL = ""


class _Kind(NamedTuple):
    """The triples that agree on all of this."""

    predicate: str
    class_: str | None
    subject_tag: str
    object_tag: str
    graph_tag: str | None  # None: the default graph


async def dataset_assertions(source: str, adapter: Adapter, dialect: str, blank_prefix: str) -> list[Assertion]:
    (table,) = await adapter.describe_tables([("quads",)])
    assert table is not None
    signature = f"""
        SELECT DISTINCT p AS c0, CASE WHEN p = '{RDF_TYPE.lexical}' AND o_tag = '{IRI}' THEN o END AS c1,
            s_tag AS c2, o_tag AS c3, CASE WHEN g IS NOT NULL THEN g_tag END AS c4
        FROM {table.sql} ORDER BY 1, 2, 3, 4, 5"""
    kinds: list[_Kind] = []
    async with aclosing(adapter.stream(Subquery(source, signature, (TEXT,) * 5))) as batches:
        async for batch in batches:
            kinds += map(_Kind, *(column.to_pylist() for column in batch.columns))
    relation, origin = whole(source, table, dialect), Origin(source, f'source "{source}"', None, "")
    return [_assertion(kind, relation, origin, blank_prefix) for kind in _merged(kinds)]


def _merged(kinds: list[_Kind]) -> list[_Kind]:
    tags: dict[str, set[str]] = {}
    for kind in kinds:
        tags.setdefault(kind.predicate, set()).add(kind.object_tag)
    many = {predicate for predicate, some in tags.items() if len(some) > _MAX_TAGS}
    merged = (
        kind._replace(object_tag=_ANY_LITERAL) if kind.predicate in many and is_literal_tag(kind.object_tag) else kind
        for kind in kinds
    )
    return list(dict.fromkeys(merged))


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
