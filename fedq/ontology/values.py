"""What follows from the data range of a value that no source gives.

    Senior SubClassOf age some xsd:integer[>= 65]
    age some xsd:integer[>= 18] SubClassOf Adult      ->  Senior SubClassOf Adult

The bounds that an ontology names cut each value space into regions which its data ranges cannot tell apart. One point
stands for each region, so ranges compare as sets of points.
"""

from __future__ import annotations

import math
import struct
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import NamedTuple

from fedq.algebra.terms import XSD, Term
from fedq.algebra.xsd import INTEGER_RANGES
from fedq.ontology import structure as owl
from fedq.ontology.axioms import (
    NOTHING,
    THING,
    Axiom,
    Concept,
    DataRange,
    Functional,
    Role,
    Some,
    Statement,
    SubConcept,
    SubRole,
)
from fedq.ontology.datatypes import FLOATING, SPACES, space_of
from fedq.ontology.hierarchy import Hierarchy
from fedq.ontology.ranges import LITERALS, PLAIN, STRINGS, limits

_MEASURED = ("decimal", "string", *FLOATING)
_BOOLEAN = XSD + "boolean"
_TRUTHS = {"false": 0, "0": 0, "true": 1, "1": 1}
_BY_CASES = "its value may or may not be in a data range that another axiom asks for, and fedq does not reason by cases"
_BY_MERGING = "two data ranges may hold of its one value, and fedq does not conclude what takes both"


class Valued(NamedTuple):
    """`concept` and `role some data_range`, of which one implies the other."""

    concept: Concept
    role: Role
    data_range: owl.Expression


@dataclass(slots=True)
class Conclusions:
    axioms: dict[Axiom, Statement] = field(default_factory=dict)
    losses: dict[Statement, str] = field(default_factory=dict)
    narrowed: set[Role] = field(default_factory=set)


def conclusions(
    called_for: Mapping[Valued, Statement], asked: Collection[Valued], axioms: Mapping[Axiom, Statement]
) -> Conclusions:
    """The classes, of those `asked` and Nothing, that follow from a value that is `called_for` or has a range."""
    roles = Hierarchy([(axiom.sub, axiom.sup) for axiom in axioms if isinstance(axiom, SubRole)])
    ranges: dict[Role, dict[owl.Expression, Statement]] = defaultdict(dict)
    for axiom, statement in axioms.items():
        if isinstance(axiom, DataRange):
            for role in sorted(roles.below(axiom.role)):
                ranges[role][owl.Datatype(axiom.datatype)] = statement
    tests: dict[Role, list[Valued]] = defaultdict(list)
    for test in asked:
        for role in sorted(roles.below(test.role)):
            tests[role].append(test)
    in_range = {Valued(Some(role), role, THING): by for role in tests for by in list(ranges[role].values())[:1]}
    named = [*(each.data_range for each in (*called_for, *asked)), *(each for of in ranges.values() for each in of)]
    points, found = _Points(named), Conclusions()
    possible: dict[Role, set[frozenset[int]]] = defaultdict(set)  # of the values that are called for
    for valued, statement in (in_range | dict(called_for)).items():
        parts = (valued.data_range, *ranges[valued.role])
        surely, possibly = points.of(owl.And(parts))
        if valued in called_for:
            possible[valued.role].add(possibly)
            if not possibly:
                found.axioms.setdefault(SubConcept(valued.concept, NOTHING), statement)
                continue
        undecided = []
        for test in tests[valued.role]:
            inside, maybe_inside = points.of(test.data_range)
            if test.data_range in parts or possibly <= inside:
                found.axioms.setdefault(SubConcept(valued.concept, test.concept), statement)
            elif not possibly.isdisjoint(maybe_inside):
                is_list = isinstance(test.data_range, owl.OneOf)  # which fills no region but those of its own members
                undecided.append(inside if is_list else maybe_inside)
        if undecided and valued in called_for and not surely.difference(*undecided):
            found.losses[statement] = _BY_CASES
    for axiom, statement in axioms.items():
        if isinstance(axiom, Functional):
            below = roles.below(axiom.role)
            values = {value for role in below for value in possible[role]}
            if values - {points.of(owl.And(tuple(ranges[axiom.role]))).possibly}:
                found.narrowed.add(axiom.role)
            wanted = {points.of(test.data_range).surely for role in below for test in tests[role]}
            if _takes_several(values, wanted):
                found.losses[statement] = _BY_MERGING
    return found


def _takes_several(values: Collection[frozenset[int]], wanted: Iterable[frozenset[int]]) -> bool:
    """Some of the values have a common part that lies within one that is wanted, though none of them does."""
    holders: dict[int, int] = defaultdict(int)  # of each point, with a bit for each value
    for place, value in enumerate(values):
        for point in value:
            holders[point] |= 1 << place
    for inside in wanted:
        outside = {bits for point, bits in holders.items() if point not in inside}
        wider = reduce(or_, outside, 0)
        for some in {holders.get(point, 0) & wider for point in inside} - {0}:
            if not any(some & bits == some for bits in outside):
                return True
    return False


class _Extent(NamedTuple):
    surely: frozenset[int]
    possibly: frozenset[int]


class _Points:
    """Each is a number. A space has one for each measure (a value, or a string's length), after one with none.

    That one is NaN, a real that is no decimal, or all of a space that has no measures. Strings and booleans do
    without it. A string that is listed has a point of its own, beside that of the others of its length.
    """

    def __init__(self, data_ranges: Iterable[owl.Expression]) -> None:
        bounds = {space: {Fraction(0)} for space in _MEASURED}
        leaves = {leaf for data_range in set(data_ranges) for leaf in _leaves(data_range)}
        for space, bound in (each for leaf in leaves for each in _bounds(leaf)):
            bounds[space].add(bound)
        self._measures = {space: _around(cuts) for space, cuts in bounds.items()}
        self._measures["string"] = [each for each in self._measures["string"] if each >= 0 and each.denominator == 1]
        self._measures[_BOOLEAN] = [Fraction(0), Fraction(1)]
        self._first: dict[str, int] = {}  # the point of the least measure
        self._spaces: dict[str | None, frozenset[int]] = {}
        end = 1  # 0 is the literal of a datatype that fedq does not know
        for space in SPACES:
            self._first[space] = first = end + (space not in ("string", _BOOLEAN))
            self._spaces[space] = frozenset(range(end, end := first + len(self._measures.get(space, ()))))
        texts = {leaf.lexical for leaf in leaves if isinstance(leaf, Term) and space_of(leaf.tag) == "string"} - {""}
        self._texts = {text: point for point, text in enumerate(texts, end)}
        self._spaces["string"] |= frozenset(self._texts.values())
        self._spaces[None] = frozenset(range(end + len(texts)))
        self._known: dict[owl.Expression, _Extent] = {}

    def of(self, data_range: owl.Expression) -> _Extent:
        if data_range not in self._known:
            self._known[data_range] = self._extent(data_range)
        return self._known[data_range]

    def _extent(self, data_range: owl.Expression) -> _Extent:
        everything = self._spaces[None]
        match data_range:
            case _ if data_range in (THING, LITERALS):
                return _Extent(everything, everything)
            case _ if data_range == PLAIN:
                return self.of(STRINGS)
            case owl.And(operands):
                return _Extent(*map(everything.intersection, *map(self.of, (THING, *operands))))
            case owl.Or(operands) if operands:
                return _Extent(*map(frozenset[int]().union, *map(self.of, operands)))
            case owl.Not(operand):
                return _Extent(everything - self.of(operand).possibly, everything - self.of(operand).surely)
            case owl.OneOf(members) if members:
                return _Extent(*map(frozenset[int]().union, *map(self._member, members)))
            case owl.Datatype():
                return self._datatype(data_range)
        return _Extent(frozenset(), everything)

    def _member(self, member: Term) -> _Extent:
        space = space_of(member.tag)
        if space == "string":
            point = self._texts.get(member.lexical, self._first[space])
        elif space == _BOOLEAN and member.lexical in _TRUTHS:
            point = self._first[_BOOLEAN] + _TRUTHS[member.lexical]
        elif space == "decimal" and (measure := _measure(member)) is not None:
            if 10 ** measure.denominator.bit_length() % measure.denominator:  # as 1/3, it is no decimal
                return _Extent(frozenset(), frozenset({self._first[space] - 1}))
            point = self._point(space, measure)
        else:
            return _Extent(frozenset(), self._spaces[space])
        return _Extent(frozenset({point}), frozenset({point}))

    def _point(self, space: str, measure: Fraction | int) -> int:
        return self._first[space] + bisect_left(self._measures[space], measure)

    def _datatype(self, datatype: owl.Datatype) -> _Extent:
        space, comparisons = space_of(datatype.iri), limits(datatype)
        if space not in (None, "decimal") and comparisons == []:
            return _Extent(self._spaces[space], self._spaces[space])
        cuts = [(operator, cut) for operator, bound in comparisons or () if (cut := _measure(bound)) is not None]
        if space not in _MEASURED or comparisons is None or len(cuts) < len(comparisons):
            wider = self.of(owl.Datatype(datatype.iri)).possibly if datatype.facets else self._spaces[space]
            return _Extent(frozenset(), wider)
        measures = self._measures[space]
        start, stop = 0, len(measures)
        for operator, cut in cuts:
            before, after = bisect_left(measures, cut), bisect_right(measures, cut)
            start = max(start, {">": after, ">=": before, "=": before}.get(operator, start))
            stop = min(stop, {"<": before, "<=": after, "=": after}.get(operator, stop))
        whole = datatype.iri in INTEGER_RANGES
        kept = frozenset(
            self._first[space] + i for i in range(start, stop) if not whole or measures[i].denominator == 1
        )
        if space == "string":
            kept |= {point for text, point in self._texts.items() if self._point(space, len(text)) in kept}
        return _Extent(kept, kept)


def _leaves(data_range: owl.Expression) -> Iterator[owl.Datatype | Term]:
    match data_range:
        case owl.And(operands) | owl.Or(operands):
            yield from (each for operand in operands for each in _leaves(operand))
        case owl.Not(operand):
            yield from _leaves(operand)
        case owl.OneOf(members):
            yield from members
        case owl.Datatype():
            yield data_range


def _bounds(leaf: owl.Datatype | Term) -> Iterator[tuple[str, Fraction]]:
    if isinstance(leaf, owl.Datatype):
        space, terms = space_of(leaf.iri), [bound for _, bound in limits(leaf) or limits(owl.Datatype(leaf.iri)) or ()]
    else:
        space = space_of(leaf.tag)
        terms = [Term(XSD + "integer", str(len(leaf.lexical))) if space == "string" else leaf]
    for term in terms:
        if space in _MEASURED and (measure := _measure(term)) is not None:
            yield space, measure


def _measure(term: Term) -> Fraction | None:
    """None of what is no finite number."""
    try:
        if term.tag == XSD + "float":
            return Fraction(*struct.unpack("<f", struct.pack("<f", float(term.lexical))))
        return Fraction(float(term.lexical) if term.tag == XSD + "double" else term.lexical)
    except (ValueError, ArithmeticError):
        return None


def _around(bounds: Iterable[Fraction]) -> list[Fraction]:
    """The bounds, and before, between and after them an integer, if there is one, and another number."""
    near = sorted({each for b in bounds for each in (b, *(Fraction(math.floor(b) + step) for step in (-1, 0, 1)))})
    return sorted({*near, *((low + high) / 2 for low, high in pairwise(near))})
