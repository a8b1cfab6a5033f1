"""One plan for all values of a parameter that have one shape, so that a call with other values only binds them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import count
from typing import Any

from fedq.algebra import query as q
from fedq.algebra.scalars import Const
from fedq.algebra.symbolic import Parameter
from fedq.algebra.terms import Term, Var, literal
from fedq.errors import QueryError
from fedq.planner.model import Model
from fedq.rules.strategy import choose
from fedq.sparql.building import filtered
from fedq.sparql.parameters import bind
from fedq.sparql.scope import mentioned, own_variables, walk
from fedq.templates.shapes import shapes_of
from fedq.text import did_you_mean
from fedq.views.patterns import atoms_of, names_vocabulary, pattern_of, why_not_selection

_TRANSLATED = ("REGEX", "REPLACE", "LANGMATCHES", "STRDT", "STRLANG")  # they are planned for their later arguments


class Prepared:
    def __init__(self, title: str, text: str, query: q.Query, parameters: Sequence[str], model: Model) -> None:
        """`title` is what messages call it."""
        self.title, self.text, self.query, self.parameters = title, text, query, tuple(parameters)
        try:
            bind(query, dict.fromkeys(parameters, literal("")))
        except QueryError as error:
            raise QueryError(f"{title}: {error}") from None
        self._names = frozenset(parameters)
        self._shapes = shapes_of(model)
        # The parameters for each of whose values a plan is made, with the reason.
        self.planned_by_value = {n: why for n in parameters if (why := _why_by_value(query, Var(n), model))}

    def call(self, values: Mapping[str, Term]) -> tuple[dict[str, Term], list[Const]]:
        """The terms to plan for, and the arguments to run that plan with."""
        if values.keys() != self._names:
            raise self._mismatch(values)
        terms: dict[str, Term] = {}
        arguments: list[Const] = []
        for name in self.parameters:
            terms[name] = term = values[name]
            if name not in self.planned_by_value and (found := self._shapes.taken_apart(term)):
                terms[name] = found[0].parameter(name, len(arguments))
                arguments += found[1]
        return terms, arguments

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
