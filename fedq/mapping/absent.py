"""Stand-ins for the assertions of a source that cannot be asked for its schema.

Each reads a table of its own, of which nothing is known, and some content of that table gives just the triples of the
real assertion. So a plan that reads no stand-in is right whatever the source holds, and any other plan needs it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Set
from dataclasses import replace

from fedq.algebra.plan import Join, Scan
from fedq.algebra.scalars import Column
from fedq.algebra.symbolic import Constructor, constant, dynamic, plain, skolem
from fedq.algebra.terms import BLANK, IRI, iri, is_literal_tag
from fedq.mapping.assertions import Assertion, Origin
from fedq.mapping.compiling import BoundMap, Parents, compile_map
from fedq.mapping.constructors import construct
from fedq.mapping.declarations import DEFAULT_GRAPH, NATURAL, Fault, Fresh, NodeMap, ParentSubject, QuadMap
from fedq.mapping.relations import Output, Relation, stored
from fedq_workers.catalog import TEXT, Field, Table

DIALECT = "duckdb"  # any would do, since no statement that reads a stand-in is sent
UNBOUND = Relation((), (), ())  # for the logical tables of such a source

_tables = itertools.count()


def compile_without(absent: Set[str], map_: BoundMap, parents: Parents) -> list[Assertion]:
    """As `compile_map`, with a stand-in for each triple that reads an absent source, by its map or by its parent."""
    if not absent:
        return compile_map(map_, parents)
    own, real, made = map_.declared.origin.source, [], list[Assertion]()
    try:
        for quad in map_.declared.quads:
            parent = parents.find(quad.object.parent, map_) if isinstance(quad.object, ParentSubject) else map_
            if missing := [source for source in (own, parent.declared.origin.source) if source in absent]:
                made += _stand_ins(missing[0], quad, map_, parent)
            else:
                real.append(quad)
    except Fault as fault:
        raise fault.at(map_.declared.origin) from None
    if real:
        made += compile_map(replace(map_, declared=replace(map_.declared, quads=tuple(real))), parents)
    return made


def any_dataset(source: str) -> list[Assertion]:
    """An RDF source has no mappings to go by, so it may hold any quad."""
    origin, assertions = Origin(source, f'source "{source}"', None, ""), []
    for subject_tag, graph_tag in itertools.product((IRI, BLANK), (None, IRI, BLANK)):
        row = _Row(source)
        subject, predicate = plain(subject_tag, row.column()), plain(IRI, row.column())
        object_, graph = dynamic(row.column(), row.column()), plain(graph_tag, row.column()) if graph_tag else None
        assertions.append(Assertion(subject, predicate, object_, graph, row.body(), origin))
    return assertions


def _stand_ins(source: str, quad: QuadMap, map_: BoundMap, parent: BoundMap) -> Iterator[Assertion]:
    row = _Row(source)
    value = parent.declared.subject if isinstance(quad.object, ParentSubject) else quad.object
    assert value is not None
    subject, predicate, object_ = row.term(quad.subject, map_), row.term(quad.predicate, map_), row.term(value, parent)
    graph = row.term(quad.graph, map_) if quad.graph else None
    if graph is None or graph == constant(iri(DEFAULT_GRAPH)) or graph.term is None:
        yield Assertion(subject, predicate, object_, None, row.body(), map_.declared.origin)
    if graph is not None and graph != constant(iri(DEFAULT_GRAPH)):
        yield Assertion(subject, predicate, object_, graph, row.body(), map_.declared.origin)


class _Row:
    """No two terms share a column: how two uses of a real column differ depends on its type."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._outputs: list[Output] = []

    def column(self) -> Column:
        column, name = Column(TEXT), f"c{len(self._outputs)}"
        self._outputs.append(Output(name, column, Field(name, TEXT, "string", nullable=False)))
        return column

    def term(self, node: NodeMap, owner: BoundMap) -> Constructor:
        if isinstance(node, Fresh):
            function = f"{owner.number}/{node.name}"
            return skolem(function, [self.column()]) if node.unnamed else plain(BLANK, self.column())
        if node.columns and node.tag == NATURAL:
            return dynamic(self.column(), self.column())
        if node.columns and is_literal_tag(node.tag):
            return plain(node.tag, self.column())
        first = len(self._outputs)
        for _ in node.columns:
            self.column()
        return construct(node, self._outputs[first:], owner.declared.base, owner.blank_prefix).constructor

    def body(self) -> Join:
        table = Table(f"(absent {next(_tables)})", tuple(output.field for output in self._outputs))
        reads = tuple((o.scalar, stored(o.field, DIALECT)) for o in self._outputs if isinstance(o.scalar, Column))
        return Join((Scan(self._source, table, reads),), ())
