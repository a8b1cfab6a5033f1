"""A parameter's value as a shape, which is planned for, and raw arguments, which a call binds.

An IRI that a mapping's template can make is taken apart into that template's arguments, and a literal becomes its
native value.
"""

from __future__ import annotations

import re
from decimal import Decimal
from functools import lru_cache

from fedq.algebra import scalars as s
from fedq.algebra.packing import NATIVE_TYPES
from fedq.algebra.scalars import Const
from fedq.algebra.symbolic import Constructor, Parameter, Shape
from fedq.algebra.templates import arguments_for
from fedq.algebra.terms import IRI, XSD, Term, is_literal_tag
from fedq.algebra.xsd import INTEGER_RANGES
from fedq.planner.model import Model
from fedq.sql.values import narrowed
from fedq_workers.catalog import INTEGER, NUMERIC, TEXT, TIMESTAMP, TIMESTAMPTZ

_MOST_NAMES = 64  # of parameters, that a shape remembers


class Mould:
    """One shape, made ready for many calls."""

    def __init__(self, shape: Shape) -> None:
        self.shape = _, pieces, _, types = shape
        before, after = re.escape(pieces[0]), re.escape(pieces[-1])
        self.numbered = re.compile(f"{before}(0|[1-9][0-9]{{0,17}}){after}") if types == (INTEGER,) else None
        self._parameters: dict[tuple[str, int], Parameter] = {}

    def parameter(self, name: str, first: int) -> Parameter:
        """The term over the arguments from that number on."""
        if not (found := self._parameters.get((name, first))):
            tag, pieces, encoded, types = self.shape
            arguments = tuple(s.argument(first + index, type_) for index, type_ in enumerate(types))
            found = Parameter(tag, f"${name}", Constructor(tag, pieces, arguments, encoded))
            if len(self._parameters) < _MOST_NAMES:
                self._parameters[name, first] = found
        return found


class Shapes:
    def __init__(self, model: Model) -> None:
        made = {c.shape for a in model.assertions for c in (a.subject, a.object) if c.tag == IRI and c.args}
        # The most telling first: any shape that can make a term gives the right answer, and that one the best plan.
        self._iris = sorted(made, key=lambda shape: (-len("".join(shape[1])), shape[3].count(TEXT), shape))
        starts = sorted({shape[1][0] for shape in made} | {""}, key=len, reverse=True)
        self._start = re.compile("|".join(map(re.escape, starts)))
        self._by_start: dict[str, list[Mould]] = {}
        self._dialects = list({dialect.name: dialect for dialect in model.dialects.values()}.values())

    def taken_apart(self, term: Term) -> tuple[Mould, list[Const]] | None:
        for mould in self._for_iri(term.lexical) if term.tag == IRI else _for_literal(term.tag):
            if mould.numbered and (usual := mould.numbered.fullmatch(term.lexical)):
                return mould, [Const(int(usual[1]), INTEGER)]
            if (values := arguments_for(mould.shape, term.lexical)) is None:
                continue
            if mould.shape[3] == (NUMERIC,) and term.tag != IRI:  # in the narrowest type, as a constant would be
                value = narrowed(Const(Decimal(values[0].value), NUMERIC))
                assert isinstance(value, Const)
                mould, values = _mould((*mould.shape[:3], (value.type,))), [value]
            return (mould, values) if all(map(self._can_be_sent, values)) else None
        return None

    def _for_iri(self, iri: str) -> list[Mould]:
        longest = self._start.match(iri)
        assert longest
        if (start := longest[0]) not in self._by_start:
            self._by_start[start] = [_mould(shape) for shape in self._iris if start.startswith(shape[1][0])]
        return self._by_start[start]

    def _can_be_sent(self, value: Const) -> bool:
        """A source may decline a constant, and the plan must then be made without it. None declines the usual ones."""
        is_usual = value.type.kind == "integer" or (value.type.kind == "text" and "\0" not in value.value)
        return is_usual or all(dialect.supports(value) for dialect in self._dialects)


shapes_of = lru_cache(maxsize=16)(Shapes)
_mould = lru_cache(maxsize=1 << 12)(Mould)


@lru_cache(maxsize=256)
def _for_literal(tag: str) -> list[Mould]:
    types = [INTEGER] if tag in INTEGER_RANGES else [NATIVE_TYPES[tag]] if tag in NATIVE_TYPES else []
    types += [TIMESTAMP, TIMESTAMPTZ] if tag == XSD + "dateTime" else []
    return [_mould((tag, ("", ""), False, (type_,))) for type_ in (*types, TEXT)] if is_literal_tag(tag) else []
