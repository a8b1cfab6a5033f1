"""What a view or a precomputed template stores, or why it cannot be stored exactly."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from fedq.algebra import query as q
from fedq.algebra.terms import Var
from fedq.config import Template, View
from fedq.ontology.tbox import TBox
from fedq.planner.evaluation import calls
from fedq.planner.scope import Scope
from fedq.sparql.building import EMPTY, filtered
from fedq.sparql.parser import parse
from fedq.sparql.scope import UNSTABLE, children, existential_variables, in_scope, mentioned, own_variables, walk
from fedq.views.exactness import lone_repeat
from fedq.views.patterns import (
    StoredPattern,
    atoms_of,
    is_named_only,
    pattern_of,
    speaks_of_any_name,
    unfiltered,
    why_not_selection,
)
from fedq.views.regrouping import raised


@dataclass(frozen=True, slots=True, eq=False)
class Definition:
    name: str
    settings: View | Template
    patterns: tuple[StoredPattern, ...] = ()
    refusal: str | None = None
    prefixes: tuple[tuple[str, str], ...] = ()  # those in force that its text may use

    @property
    def title(self) -> str:
        return f'{"view" if isinstance(self.settings, View) else "precomputed template"} "{self.name}"'

    @property
    def origins(self) -> dict[str, str]:
        parameters = sorted(self.settings.parameters) if isinstance(self.settings, Template) else None
        parts = {"query": (self.settings.query.text.strip(), parameters), "prefix": self.prefixes}
        return {what: hashlib.sha256(repr(part).encode()).hexdigest() for what, part in parts.items()}

    def offers(self) -> Iterator[tuple[int, StoredPattern]]:
        """What its tables can stand for, by the index of a pattern. One that ends in BINDs has the rest too."""
        for index, stored in enumerate(self.patterns):
            yield index, stored
            while isinstance(stored.body, q.Extend):
                assigned = {variable for variable, _ in stored.body.assignments}
                body, filters = raised(stored.body.pattern)
                filters += stored.filters
                if any(assigned & mentioned(test) for test in filters):
                    break
                variables = tuple(variable for variable in stored.variables if variable not in assigned)
                stored = replace(stored, body=body, filters=filters, variables=variables)
                if body != EMPTY:
                    yield index, stored


class _Refused(Exception):
    pass


def define(name: str, settings: View | Template, prefixes: Mapping[str, str], scope: Scope) -> Definition:
    query = parse(settings.query.text, prefixes, name=settings.query.name)
    used = tuple(sorted(pair for pair in query.prefixes if f"{pair[0]}:" in settings.query.text))
    definition = Definition(name, settings, prefixes=used)
    try:
        if query.dataset or any(isinstance(part, q.Service) for part in walk(query.select)):
            raise _Refused("it has FROM or SERVICE, and only the global graph is stored")
        if isinstance(settings, View):
            return replace(definition, patterns=(_answers(query),))
        return replace(definition, patterns=tuple(_leaves(query, list(map(Var, settings.parameters)), scope)))
    except _Refused as refusal:
        return replace(definition, refusal=str(refusal))


def _answers(query: q.Query) -> StoredPattern:
    """The solutions before they are ordered, with what they are ordered by; of a grouping, the groups."""
    if query.form != "select":
        raise _Refused("a view is a SELECT query")
    if calls(UNSTABLE, query.select):
        raise _Refused("NOW, RAND, UUID, STRUUID and BNODE give other values each time")
    select = query.select
    while not _is_sliced(select) and isinstance(select.pattern, q.Select):
        select = select.pattern
    visible = in_scope(select.pattern)
    ordered_by = frozenset().union(*(mentioned(key.expression) for key in select.order))
    variables = tuple(v for v in dict.fromkeys((*select.variables, *visible)) if v in {*select.variables, *ordered_by})
    if _is_sliced(select):
        if select.distinct and variables != select.variables:
            raise _Refused("it has DISTINCT and LIMIT or OFFSET, and is ordered by a variable that it does not select")
        return StoredPattern(select, (), variables, frozenset())
    pattern, distinct = select.pattern, select.distinct
    variables = tuple(variable for variable in variables if variable in visible)
    if isinstance(pattern, q.Extend) and isinstance(unfiltered(groups := pattern.pattern)[0], q.Group):
        pattern, variables, distinct = groups, in_scope(groups), False
    body, filters = raised(pattern)
    if body == EMPTY:
        raise _Refused("it has no pattern")
    is_set = isinstance(body, q.Bgp) and not body.paths and set(own_variables(body)) <= set(variables)
    return StoredPattern(body, filters, variables, existential_variables(select), distinct and not is_set)


def _is_sliced(select: q.Select) -> bool:
    return select.offset > 0 or select.limit is not None


def _leaves(query: q.Query, parameters: Sequence[Var], scope: Scope) -> Iterator[StoredPattern]:
    """Each basic graph pattern, with the parameters as variables. All above them is computed call by call."""
    if query.form == "describe" or any(isinstance(part, q.Graph) for part in walk(query.select)):
        raise _Refused("it has DESCRIBE or GRAPH, and only patterns of the default graph are stored")
    for select in (part for part in walk(query.select) if isinstance(part, q.Select)):
        existential = existential_variables(select).difference(parameters)
        for part in walk(*children(select), opaque=(q.Select,)):
            if isinstance(part, q.Bgp) and atoms_of(part):
                for stored in _leaf(part, existential, parameters, scope):
                    _check(stored, parameters, scope.unfolder.model.tbox)
                    yield stored


def _leaf(
    pattern: q.Bgp, existential: frozenset[Var], parameters: Sequence[Var], scope: Scope
) -> Iterator[StoredPattern]:
    def stored(part: q.Bgp, hidden: frozenset[Var] = frozenset()) -> StoredPattern:
        variables = sorted(set(own_variables(part)) - hidden, key=lambda v: (v not in parameters, v))
        return StoredPattern(part, (), tuple(variables), hidden)

    if not is_named_only([pattern], existential, scope):
        yield stored(pattern, existential)
        return
    asked = (path for path in pattern.paths if path.subject in parameters or path.object in parameters)
    alone = [path for path in asked if lone_repeat(stored(q.Bgp((), (path,))))]
    yield from (stored(q.Bgp((), (path,))) for path in alone)
    if rest := [atom for atom in atoms_of(pattern) if atom not in alone]:
        yield stored(pattern_of(rest))


def _check(stored: StoredPattern, parameters: Sequence[Var], tbox: TBox) -> None:
    assert isinstance(stored.body, q.Bgp)
    for parameter in () if lone_repeat(stored) and not speaks_of_any_name(tbox) else parameters:
        if reason := why_not_selection(stored.body, parameter, tbox):
            raise _Refused(f"the parameter {parameter} has answers for values that are not in the data: {reason}")


def solutions_query(stored: StoredPattern) -> q.Pattern:
    """What to evaluate for the view's rows."""
    if isinstance(stored.body, q.Select) and not stored.filters:
        return replace(stored.body, variables=stored.variables)
    return filtered(stored.body, stored.filters)
