"""Queries whose endpoints show only as they run: SERVICE with a variable, and SERVICE SILENT.

The values of a variable are found first, and the pattern goes to each. A silent SERVICE is called as any other; if it
fails, one empty solution takes its place, and the query runs again.
"""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Collection, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from fedq.algebra import query as q
from fedq.algebra.arrays import Solutions
from fedq.algebra.terms import Term, Var
from fedq.errors import FedqError, QueryError, SourceError
from fedq.planner.correlation import always_bound
from fedq.planner.evaluation import is_plain
from fedq.planner.planner import Planned
from fedq.planner.services import unlisted
from fedq.results.values import term_rows
from fedq.sparql.building import EMPTY, join
from fedq.sparql.scope import Part, children, in_scope, mentioned
from fedq.sparql.services import replaced, services_in, with_parts


class Outcome(NamedTuple):
    planned: Planned
    solutions: Sequence[Solutions]


Run: TypeAlias = Callable[[q.Query], Awaitable[Outcome]]
_Way: TypeAlias = tuple[tuple[Part, ...], q.Service]  # a SERVICE, after all that is around it, from the outside in


async def settle(query: q.Query, sources: Collection[str], run: Run) -> tuple[Outcome, list[str]]:
    """The whole answer, and a warning for each silent SERVICE that has failed."""
    warnings: list[str] = []
    while True:
        ways = list(_ways(query.select, ()))
        try:
            if refused := [
                way for way in ways if isinstance(way[1].endpoint, Term) and str(way[1].endpoint) not in sources
            ]:
                query = _silenced(query, refused[0], unlisted(refused[0][1], sources), warnings)
            elif open_ := [way for way in ways if isinstance(way[1].endpoint, Var)]:
                query = await _with_addresses(query, open_, run)
            else:
                return await run(_aloud(query)), warnings
        except SourceError as error:
            query = _silenced(query, await _culprit(ways, error, run), error, warnings)


def _ways(part: Part, around: tuple[Part, ...]) -> Iterator[_Way]:
    if isinstance(part, q.Service):
        yield around, part
    for child in children(part):
        yield from _ways(child, (*around, part))


def _aloud(query: q.Query) -> q.Query:
    def visit(pattern: q.Pattern) -> q.Pattern:
        pattern = with_parts(pattern, visit)
        return replace(pattern, silent=False) if isinstance(pattern, q.Service) else pattern

    return replaced(query, query.select, visit(query.select))


def _silencer(way: _Way) -> q.Service | None:
    around, service = way
    return next((part for part in (service, *reversed(around)) if isinstance(part, q.Service) and part.silent), None)


def _silenced(query: q.Query, way: _Way, error: FedqError, warnings: list[str]) -> q.Query:
    if (silencer := _silencer(way)) is None:
        raise error
    warnings.append(f"SERVICE SILENT {silencer.endpoint} has failed, and adds nothing to the answer: {error}")
    return replaced(query, silencer, EMPTY)


async def _culprit(ways: Sequence[_Way], error: SourceError, run: Run) -> _Way:
    """Of several calls to the endpoint that failed, the first that also fails alone."""
    calls = [way for way in ways if str(way[1].endpoint) == error.source]
    if not any(map(_silencer, calls)):
        raise error
    if len(calls) == 1:
        return calls[0]
    for way in reversed(calls):  # the inner ones first
        if not any(isinstance(service.endpoint, Var) for service in services_in(way[1])):
            try:
                await run(_aloud(q.Query("ask", q.Select(way[1], (), limit=1))))
            except SourceError as alone:
                if alone.source == error.source:
                    return way
    if all(map(_silencer, calls)):
        return calls[-1]
    raise error


async def _with_addresses(query: q.Query, ways: Sequence[_Way], run: Run) -> q.Query:
    """With a union over the values of its variable in the place of one SERVICE."""
    for around, service in ways:
        variable, context = service.endpoint, _context(around, service)
        if isinstance(variable, Var) and variable in in_scope(context) and _is_settled(context):
            found = await run(_aloud(q.Query("select", q.Select(context, (variable,), True), query.dataset)))
            addresses = [address for solutions in found.solutions for (address,) in term_rows(solutions)]
            return replaced(query, service, _calls(service, variable, addresses))
    raise QueryError(f"SERVICE {ways[0][1].endpoint} needs a pattern beside or before it that binds the variable")


def _calls(service: q.Service, variable: Var, addresses: Sequence[Term | None]) -> q.Pattern:
    if None in addresses:
        raise QueryError(f"SERVICE {variable} has no address in some solutions, which leave the variable unbound")
    calls = [
        q.Join((q.Values((variable,), ((address,),)), replace(deepcopy(service), endpoint=address)))
        for address in sorted(filter(None, addresses))
    ]
    return q.Union(tuple(calls)) if calls else q.Values((variable,), ())


def _is_settled(pattern: q.Pattern) -> bool:
    return all(isinstance(service.endpoint, Term) for service in services_in(pattern))


def _context(around: Sequence[Part], service: q.Service) -> q.Pattern:
    """What the SERVICE is joined with, as far out as its subquery, with the filters that apply to that."""
    context: q.Pattern = EMPTY
    inner: Part = service
    for outer in reversed(around):
        match outer:
            case q.Select() | q.Group():
                break
            case q.Join(parts):
                context = join([context, *(part for part in parts if part is not inner and _is_settled(part))])
            case q.LeftJoin(left) | q.Minus(left) | q.Filter(left) | q.Extend(left) if left is not inner:
                context = join([context, left]) if _is_settled(left) else context
            case q.Filter(_, test) if is_plain(test):
                for part in test.args if isinstance(test, q.Call) and test.name == "&&" else (test,):
                    context = q.Filter(context, part) if mentioned(part) <= always_bound(context) else context
            case q.Graph() | q.Service() if context != EMPTY:
                context = replace(outer, pattern=context)
        inner = outer
    return context
