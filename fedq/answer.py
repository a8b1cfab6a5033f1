"""What is asked of an engine, and what it gives."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fedq.algebra.arrays import Solutions
from fedq.algebra.query import Dataset
from fedq.algebra.scalars import Const
from fedq.algebra.terms import Term
from fedq.errors import QueryError
from fedq.executor.rerun import collected
from fedq.planner.planner import Planned
from fedq.results.head import Head
from fedq.results.result import Result
from fedq.results.values import as_term
from fedq.stats import Stats


class Setting(NamedTuple):
    """What is said of a query from outside its text."""

    base: str | None = None
    dataset: Dataset | None = None  # replaces the query's FROM and FROM NAMED
    live: bool = False  # no view is used
    prepare: bool = False  # one plan is to serve many values of the parameters
    alone: bool = False  # the plan is to be this text's own, with the constants in it


class Request(NamedTuple):
    text: str
    name: str  # what messages call the text
    setting: Setting
    terms: Mapping[str, Term]  # to plan for, in the place of variables
    arguments: Sequence[Const] = ()  # to run the plan with, if some of the terms are only shapes


@dataclass(slots=True, eq=False)
class Answer:
    """An answer on its way. Nothing runs until `solutions` is read, and closing that cancels what still runs."""

    planned: Planned | None  # None for the whole graph, which takes many plans
    head: Head
    stats: Stats
    solutions: AsyncGenerator[Solutions, None]
    again: Callable[[], AsyncGenerator[Solutions, None]] | None = None  # the same from the start, if a worker dies

    async def complete(self) -> Result:
        return Result(self.head, await collected(self.solutions, self.again), self.stats)


def terms_of(params: Mapping[str, object] | None) -> dict[str, Term]:
    if params is None:
        return {}
    if not isinstance(params, (dict, Mapping)):  # the first test is the quicker
        raise QueryError(f"params maps names to values, as a dict does; it cannot be a {type(params).__name__}")
    return {str(key).lstrip("?$"): as_term(key, value) for key, value in params.items()} if params else {}
