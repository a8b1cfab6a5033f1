"""Texts that differ only in what they look up, read as calls of one prepared query.

    { <customer/1> :name ?n }, { <customer/2> :name ?n }  ->  { ?c :name ?n }, with ?c as its parameter

Only a constant that has been seen to vary becomes a parameter, and only where a pattern or an equality tests it. The
best plan for a range depends on its bounds.
"""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from fedq.algebra import query as q
from fedq.algebra.scalars import Const
from fedq.algebra.terms import Term, Var
from fedq.errors import FedqError
from fedq.planner.cache import Recent
from fedq.planner.model import Model
from fedq.sparql.parameters import STAND_IN, bind
from fedq.sparql.parser import TermReader, parse
from fedq.sparql.scope import own_variables, walk
from fedq.sparql.skeleton import Cut, cut
from fedq.templates.prepared import Prepared
from fedq.views.definitions import Definition
from fedq.views.patterns import is_built_in

Aside: TypeAlias = Callable[[Callable[[], Any]], Awaitable[Any]]  # runs work off the event loop
Mask: TypeAlias = tuple[str | int, ...]  # the constants, with the number of its parameter for each that is one

_REMEMBERED = 256
_MOST_VARIED = 16  # each costs a parse


class Match(NamedTuple):
    """A prepared query, and a call of it."""

    text: str
    terms: Mapping[str, Term]
    arguments: list[Const]


class _Family(NamedTuple):
    """What is known of the texts with one skeleton."""

    first: tuple[str, ...]  # the constants of one
    varied: frozenset[int] = frozenset()  # the places where others differed
    open: tuple[int, ...] = ()  # those of them that can be parameters

    def mask(self, constants: tuple[str, ...]) -> Mask:
        mask: list[str | int] = [*constants]
        numbers: dict[str, int] = {}
        for place in self.open:
            mask[place] = numbers.setdefault(constants[place], place)
        return tuple(mask)


class _Form(NamedTuple):
    """A family's text for one mask."""

    prepared: Prepared
    places: tuple[int, ...]  # of its parameters
    reader: TermReader
    taken: frozenset[Term]  # planning may treat a constant in a special way if it is one of these

    def call(self, constants: tuple[str, ...]) -> Match | None:
        values: dict[str, Term] = {}
        for name, place in zip(self.prepared.parameters, self.places, strict=True):
            term = self.reader.read(constants[place])
            if term is None or term in self.taken or is_built_in(term) or term in values.values():
                return None
            values[name] = term
        terms, arguments = self.prepared.call(values)
        return Match(self.prepared.text, terms, arguments) if arguments else None


class Families:
    def __init__(self, model: Model, prefixes: Mapping[str, str], stored: Iterable[Definition]) -> None:
        self.model = model
        self._prefixes = prefixes
        self._in_views = frozenset(_terms_in(tuple(definition.patterns for definition in stored)))
        self._families: Recent[tuple[tuple[str, ...], str | None], _Family] = Recent(_REMEMBERED)
        self._forms: Recent[tuple[tuple[str, ...], str | None, Mask], _Form | bool] = Recent(_REMEMBERED)

    def match(self, text: str, base: str | None) -> Match | None:
        """It parses nothing."""
        if not (pieces := cut(text)):
            return None
        skeleton, constants = pieces
        family = self._families.get((skeleton, base))
        form = self._forms.get((skeleton, base, family.mask(constants))) if family and family.open else None
        return form.call(constants) if isinstance(form, _Form) else None

    async def learn(self, text: str, base: str | None, aside: Aside) -> Match | None:
        """The text is a valid query."""
        if not (pieces := cut(text)):
            return None
        skeleton, constants = pieces
        family = self._families.get((skeleton, base)) or _Family(constants)
        varied = family.varied.union(i for i, first in enumerate(family.first) if first != constants[i])
        if len(family.varied) < len(varied) <= _MOST_VARIED:
            new = varied - family.varied
            found = await aside(lambda: [place for place in new if self._form(pieces, base, _one(pieces, place))])
            family = _Family(family.first, varied, tuple(sorted([*family.open, *found])))
        self._families.put((skeleton, base), family)
        key = skeleton, base, family.mask(constants)
        if family.open and self._forms.get(key) is None:
            self._forms.put(key, await aside(partial(self._form, pieces, base, key[2])) or False)
        return self.match(text, base)

    def _form(self, pieces: Cut, base: str | None, mask: Mask) -> _Form | None:
        places = tuple(dict.fromkeys(part for part in mask if isinstance(part, int)))
        names = [f"{STAND_IN}{place}" for place in places]
        text = pieces.text([part if isinstance(part, str) else f" ?{STAND_IN}{part} " for part in mask])
        try:
            query = parse(text, self._prefixes, base)
            reader = TermReader.after_prologue(text, self._prefixes, base)
            terms = {n: term for n, i in zip(names, places, strict=True) if (term := reader.read(pieces.constants[i]))}
            prepared = Prepared("query", text, query, names, self.model)
            is_the_text = bind(query, terms) == parse(pieces.text(pieces.constants), self._prefixes, base)
        except FedqError:
            return None
        if not is_the_text or prepared.planned_by_value or not _looked_up(query.select).issuperset(map(Var, names)):
            return None
        return _Form(prepared, places, reader, self._in_views.union(_terms_in(query)))


def _one(pieces: Cut, place: int) -> Mask:
    return *pieces.constants[:place], place, *pieces.constants[place + 1 :]


def _looked_up(select: q.Select) -> set[object]:
    found: set[object] = set()
    for part in walk(select):
        match part:
            case q.Bgp():
                found.update(own_variables(part))
            case q.Call("=" | "SAMETERM", operands):
                found.update(operand for operand in operands if isinstance(operand, Var))
    return found


def _terms_in(whole: object) -> Iterator[Term]:
    parts = [whole]
    while parts:
        part = parts.pop()
        if isinstance(part, Term):
            yield part
        elif isinstance(part, tuple):
            parts += part
        elif is_dataclass(part):
            parts += (getattr(part, field.name) for field in fields(part))
