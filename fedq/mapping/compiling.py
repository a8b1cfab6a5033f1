"""From triples maps over bound logical tables to assertions: one for each kind of triple that a row gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from fedq.algebra import scalars as s
from fedq.algebra.equality import equal
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import Constructor, constant, skolem
from fedq.algebra.terms import BLANK, iri
from fedq.config import OnInvalid
from fedq.mapping.assertions import Assertion
from fedq.mapping.constructors import Made, construct, joinable, validity
from fedq.mapping.declarations import DEFAULT_GRAPH, Fault, Fresh, NodeMap, ParentSubject, QuadMap, TermMap, TriplesMap
from fedq.mapping.relations import Output, Relation, body
from fedq.mapping.resources import local_name

_DEFAULT_GRAPH = constant(iri(DEFAULT_GRAPH))


@dataclass(frozen=True, slots=True, eq=False)
class BoundMap:
    declared: TriplesMap
    relation: Relation
    number: int  # among all the maps of all sources
    blank_prefix: str  # its source's
    on_invalid: OnInvalid


class Parents:
    """The triples maps that others can refer to, in any file of any source."""

    def __init__(self, maps: Sequence[BoundMap]) -> None:
        self._by_name: dict[str, list[BoundMap]] = {}
        for map_ in maps:
            if map_.declared.identifier:
                self._by_name.setdefault(local_name(map_.declared.identifier), []).append(map_)

    def find(self, identifier: str, child: BoundMap) -> BoundMap:
        """The nearest. `<#Name>` is another IRI in each file that has no base, so the same local name will do."""
        name, origin = local_name(identifier), child.declared.origin
        alike = self._by_name.get(name, [])
        exact = [map_ for map_ in alike if map_.declared.identifier == identifier]
        candidates = exact or [map_ for map_ in alike if identifier.startswith("file:")]
        in_source = [map_ for map_ in candidates if map_.declared.origin.source == origin.source]
        found = [map_ for map_ in in_source if map_.declared.origin.file == origin.file] or in_source or candidates
        if not found:
            raise Fault(f'has the parent triples map "{name}", which no mapping file defines.')
        if len(found) > 1:
            places = " and ".join(f'{m.declared.origin.file} (source "{m.declared.origin.source}")' for m in found[:2])
            raise Fault(f'has the parent triples map "{name}", which both {places} define.')
        return found[0]


def compile_map(map_: BoundMap, parents: Parents) -> list[Assertion]:
    try:
        if map_.declared.subject and not map_.declared.quads:
            _Row(map_).term(map_.declared.subject, map_)  # it makes no triple, but it may be wrong
        return [assertion for quad in map_.declared.quads for assertion in _assertions(quad, map_, parents)]
    except Fault as fault:
        raise fault.at(map_.declared.origin) from None


def _assertions(quad: QuadMap, map_: BoundMap, parents: Parents) -> Iterator[Assertion]:
    row = _Row(map_)
    subject, predicate = row.node(quad.subject), row.term(quad.predicate, map_)
    if isinstance(quad.object, ParentSubject):
        object_ = row.parent_subject(quad.object, parents.find(quad.object.parent, map_))
    else:
        object_ = row.node(quad.object)
    graph = row.term(quad.graph, map_) if quad.graph else None
    is_default = equal(graph, _DEFAULT_GRAPH) if graph else s.TRUE
    for name, condition in ((None, is_default), (graph, s.not_(is_default))):
        if condition != s.FALSE:
            terms = [term for term in (subject, predicate, object_, name) if term]
            rows = body(row.relations, [*row.conditions, condition], (arg for term in terms for arg in term.args))
            if rows.conditions != (s.FALSE,):
                suspects = tuple(term for term in dict.fromkeys(terms) if term in row.suspects)
                yield Assertion(subject, predicate, object_, name, rows, map_.declared.origin, suspects)


class _Row:
    """Gathers what the terms of one triple ask of a row."""

    def __init__(self, map_: BoundMap) -> None:
        self._map = map_
        self.relations = [map_.relation]
        self.conditions: list[Scalar] = []
        self.suspects: list[Constructor] = []

    def node(self, node: NodeMap) -> Constructor:
        if isinstance(node, TermMap):
            return self.term(node, self._map)
        return _unnamed(node, self._map) if node.unnamed else _anonymous(node, self._map)

    def term(self, term_map: TermMap, owner: BoundMap) -> Constructor:
        values = [owner.relation.output(column) for column in term_map.columns]
        self.conditions += [s.not_null(value.scalar) for value in values if value.field.nullable]
        return self._checked(construct(term_map, values, owner.declared.base, owner.blank_prefix), owner.on_invalid)

    def _checked(self, made: Made, on_invalid: OnInvalid) -> Constructor:
        if made.suspect and on_invalid == "skip":
            self.conditions.append(validity(made.constructor))
        elif made.suspect and on_invalid == "error":
            self.suspects.append(made.constructor)
        return made.constructor

    def parent_subject(self, reference: ParentSubject, parent: BoundMap) -> Constructor:
        child, subject = self._map, parent.declared.subject
        assert subject is not None
        if not reference.joins:
            if not _is_same_table(child.relation, parent.relation, child.declared, parent.declared):
                name = parent.declared.origin.name
                raise Fault(f'needs a join condition, as its parent triples map "{name}" has another logical table.')
            return self.term(subject, replace(parent, relation=child.relation))
        parent = replace(parent, relation=parent.relation.copy())
        self.relations.append(parent.relation)
        for own, other in reference.joins:
            left = child.relation.output(own)
            try:
                self.conditions.append(joinable(left.scalar, parent.relation.output(other).scalar))
            except Fault as fault:
                raise Fault(f'joins the mapping "{parent.declared.origin.name}", and there {fault}') from None
        try:
            return self.term(subject, parent)
        except Fault as fault:
            raise fault.at(parent.declared.origin) from None


def _is_same_table(left: Relation, right: Relation, child: TriplesMap, parent: TriplesMap) -> bool:
    if child.origin.source != parent.origin.source or child.table.is_query != parent.table.is_query:
        return False
    if child.table.is_query:
        return child.table.text.split() == parent.table.text.split()
    return left.scans[0].table.sql == right.scans[0].table.sql


def _unnamed(node: Fresh, map_: BoundMap) -> Constructor:
    """A function of the columns that the target uses around it: rows that agree on those say the same of it.

    A NULL takes away the triples that use its column, but not the individual.
    """
    quads = _piece(node, map_.declared.quads)
    uses = [_columns(quad, map_.relation) for quad in quads]
    own = [used for quad, used in zip(quads, uses, strict=True) if node in (quad.subject, quad.object)]
    values = {column: value for used in uses for column, value in used.items()}
    args = [arg for c, value in values.items() for arg in ([c] if all(c in used for used in own) else _not_null(value))]
    if blank := next((n for q in quads for n in (q.subject, q.object) if isinstance(n, Fresh) and not n.unnamed), None):
        args += _anonymous(blank, map_).args
    return skolem(f"{map_.number}/{node.name}", args)


def _anonymous(node: Fresh, map_: BoundMap) -> Constructor:
    assert map_.relation.identity is not None
    args = tuple(
        arg for value in map_.relation.identity if isinstance(value.scalar, Column) for arg in _not_null(value)
    )
    nodes = list(dict.fromkeys(n for quad in map_.declared.quads for n in (quad.subject, quad.object)))
    label = f"m{map_.number}_{nodes.index(node)}"
    return Constructor(BLANK, (f"{label}/", *["/"] * len(args)), args, encoded=bool(args))


def _not_null(value: Output) -> list[Scalar]:
    """Arguments that are never NULL and stand for the value, telling NULL from the empty text."""
    scalar = value.scalar
    return [s.is_null(scalar), s.coalesce(s.lexical(scalar), s.text(""))] if value.field.nullable else [scalar]


def _piece(node: Fresh, quads: Sequence[QuadMap]) -> list[QuadMap]:
    """The triples that are linked to a node through unnamed individuals. The others say nothing of it."""
    reached = {node}
    while True:
        piece = [quad for quad in quads if quad.subject in reached or quad.object in reached]
        nodes = {n for quad in piece for n in (quad.subject, quad.object) if isinstance(n, Fresh) and n.unnamed}
        if nodes == reached:
            return piece
        reached = nodes


def _columns(quad: QuadMap, relation: Relation) -> Mapping[Column, Output]:
    term_maps = [part for part in (quad.subject, quad.predicate, quad.object, quad.graph) if isinstance(part, TermMap)]
    values = [relation.output(column) for term_map in term_maps for column in term_map.columns]
    return {value.scalar: value for value in values if isinstance(value.scalar, Column)}
