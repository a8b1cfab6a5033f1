"""Between fedq's terms and Python's: rdflib terms out, and rdflib terms or plain values in."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache, lru_cache, partial
from itertools import repeat
from numbers import Integral
from operator import itemgetter
from typing import TYPE_CHECKING, ClassVar, SupportsIndex, TypeVar, overload

from fedq.algebra.arrays import Solutions, TermColumn
from fedq.algebra.lexical import canonical
from fedq.algebra.terms import BLANK, IRI, XSD, Term
from fedq.errors import QueryError
from fedq.results.strings import Spelling, original_label, safe_labels, spelt, unchanged
from fedq_workers.catalog import BOOLEAN, DOUBLE, NUMERIC, TIMESTAMP, TIMESTAMPTZ

if TYPE_CHECKING:
    from rdflib.term import Identifier

T = TypeVar("T")

_SURROGATE = re.compile("[\ud800-\udfff]")


class Row(tuple["Identifier | None", ...]):
    """A solution: a tuple that is also read by variable, as `row["name"]` or `row.name`."""

    __slots__ = ()
    _positions: ClassVar[dict[str, int]] = {}

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> Identifier | None: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[Identifier | None, ...]: ...
    def __getitem__(self, key: SupportsIndex | str | slice) -> Identifier | tuple[Identifier | None, ...] | None:
        return tuple.__getitem__(self, self._positions[str(key)] if isinstance(key, str) else key)

    def __getattr__(self, name: str) -> Identifier | None:
        if name not in self._positions:
            raise AttributeError(f'the result has no variable "{name}"')
        return self[name]

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (self.keys(), tuple(self))

    def keys(self) -> list[str]:
        """With this, `dict(row)` works."""
        return list(self._positions)

    def get(self, name: str, default: Identifier | None = None) -> Identifier | None:
        term = self[name] if str(name) in self._positions else None
        return default if term is None else term


@lru_cache(maxsize=256)
def row_type(*variables: str) -> type[Row]:
    positions = {name: position for position, name in enumerate(variables)}
    # ?count is a likely variable, and must not be hidden by the method of a tuple.
    hidden: dict[str, object] = {name: property(itemgetter(name)) for name in ("count", "index") if name in positions}
    return type("Row", (Row,), {"__slots__": (), "_positions": positions, **hidden})


def _restored(variables: list[str], terms: tuple[Identifier | None, ...]) -> Row:
    return row_type(*variables)(terms)


def rdflib_rows(solutions: Solutions) -> Iterator[tuple[Identifier | None, ...]]:
    return _rows(solutions, _rdflib_maker, _labels_made_safe)


def term_rows(solutions: Solutions) -> Iterator[tuple[Term | None, ...]]:
    """Blank nodes keep the labels that the mappings gave them."""
    return _rows(solutions, lambda tag: partial(Term, tag), lambda _: Spelling("", unchanged, ""))


def _rows(
    solutions: Solutions, maker: Callable[[str], Callable[[str], T]], style: Callable[[str], Spelling]
) -> Iterator[tuple[T | None, ...]]:
    columns = [_objects(column, maker, style) for column in solutions.columns]
    return zip(*columns, strict=True) if columns else repeat((), len(solutions))


def _objects(
    column: TermColumn, maker: Callable[[str], Callable[[str], T]], style: Callable[[str], Spelling]
) -> list[T | None]:
    """Each distinct term is made once: rdflib takes microseconds to make one."""
    makers = {tag: cache(maker(tag)) for tag in column.tags()}
    tags = repeat(column.tag) if isinstance(column.tag, str) else column.tag.to_pylist()
    forms = spelt(column, style).to_pylist()
    return [None if form is None else makers[tag](form) for tag, form in zip(tags, forms, strict=False)]


def _labels_made_safe(tag: str) -> Spelling:
    return Spelling("", safe_labels if tag == BLANK else unchanged, "")


def _rdflib_maker(tag: str) -> Callable[[str], Identifier]:
    from rdflib import BNode, Literal, URIRef

    if tag in (IRI, BLANK):
        return URIRef if tag == IRI else BNode
    if tag.startswith("@"):
        return partial(Literal, lang=tag[1:], normalize=False)
    return partial(Literal, datatype=None if tag == XSD + "string" else URIRef(tag), normalize=False)


def as_term(name: str, value: object) -> Term:
    """The term that a parameter's value stands for."""
    if isinstance(value, str) and _SURROGATE.search(value):
        raise QueryError(f'the parameter "{name}" is not valid Unicode: {str(value)!a}')
    if "rdflib" in sys.modules and (term := _from_rdflib(value)):
        return term
    match value:
        case Term():
            return value
        case str():
            return Term(XSD + "string", str.__str__(value))
        case bool():
            return Term(XSD + "boolean", canonical(value, BOOLEAN))
        case Integral():
            return Term(XSD + "integer", format(Decimal(int(value)), "f"))
        case float():
            return Term(XSD + "double", canonical(value, DOUBLE))
        case Decimal() if value.is_finite():
            return Term(XSD + "decimal", canonical(value, NUMERIC))
        case datetime():
            return Term(XSD + "dateTime", canonical(value, TIMESTAMPTZ if value.tzinfo else TIMESTAMP))
        case date():
            return Term(XSD + "date", value.isoformat())
        case time():
            return Term(XSD + "time", value.isoformat())
        case timedelta():
            return Term(XSD + "dayTimeDuration", _duration(value))
    raise QueryError(
        f'the parameter "{name}" is {value!r}, which is no RDF term. '
        "Give an rdflib term, a str, a number, a bool, a date, a time or a timedelta."
    )


def _from_rdflib(value: object) -> Term | None:
    from rdflib import BNode, Literal, URIRef

    match value:
        case URIRef():
            return Term(IRI, str(value))
        case BNode():
            return Term(BLANK, original_label(str(value)))
        case Literal():
            tag = f"@{value.language.lower()}" if value.language else str(value.datatype or XSD + "string")
            return Term(tag, str(value))
    return None


def _duration(value: timedelta) -> str:
    size = abs(value)
    seconds = Decimal(size.seconds % 60) + Decimal(size.microseconds).scaleb(-6)
    parts = [(Decimal(size.seconds // 3600), "H"), (Decimal(size.seconds // 60 % 60), "M"), (seconds, "S")]
    clock = "".join(canonical(amount, NUMERIC) + unit for amount, unit in parts if amount)
    written = (f"{size.days}D" if size.days else "") + (f"T{clock}" if clock else "")
    return f"{'-' if value < timedelta() else ''}P{written or 'T0S'}"
