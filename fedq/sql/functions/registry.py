"""The table of functions, by their names in `fedq.algebra.query.Call`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from fedq.algebra.scalars import Column
from fedq.algebra.symbolic import Value

_F = TypeVar("_F", bound=Callable[..., Value])


@dataclass(frozen=True, slots=True)
class Context:
    """What an expression can know besides its variables."""

    now: datetime
    row: Column | None = None  # numbers the solutions, which BNODE needs


@dataclass(frozen=True, slots=True)
class Function:
    rule: Callable[..., Value]
    needs_context: bool  # as its first argument

    def takes(self, count: int) -> bool:
        try:
            inspect.signature(self.rule).bind(*[None] * (count + self.needs_context))
        except TypeError:
            return False
        return True


FUNCTIONS: dict[str, Function] = {}


def function(name: str, needs_context: bool = False) -> Callable[[_F], _F]:
    def register(rule: _F) -> _F:
        FUNCTIONS[name] = Function(rule, needs_context)
        return rule

    return register
