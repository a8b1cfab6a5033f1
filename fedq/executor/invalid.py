"""Keeps the invalid terms that mappings make from bad rows out of answers.

A query may join and count such terms, so only its answer is examined. An invalid term there may be innocent: an RDF
file or the query itself may hold an ill-typed literal. So each mapping that could have made it is asked if it does.
"""

from __future__ import annotations

from collections.abc import AsyncGenerator, Iterator, Sequence
from contextlib import aclosing, closing
from functools import partial
from itertools import islice

import pyarrow as pa

from fedq.algebra.arrays import Solutions
from fedq.algebra.packing import can_make
from fedq.algebra.symbolic import DYNAMIC, Constructor
from fedq.algebra.terms import IRI, XSD, Term
from fedq.errors import MappingError
from fedq.executor.execution import Executor, keep
from fedq.executor.threads import detached
from fedq.mapping.assertions import Assertion
from fedq.mapping.validity import invalid, is_valid
from fedq.planner.planner import Planner
from fedq.spool import Allowance, Spool
from fedq.stats import Stats

_TERMS_A_PROBE = 5_000
_FEW_TERMS = 64  # Python checks so many in less time than Arrow takes to compile the pattern


class InvalidTermGuard:
    def __init__(self, suspects: Sequence[tuple[Assertion, Constructor]], planner: Planner, executor: Executor) -> None:
        self._suspects = suspects
        self._tags = {constructor.tag for _, constructor in suspects}
        self._planner = planner
        self._executor = executor

    async def checked(self, answer: AsyncGenerator[Solutions, None]) -> AsyncGenerator[Solutions, None]:
        async with aclosing(answer):
            async for solutions in answer:
                if next(self._invalid_terms(solutions), None):
                    break
                yield solutions
            else:
                return
            # The answer may hold a source's only connection, so it is read to its end before any mapping is asked.
            with closing(Spool(solutions.batch.schema, Allowance())) as rest:
                await keep(rest, solutions.batch)
                async for later in answer:
                    await keep(rest, later.batch)
                rest.seal()
                for batch in rest:
                    held = Solutions(batch, solutions.outputs)
                    await self._clear(held)
                    yield held

    def _invalid_terms(self, solutions: Solutions) -> Iterator[Term]:
        for column in solutions.columns:
            for tag in column.tags():
                if tag in self._tags or DYNAMIC in self._tags:
                    yield from (Term(tag, form) for form in _invalid_forms(tag, column.lexical_with(tag)))

    async def _clear(self, solutions: Solutions) -> None:
        terms = self._invalid_terms(solutions)
        while some := list(islice(terms, _TERMS_A_PROBE)):
            for assertion, constructor in self._suspects:
                if candidates := [term for term in some if can_make(constructor, term)]:
                    await self._probe(assertion, constructor, candidates)

    async def _probe(self, assertion: Assertion, constructor: Constructor, terms: list[Term]) -> None:
        plan = (await detached(partial(self._planner.plan_probe, assertion, constructor, terms))).physical
        async with aclosing(self._executor.run(plan, Stats())) as made:
            async for solutions in made:
                (column,) = solutions.slice(0, 1).columns
                raise _data_error(assertion, Term(column.tags()[0], column.lexical()[0].as_py()))


def _invalid_forms(tag: str, lexical: pa.Array) -> list[str]:
    if len(lexical) <= _FEW_TERMS:
        return [form for form in dict.fromkeys(lexical.to_pylist()) if not is_valid(tag, form)]
    return list(lexical.filter(invalid(tag, lexical)).unique().to_pylist())


def _data_error(assertion: Assertion, term: Term) -> MappingError:
    kind = "IRI" if term.tag == IRI else term.tag.replace(XSD, "xsd:")
    return MappingError(
        f"{assertion.origin} makes {Term(XSD + 'string', term.lexical)} from a row of source "
        f'"{assertion.origin.source}", and that is not a valid {kind}.\n'
        'Correct the row or the mapping, or give the source on_invalid = "skip" (drop such triples) or "keep".'
    )
