"""Laying out the terms of a variable in columns, so that equal terms have equal columns.

Constructors that can collide share one template. A variable with one template is just its arguments. One with several
also has a column that numbers them, and they share the argument columns by type.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from fedq.algebra import scalars as s
from fedq.algebra.lexical import value_of
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import DYNAMIC, Constructor, Shape, Value, constant, dynamic, plain
from fedq.algebra.templates import aligned, arguments_for, can_collide, common_prefix, values_for
from fedq.algebra.terms import XSD, Term, is_literal_tag
from fedq_workers.catalog import BOOLEAN, DATE, DOUBLE, INTEGER, NUMERIC, TEXT

_FEW_CONSTANTS = 8  # so many IRIs each keep a case of their own, which prunes best
NATIVE_TYPES = {
    XSD + "integer": INTEGER,
    XSD + "decimal": NUMERIC,
    XSD + "double": DOUBLE,
    XSD + "boolean": BOOLEAN,
    XSD + "date": DATE,
}


@dataclass(frozen=True, slots=True)
class Packed:
    value: Value
    columns: tuple[Column, ...]
    rows: tuple[tuple[Any, ...], ...]  # for each thing packed, what the columns hold: scalars, or values for terms
    shared: int  # so many of the columns, from the first, are NULL only where the variable is unbound


def pack(values: Sequence[Value]) -> Packed:
    """Fresh columns that can hold each of the values."""
    layout = _Layout([c for value in values for _, c in value.cases], [], all(value.total for value in values))
    rows = []
    for value in values:
        cases = [layout.scalars(constructor) for _, constructor in value.cases]
        rows.append(tuple(value.select([case[i] for case in cases], c.type) for i, c in enumerate(layout.columns)))
    return Packed(layout.value, layout.columns, tuple(rows), layout.shared)


def pack_terms(terms: Sequence[Term | None], like: Iterable[Constructor] = ()) -> Packed:
    """The same for constants. Those that a template of `like` can make are taken apart into its arguments."""
    distinct = [term for term in dict.fromkeys(terms) if term is not None]
    hints = [c for c in like if c.args and any(can_make(c, term) for term in distinct)]
    layout = _Layout(hints, distinct, None not in terms)
    rows: dict[Term | None, tuple[Any, ...]] = {term: layout.values(term) for term in distinct}
    rows[None] = (None,) * len(layout.columns)
    return Packed(layout.value, layout.columns, tuple(rows[term] for term in terms), layout.shared)


def can_make(constructor: Constructor, term: Term) -> bool:
    if constructor.tag == DYNAMIC:
        return True
    return constructor.tag == term.tag and values_for(constructor.shape, term.lexical) is not None


def coalesced(*values: Value) -> Value:
    """The first of the values that is bound."""
    cases: list[tuple[Scalar, Constructor]] = []
    none_yet: Scalar = s.TRUE
    for value in values:
        cases += value.where(none_yet).cases
        if value.total:
            return Value.among(cases, total=True)
        none_yet = s.and_(none_yet, s.not_(s.is_true(value.bound())))
    return Value.among(cases)


class _Layout:
    def __init__(self, constructors: Sequence[Constructor], terms: Sequence[Term], total: bool) -> None:
        self._templates: list[Constructor] = []
        self._index_of_shape: dict[Shape, int] = {}
        self._place_of_term: dict[Term, tuple[int, list[Any]]] = {}
        self._add_templates([c for c in constructors if c.args or c.is_unnamed])
        constants = [Term(c.tag, c.pieces[0]) for c in constructors if not c.args and not c.is_unnamed]
        self._add_constants(list(dict.fromkeys([*constants, *terms])))
        self._allot_columns(total)

    def _add_templates(self, constructors: list[Constructor]) -> None:
        shapes = {c.shape: c for c in constructors}
        general = next((c for c in constructors if c.tag == DYNAMIC), None)
        groups: list[tuple[Constructor, list[Shape]]] = []
        for shape, constructor in shapes.items():
            merged = general if general and not constructor.is_unnamed else constructor
            members = [shape]
            while other := next((g for g in groups if _collide(g[0], merged)), None):
                groups = [group for group in groups if group is not other]
                merged, members = _widened(merged, other[0]), other[1] + members
            groups.append((merged, members))
        for index, (merged, members) in enumerate(groups):
            self._templates.append(merged)
            self._index_of_shape.update(dict.fromkeys(members, index))

    def _add_constants(self, terms: list[Term]) -> None:
        shapes = [template.shape for template in self._templates]
        loose: dict[str, list[Term]] = {}
        for term in terms:
            for index, shape in enumerate(shapes):
                if shape[0] == DYNAMIC:
                    self._place_of_term[term] = index, [term.tag, term.lexical]
                    break
                if shape[0] == term.tag and (values := values_for(shape, term.lexical)) is not None:
                    self._place_of_term[term] = index, values
                    break
            else:
                loose.setdefault(term.tag, []).append(term)
        for tag, some in loose.items():
            alone = is_literal_tag(tag) and all(shape[0] != tag for shape in shapes)
            if len(some) > (1 if alone else _FEW_CONSTANTS):
                self._add_list(tag, some)
                continue
            for term in some:
                self._place_of_term[term] = len(self._templates), []
                self._templates.append(constant(term))

    def _add_list(self, tag: str, terms: list[Term]) -> None:
        """One case for many constants. None of them fits an earlier case, so each term still has one place."""
        index = len(self._templates)
        native = NATIVE_TYPES.get(tag)
        values = [value_of(term.lexical, native) for term in terms] if native else [None]
        if native and None not in values:
            self._templates.append(plain(tag, s.null(native)))
        else:
            prefix = "" if is_literal_tag(tag) else common_prefix(*(term.lexical for term in terms))
            values = [term.lexical[len(prefix) :] for term in terms]
            self._templates.append(Constructor(tag, (prefix, ""), (s.null(TEXT),)))
        self._place_of_term.update({term: (index, [value]) for term, value in zip(terms, values, strict=True)})

    def _allot_columns(self, total: bool) -> None:
        templates = self._templates
        self._numbered = len(templates) > 1 or (len(templates) == 1 and not total and not templates[0].args)
        slots = []
        for template in templates:
            types = [arg.type for arg in template.args]
            slots.append([(type_, types[:i].count(type_)) for i, type_ in enumerate(types)])
        uses = Counter(slot for some in slots for slot in some)
        order = sorted(uses, key=lambda slot: uses[slot] < len(templates))
        number = (Column(INTEGER),) * self._numbered
        self.columns = number + tuple(Column(type_) for type_, _ in order)
        self.shared = len(number) + sum(count == len(templates) for count in uses.values())
        self._positions = [[len(number) + order.index(slot) for slot in some] for some in slots]
        cases = [
            (
                s.eq(number[0], s.integer(index)) if number else s.TRUE if total else s.not_null(self.columns[0]),
                template.over(self.columns[p] for p in self._positions[index]),
            )
            for index, template in enumerate(templates)
        ]
        self.value = Value(tuple(cases), total and bool(cases), self.columns)

    def scalars(self, constructor: Constructor) -> list[Scalar]:
        args: Sequence[Scalar] | None
        if constructor.args or constructor.is_unnamed:
            index = self._index_of_shape[constructor.shape]
            args = _converted(constructor, self._templates[index]).args
        else:
            index = self._place_of_term[Term(constructor.tag, constructor.pieces[0])][0]
            template = self._templates[index]
            general = [s.text(constructor.tag), constructor.lexical()]
            args = general if template.tag == DYNAMIC else arguments_for(template.shape, constructor.pieces[0])
        assert args is not None
        row: list[Scalar] = [s.null(column.type) for column in self.columns]
        return self._filled(row, index, s.integer(index), args)

    def values(self, term: Term) -> tuple[Any, ...]:
        index, values = self._place_of_term[term]
        return tuple(self._filled([None] * len(self.columns), index, index, values))

    def _filled(self, row: list[Any], index: int, number: Any, args: Sequence[Any]) -> list[Any]:
        if self._numbered:
            row[0] = number
        for position, arg in zip(self._positions[index], args, strict=True):
            row[position] = arg
        return row


def _collide(left: Constructor, right: Constructor) -> bool:
    return left.tag == right.tag and can_collide(left.shape, right.shape)


def _widened(left: Constructor, right: Constructor) -> Constructor:
    """`left`, in a shape that holds `right` too."""
    left, right = aligned(left, right)
    return left.over(s.cast(a, s.widest(a.type, b.type) or TEXT) for a, b in zip(left.args, right.args, strict=True))


def _converted(constructor: Constructor, template: Constructor) -> Constructor:
    if template.tag == DYNAMIC:
        return dynamic(constructor.tag_scalar(), constructor.lexical())
    converted = _widened(constructor, template)
    assert converted.shape == template.shape, (constructor, template)
    return converted
