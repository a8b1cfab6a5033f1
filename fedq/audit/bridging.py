"""Follows a claim through bridges, down to the axioms, mappings and rows of the sources."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from fedq.algebra import query as q
from fedq.algebra.relation import union
from fedq.algebra.terms import BLANK, Node, Term, Triple, Var
from fedq.audit.derivation import derive, open_names
from fedq.audit.findings import Claim, Fact, Support
from fedq.audit.patterns import first, grounded
from fedq.audit.scope import Scope, Solution, is_shown_unnamed, solutions
from fedq.engine import Engine
from fedq.executor.threads import detached
from fedq.planner.model import Bridges
from fedq.planner.planner import Planned, Planner
from fedq.planner.sources import plan_body
from fedq.sparql.building import filtered, join
from fedq.sparql.scope import existential_variables, in_scope, mentioned, walk
from fedq.sparql.sources import source_named


class Bridging:
    def __init__(self, engine: Engine, bridges: Bridges) -> None:
        self.scopes = {
            name: Scope(engine, model.tbox, model.assertions, name) for name, model in bridges.sources.items()
        }
        self._engine, self._bridges = engine, bridges
        self._planner = Planner(replace(engine.model, existential=True, tolerant=False))

    async def followed(self, claims: Sequence[Claim]) -> tuple[Claim, ...]:
        """With the premises of each fact that a bridge asserts."""
        return tuple([replace(c, supports=tuple([await self._followed(s) for s in c.supports])) for c in claims])

    async def joined(self, triples: Sequence[Triple], tests: Sequence[q.Expression] = ()) -> Claim | None:
        """A match through an individual that a source leaves unnamed. No set of the bridges' facts shows one."""
        query = q.Query("ask", q.Select(filtered(q.Bgp(tuple(triples)), tests), ()))
        planned = await detached(partial(self._planner.plan, query, prune_unsatisfiable=False))
        crossings = self._bridges.crossings(rewriting for _, rewriting in planned.rewritings)
        bodies = [crossing.body for crossing in crossings if crossing.body]
        if not bodies or not await self._engine.run(planned):
            return None
        for body in bodies:
            if not body.bindings and (premises := await self._premises(body.select.pattern, {})):
                return Claim(tuple(triples), (Support(None, (), body.files, premises),))
        files = tuple(dict.fromkeys(file for body in bodies for file in body.files))
        return Claim(tuple(triples), (Support(None, (), files),))

    async def _followed(self, support: Support) -> Support:
        for body, fixed in self._uses(support.fact) if support.fact else ():
            if premises := await self._premises(body, fixed):
                return replace(support, premises=premises)
        return support

    def _uses(self, fact: Fact) -> Iterator[tuple[q.Pattern, Solution]]:
        """Each way in which the template of the fact's bridge may give it."""
        for bridge in self._bridges.declared:
            for triple in bridge.template if bridge.origin == fact.origin else ():
                pairs = [pair for pair in zip(triple.nodes, fact.triple.nodes, strict=True) if _is_named(*pair)]
                fixed = {mine: term for mine, term in pairs if isinstance(mine, Var) and isinstance(term, Term)}
                if all((fixed[mine] if isinstance(mine, Var) else mine) == term for mine, term in pairs):
                    yield bridge.body, fixed

    async def _premises(self, body: q.Pattern, fixed: Mapping[Var, Term]) -> tuple[Claim, ...]:
        """For one solution of the body, how each pattern that it matches follows in its source."""
        free = existential_variables(q.Select(body, tuple(fixed)))
        named = [variable for variable in in_scope(body) if variable not in free]
        values = [q.Values(tuple(fixed), (tuple(fixed.values()),))] if fixed else []
        planned = await detached(partial(self._plan, first(join([*values, body]), named, 1)))
        premises: list[Claim] = []
        for solution in await solutions(self._engine, planned, named):
            for source, pattern in _reads(body):
                triples = [grounded(triple, solution) for triple in pattern.triples]
                if mentioned(pattern).intersection(named) <= solution.keys() and not open_names(triples):
                    premises += await derive(self.scopes[source], triples) or ()
        return tuple(premises)

    def _plan(self, select: q.Select) -> Planned:
        relation = union(plan_body(select, self._bridges.sources, frozenset()).extent.branches)
        return Planned(self._planner.physical("select" if select.variables else "ask", relation, select.variables))


def _is_named(written: Node, made: Node) -> bool:
    """Neither a blank node of the template, nor an individual that has no name in the source."""
    is_blank = isinstance(written, Term) and written.tag == BLANK
    return not is_blank and not (isinstance(made, Term) and is_shown_unnamed(made))


def _reads(body: q.Pattern) -> Iterator[tuple[str, q.Bgp]]:
    """The patterns that are matched in a source, short of those under a negation."""
    negated = {id(inner) for part in walk(body) if isinstance(part, q.Minus) for inner in walk(part.right)}
    for graph in walk(body, opaque=(q.Exists,)):
        if isinstance(graph, q.Graph) and (source := source_named(graph.name)) is not None:
            for part in walk(graph.pattern, opaque=(q.Exists, q.Graph)):
                if isinstance(part, q.Bgp) and id(part) not in negated:
                    yield source, part
