"""Reading a recursion's table. It holds terms as text; knowing which tags occur there keeps the plans typed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.fixpoints import FACT_TYPES, KNOWN, Derived, Known, Recursion
from fedq.algebra.plan import Join, Rows
from fedq.algebra.relation import Relation
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import DYNAMIC, UNNAMED, Value, dynamic, plain
from fedq.algebra.terms import IRI, Term
from fedq.mapping.extents import OBJECT, SUBJECT, Extent
from fedq_workers.catalog import INTEGER, TEXT


@dataclass(frozen=True, slots=True)
class Store:
    """The part of a table whose ends have these tags."""

    recursion: Recursion | None  # None while its own rules read it
    tags: tuple[frozenset[str], ...]
    origin: Extent  # for its suspects

    def facts(self, numbers: Iterable[int]) -> Extent:
        return Extent.of(parted(self._read(frozenset(numbers))[0]), self.origin)

    def classified(self, classes: Mapping[int, Sequence[Term]], flipped: bool) -> Extent:
        """The subjects of the facts with each number, or if `flipped` the objects, with each of its classes."""
        facts, numbers = self._read(frozenset(classes))
        rows = tuple((number, class_.lexical) for number, some in classes.items() for class_ in some)
        table = Rows((number := Column(INTEGER), name := Column(TEXT)), rows)
        bindings = {SUBJECT: facts[OBJECT if flipped else SUBJECT], OBJECT: Value.of(plain(IRI, name))}
        joined = Relation(Join((facts.plan, table), (s.eq(numbers, number),)), bindings)
        return Extent.of(parted(joined), self.origin).of_individuals(SUBJECT)

    def _read(self, wanted: frozenset[int]) -> tuple[Relation, Column]:
        columns = tuple(map(Column, FACT_TYPES))
        table = Derived("derived", columns, self.recursion) if self.recursion else Known(KNOWN, columns, wanted)
        ends = zip((SUBJECT, OBJECT), self.tags, (columns[:2], columns[3:]), strict=False)
        facts = Relation(table, {end: _value(sorted(tags), *own) for end, tags, own in ends})
        return facts.where(s.in_(columns[2], *map(s.integer, sorted(wanted)))), columns[2]


Stored: TypeAlias = tuple[Store, int]  # the facts of one class or property


def _value(tags: Sequence[str], tag: Scalar, lexical: Scalar) -> Value:
    unnamed = [each for each in tags if each.startswith(UNNAMED)]
    named = [each for each in tags if each not in unnamed]
    cases = [(s.eq(tag, s.text(each)), plain(each, lexical)) for each in unnamed]
    if len(named) == 1 and named != [DYNAMIC]:
        cases.append((s.eq(tag, s.text(named[0])), plain(named[0], lexical)))
    elif named:
        cases.append((s.not_(s.in_(tag, *map(s.text, unnamed))), dynamic(tag, lexical)))
    return Value.among(cases, total=True)


def parted(relation: Relation) -> list[Relation]:
    """As branches, in each of which a variable always has a name or never has."""
    branches = [relation]
    for variable, value in relation.bindings.items():
        kinds = [[case for case in value.cases if case[1].is_unnamed == unnamed] for unnamed in (False, True)]
        if all(kinds):
            branches = [
                branch.where(s.or_(*(guard for guard, _ in cases))).binding({variable: Value.among(cases, total=True)})
                for branch in branches
                for cases in kinds
            ]
    return [branch for branch in branches if not branch.is_empty]
