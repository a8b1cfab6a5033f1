"""One plan for all values of a parameter that have one shape.

An IRI that a mapping's template can make is taken apart into that template's arguments, and a literal becomes its
native value. The plan is made for the term over those arguments, so a call with other values only binds them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from decimal import Decimal
from functools import lru_cache
from itertools import count
from typing import Any

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.packing import NATIVE_TYPES
from fedq.algebra.scalars import Const
from fedq.algebra.symbolic import Constructor, Parameter, Shape
from fedq.algebra.templates import arguments_for
from fedq.algebra.terms import IRI, XSD, Term, Var, is_literal_tag, literal
from fedq.algebra.xsd import INTEGER_RANGES
from fedq.errors import QueryError
from fedq.planner.model import Model
from fedq.rules.strategy import choose
from fedq.sparql.building import filtered
from fedq.sparql.parameters import bind
from fedq.sparql.scope import mentioned, own_variables, walk
from fedq.sql.values import narrowed
from fedq.text import did_you_mean
from fedq.views.patterns import atoms_of, names_vocabulary, pattern_of, why_not_selection
from fedq_workers.catalog import INTEGER, NUMERIC, TEXT, TIMESTAMP, TIMESTAMPTZ

_TRANSLATED = ("REGEX", "REPLACE", "LANGMATCHES", "STRDT", "STRLANG")  # they are planned for their later arguments


class Prepared:
    def __init__(self, title: str, text: str, query: q.Query, parameters: Sequence[str], model: Model) -> None:
        """`title` is what messages call it."""
        self.title, self.text, self.query, self.parameters = title, text, query, tuple(parameters)
        try:
            bind(query, dict.fromkeys(parameters, literal("")))
        except QueryError as error:
            raise QueryError(f"{title}: {error}") from None
        self._model = model
        self._dialects = list({dialect.name: dialect for dialect in model.dialects.values()}.values())
        # The parameters for each of whose values a plan is made, with the reason.
        self.planned_by_value = {n: why for n in parameters if (why := _why_by_value(query, Var(n), model))}

    def call(self, values: Mapping[str, Term]) -> tuple[dict[str, Term], list[Const]]:
        """The terms to plan for, and the arguments to run that plan with."""
        if values.keys() != set(self.parameters):
            raise self._mismatch(values)
        terms: dict[str, Term] = {}
        arguments: list[Const] = []
        for name in self.parameters:
            terms[name] = term = values[name]
            found = None if name in self.planned_by_value else _taken_apart(term, self._model)
            if found and all(map(self._can_be_sent, found[1])):
                terms[name] = _parameter(name, found[0], len(arguments))
                arguments += found[1]
        return terms, arguments

    def _can_be_sent(self, value: Const) -> bool:
        """A source may decline a constant, and the plan must then be made without it. None declines the usual ones."""
        is_usual = value.type.kind == "integer" or (value.type.kind == "text" and "\0" not in value.value)
        return is_usual or all(dialect.supports(value) for dialect in self._dialects)

    def _mismatch(self, values: Iterable[str]) -> QueryError:
        known = f"Its parameters are {', '.join(self.parameters)}." if self.parameters else "It has none."
        for name in values:
            if name not in self.parameters:
                return QueryError(
                    f'{self.title} has no parameter "{name}".{did_you_mean(name, self.parameters)} {known}'
                )
        missing = next(name for name in self.parameters if name not in values)
        return QueryError(f'{self.title} needs a value for "{missing}". {known}')


def _why_by_value(query: q.Query, variable: Var, model: Model) -> str | None:
    if query.form == "describe":
        return "the query is a DESCRIBE"
    if any(dialect.name == "sparql" for dialect in model.dialects.values()):
        return "an endpoint is sent its constants as text"
    for part in walk(query.select):
        match part:
            case q.Call(name, (_, *later)) if name in _TRANSLATED and any(variable in mentioned(x) for x in later):
                return f"{name} is translated for its arguments"
            case q.Values() | q.Graph() if variable in own_variables(part):
                return "it names a graph, or a column of VALUES"
            case q.Bgp(_, paths) if paths and variable in own_variables(part):
                return "a path starts from the constants of its pattern"
            case q.Bgp() if variable in own_variables(part) and _has_rules(part, model):
                return "rules are applied from the constants of a pattern"
            case q.Bgp() if names_vocabulary(part, variable):
                return "it is a class or a property, which decides the mappings that are read"
            case q.Bgp() if reason := why_not_selection(part, variable, model.tbox):
                return reason
    return None


def _has_rules(pattern: q.Bgp, model: Model) -> bool:
    return bool(model.rules and choose(model.rules.program, pattern, frozenset(own_variables(pattern))))


def _taken_apart(term: Term, model: Model) -> tuple[Shape, list[Const]] | None:
    for shape in _iri_shapes(model) if term.tag == IRI else _literal_shapes(term.tag):
        if term.lexical.startswith(shape[1][0]) and (values := arguments_for(shape, term.lexical)) is not None:
            if shape[3] == (NUMERIC,) and term.tag != IRI:  # in the narrowest type, as a constant would be
                value = narrowed(Const(Decimal(values[0].value), NUMERIC))
                assert isinstance(value, Const)
                return (*shape[:3], (value.type,)), [value]
            return shape, values
    return None


@lru_cache(maxsize=16)
def _iri_shapes(model: Model) -> list[Shape]:
    """The most telling first: any shape that can make a term gives the right answer, and that one the best plan."""
    made = {c.shape for a in model.assertions for c in (a.subject, a.object) if c.tag == IRI and c.args}
    return sorted(made, key=lambda shape: (-len("".join(shape[1])), shape[3].count(TEXT), shape))


@lru_cache(maxsize=256)
def _literal_shapes(tag: str) -> list[Shape]:
    types = [INTEGER] if tag in INTEGER_RANGES else [NATIVE_TYPES[tag]] if tag in NATIVE_TYPES else []
    types += [TIMESTAMP, TIMESTAMPTZ] if tag == XSD + "dateTime" else []
    return [(tag, ("", ""), False, (type_,)) for type_ in (*types, TEXT)] if is_literal_tag(tag) else []


@lru_cache(maxsize=1 << 12)
def _parameter(name: str, shape: Shape, first: int) -> Parameter:
    tag, pieces, encoded, types = shape
    arguments = tuple(s.argument(first + index, type_) for index, type_ in enumerate(types))
    return Parameter(tag, f"${name}", Constructor(tag, pieces, arguments, encoded))


def lifted(query: q.Query) -> q.Query:
    """Reasoning takes two constants for different, so in a pattern a parameter becomes a variable under a filter.

    ?x :advisor $p  ->  ?x :advisor ?v FILTER(sameTerm(?v, $p))
    """
    return replace(query, select=_lifted(query.select, count()))


def _lifted(part: Any, numbers: Iterator[int]) -> Any:
    match part:
        case q.Bgp():
            nodes = (node for atom in atoms_of(part) for node in (atom.subject, atom.object))
            names = {n: Var(f".parameter{next(numbers)}") for n in dict.fromkeys(nodes) if isinstance(n, Parameter)}
            atoms = [_with_variables(atom, names) for atom in atoms_of(part)]
            return filtered(pattern_of(atoms), [q.Call("SAMETERM", (v, term)) for term, v in names.items()])
        case tuple():
            return tuple([_lifted(each, numbers) for each in part])
    if is_dataclass(part) and not isinstance(part, type | Term | Var | q.Values):
        return type(part)(*[_lifted(getattr(part, field.name), numbers) for field in fields(part)])
    return part


def _with_variables(atom: Any, names: Mapping[Any, Var]) -> Any:
    return replace(atom, subject=names.get(atom.subject, atom.subject), object=names.get(atom.object, atom.object))
