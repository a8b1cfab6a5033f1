"""Mapping assertions: what every kind of mapping comes to, once it is bound to its source."""

from __future__ import annotations

from dataclasses import dataclass

from fedq.algebra.plan import Join
from fedq.algebra.symbolic import Constructor


@dataclass(frozen=True, slots=True)
class Origin:
    """Where an assertion was written."""

    source: str  # empty for the facts of an ontology
    file: str
    line: int | None
    name: str

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return f'{place}: mapping "{self.name}"' if self.name else place


@dataclass(frozen=True, slots=True, eq=False)
class Assertion:
    """Each row of `body` gives one triple. The body's conditions leave no argument of a constructor NULL."""

    subject: Constructor
    predicate: Constructor
    object: Constructor
    graph: Constructor | None  # None: the default graph
    body: Join
    origin: Origin
    suspects: tuple[Constructor, ...] = ()  # those of its terms that a row may make invalid, where that is an error
    inherited: frozenset[tuple[Assertion, Constructor]] = frozenset()  # a bridge's: the suspects that its body reads
