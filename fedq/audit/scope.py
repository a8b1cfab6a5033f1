"""One ontology with the assertions under it, as an audit queries them.

An audit sees more than a user's query does. Unnamed individuals of mappings get names, so that a violation can point
at one. An invalid term is no error. Existential reasoning is on, and nothing is pruned for being inconsistent.
"""

from __future__ import annotations

import asyncio
import hashlib
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

from fedq.algebra import query as q
from fedq.algebra.lexical import iri_safe
from fedq.algebra.packing import can_make
from fedq.algebra.symbolic import Constructor
from fedq.algebra.terms import BLANK, IRI, RDF_TYPE, Term, Var, iri, literal
from fedq.engine import Engine
from fedq.executor.threads import detached
from fedq.mapping.assertions import Assertion
from fedq.ontology.axioms import NOTHING, Concept, Role, Some
from fedq.ontology.derivations import Derivations
from fedq.ontology.manchester import Writer
from fedq.ontology.tbox import TBox
from fedq.planner.model import Model, Rules
from fedq.planner.planner import Planned, Planner

T = TypeVar("T")
R = TypeVar("R")
Solution = dict[Var, Term]

_UNNAMED = "urn:fedq:unnamed/"
_TASKS_AT_ONCE = 4


class Scope:
    def __init__(
        self,
        engine: Engine,
        tbox: TBox,
        assertions: Iterable[Assertion],
        source: str | None = None,
        tolerant: bool = False,
        rules: Rules | None = None,
    ) -> None:
        self.source = source  # whose own ontology it is; None for the global one
        self.engine = engine
        self.tbox = tbox
        self.written = tuple(assertions)
        self.assertions = tuple(map(_exposed, self.written))
        self.writer = Writer({**tbox.ontology.prefixes, **engine.prefixes})
        self.planner = Planner(Model(tbox, self.assertions, engine.model.dialects, tolerant=tolerant, rules=rules))

    @cached_property
    def derivations(self) -> Derivations:
        return Derivations(self.tbox)

    async def select(self, select: q.Select, planner: Planner | None = None) -> list[Solution]:
        query = q.Query("select" if select.variables else "ask", select)
        planned = await detached(partial((planner or self.planner).plan, query, prune_unsatisfiable=False))
        return await solutions(self.engine, planned, select.variables)

    async def ask(self, query: q.Query) -> tuple[bool, Sequence[str]]:
        """With the warnings of what the answer may lack."""
        planned = await detached(partial(self.planner.plan, query, prune_unsatisfiable=False))
        return bool(await solutions(self.engine, planned, ())), planned.physical.warnings

    def is_named(self, variable: Var) -> list[q.Expression]:
        """The conditions under which the variable holds no unnamed individual."""
        if not any(a.subject.is_unnamed or a.object.is_unnamed for a in self.written):
            return []
        marked = q.Call("STRSTARTS", (q.Call("STR", (variable,)), literal(_UNNAMED)))
        return [q.Call("!", (q.Call("&&", (q.Call("ISIRI", (variable,)), marked)),))]

    @cached_property
    def fed_roles(self) -> frozenset[Role]:
        """Those of which some mapping or fact may give a pair."""
        told = (Role(name, inverse) for name in self._told(classes=False) for inverse in (False, True))
        return self.tbox.reflexive_roles.union(*map(self.tbox.super_roles, told))

    @cached_property
    def fed_concepts(self) -> frozenset[Concept]:
        told: list[Concept] = [*self._told(classes=True), *map(Some, self.fed_roles)]
        return self.tbox.universal.union(*map(self.tbox.super_concepts, told))

    def _told(self, classes: bool) -> set[str]:
        """The classes, or the properties, that facts, rules and mappings name or may compute."""
        ontology = self.tbox.ontology
        rules = self.planner.model.rules
        told = [*ontology.facts, *(triple for rule in (rules.program.rules if rules else ()) for triple in rule.head)]
        facts = (f.object if classes else f.predicate for f in told if (f.predicate == RDF_TYPE) == classes)
        makers = [a.object if classes else a.predicate for a in self.assertions if not classes or _may_be_type(a)]
        names = {node.lexical for node in (*facts, *(maker.term for maker in makers)) if isinstance(node, Term)}
        known = ontology.classes | {NOTHING} if classes else ontology.properties
        computed = {maker.shape: maker for maker in makers if maker.term is None}.values()
        return names | {name for maker in computed for name in known if can_make(maker, iri(name))}


async def solutions(engine: Engine, planned: Planned, variables: Sequence[Var]) -> list[Solution]:
    """For a query with no variables, one empty solution if there is any."""
    result = await engine.run(replace(planned, suspects=()))
    if not variables:
        return [{}] if result else []
    return [{v: term for v, term in zip(variables, row, strict=True) if term} for row in result.terms()]


def _may_be_type(assertion: Assertion) -> bool:
    return can_make(assertion.predicate, RDF_TYPE)


def as_shown(term: Term) -> Term:
    """An unnamed individual shows as a blank node."""
    if term.tag == IRI and term.lexical.startswith(_UNNAMED):
        return Term(BLANK, "unnamed" + hashlib.sha1(term.lexical.encode(), usedforsecurity=False).hexdigest()[:8])
    return term


def is_shown_unnamed(term: Term) -> bool:
    return term.tag == BLANK and term.lexical.startswith("unnamed")


async def side_by_side(work: Callable[[T], Awaitable[Sequence[R]]], items: Iterable[T]) -> list[R]:
    """The results for all items in order, with a few under way at a time. The first failure cancels the rest."""
    turns = asyncio.Semaphore(_TASKS_AT_ONCE)

    async def in_turn(item: T) -> Sequence[R]:
        async with turns:
            return await work(item)

    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(in_turn(item)) for item in items]
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    return [result for task in tasks for result in task.result()]


def _exposed(assertion: Assertion) -> Assertion:
    subject, object_ = _named(assertion.subject), _named(assertion.object)
    return replace(assertion, subject=subject, object=object_, suspects=(), inherited=frozenset())


def _named(term: Constructor) -> Constructor:
    if not term.is_unnamed:
        return term
    return Constructor(IRI, (f"{_UNNAMED}{iri_safe(term.tag)}/", *term.pieces[1:]), term.args, encoded=True)
