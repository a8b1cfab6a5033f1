"""Finding a stored pattern in a query, up to the names of its variables and the order of its triples."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import Node, Term, Var
from fedq.views.patterns import Atom, StoredPattern, atoms_of, variables_in

Renaming: TypeAlias = Mapping[Var, Node]

_MOST_STEPS = 20_000  # the search is exponential at worst, and a view that it misses changes no answer


@dataclass(frozen=True, slots=True)
class Embedding:
    """Each part of the stored pattern has its own image. Whether the view then gives the right answer is not said."""

    renaming: Renaming
    atoms: tuple[Atom, ...]  # those of the query that are left over
    filters: tuple[q.Expression, ...]


def embeddings(stored: StoredPattern, body: q.Pattern, filters: Sequence[q.Expression]) -> Iterator[Embedding]:
    """A basic graph pattern may be found within a larger one. Any other pattern must be all of `body`."""
    search = _Search()
    if isinstance(stored.body, q.Bgp) and isinstance(body, q.Bgp):
        found = search.among(_joined_order(atoms_of(stored.body)), atoms_of(body), {})
    else:
        found = ((renaming, ()) for renaming in search.unified(stored.body, body, {}))
    for renaming, atoms in found:
        for complete, others in search.among(stored.filters, tuple(filters), renaming):
            yield Embedding(complete, atoms, others)


def _joined_order(atoms: Sequence[Atom]) -> list[Atom]:
    """Each shares a variable with an earlier one where it can, so that a wrong choice shows at once."""
    ordered: list[Atom] = []
    pending = list(atoms)
    seen: set[Var] = set()
    while pending:
        ordered.append(next((atom for atom in pending if not seen.isdisjoint(variables_in(atom))), pending[0]))
        pending.remove(ordered[-1])
        seen.update(variables_in(ordered[-1]))
    return ordered


class _Search:
    def __init__(self) -> None:
        self._steps = 0

    def among(
        self, ours: Sequence[Any], theirs: tuple[Any, ...], renaming: Renaming
    ) -> Iterator[tuple[Renaming, tuple[Any, ...]]]:
        """The ways to pair each of ours with one of theirs, and those of theirs that are left."""
        stack = [(0, theirs, renaming)] if len(ours) <= len(theirs) else []
        while stack:
            done, left, renaming = stack.pop()
            if done == len(ours):
                yield renaming, left
                continue
            for index in reversed(range(len(left))):
                for longer in self.unified(ours[done], left[index], renaming):
                    stack.append((done + 1, left[:index] + left[index + 1 :], longer))

    def unified(self, ours: Any, theirs: Any, renaming: Renaming) -> list[Renaming]:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            return []
        if isinstance(ours, Var):
            fits = isinstance(theirs, Var | Term) and renaming.get(ours, theirs) == theirs
            return [{**renaming, ours: theirs}] if fits else []
        if type(ours) is not type(theirs):
            return []
        match ours:
            case q.Bgp():
                found = self.among(_joined_order(atoms_of(ours)), atoms_of(theirs), renaming)
                return [longer for longer, left in found if not left]
            case q.Values():
                return self.unified(ours.variables, theirs.variables, renaming) if ours.rows == theirs.rows else []
            case tuple():
                return self._pairwise(ours, theirs, renaming)
        if is_dataclass(ours) and not isinstance(ours, Term):
            parts = ([getattr(side, field.name) for field in fields(ours)] for side in (ours, theirs))
            return self._pairwise(next(parts), next(parts), renaming)
        return [renaming] if ours == theirs else []

    def _pairwise(self, ours: Sequence[Any], theirs: Sequence[Any], renaming: Renaming) -> list[Renaming]:
        found = [renaming] if len(ours) == len(theirs) else []
        for pair in zip(ours, theirs, strict=False):
            found = [longer for each in found for longer in self.unified(pair[0], pair[1], each)]
        return found
