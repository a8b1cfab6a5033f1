"""Finding a stored pattern in a query, up to the names of its variables and the order of its parts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import Node, Term, Var
from fedq.sparql.scope import mentioned
from fedq.views.comparisons import MIRRORED, Comparison, comparison
from fedq.views.patterns import Atom, StoredPattern, atoms_of, variables_in
from fedq.views.regrouping import Optional, commute, optionals_of, parts_of

Renaming: TypeAlias = Mapping[Var, Node]

_MOST_STEPS = 20_000  # the search is exponential at worst, and a view that it misses changes no answer


@dataclass(frozen=True, slots=True)
class Embedding:
    """Each part of the stored pattern has its own image. Whether the view then gives the right answer is not said."""

    renaming: Renaming
    atoms: tuple[Atom, ...]  # those of the query that are left over
    optionals: tuple[Optional, ...]
    filters: tuple[q.Expression, ...]

    @property
    def joined(self) -> frozenset[Var]:
        """The variables of the patterns that are left over."""
        return frozenset(variables_in(*self.atoms)).union(*map(mentioned, parts_of(*self.optionals)))


def embeddings(stored: StoredPattern, body: q.Pattern, filters: Sequence[q.Expression]) -> Iterator[Embedding]:
    """Triples, with OPTIONALs or without, may be found among more of both. Any other pattern must be all of `body`."""
    search = _Search()
    for renaming, atoms, optionals in _in_body(search, stored.body, body):
        needed = [test for test in stored.filters if not _is_weaker(test, renaming, filters)]
        for tests in [stored.filters, needed] if len(needed) < len(stored.filters) else [needed]:
            for complete, others in search.among(tests, tuple(filters), renaming):
                yield Embedding(complete, atoms, optionals, others)


def _in_body(
    search: _Search, ours: q.Pattern, theirs: q.Pattern
) -> Iterator[tuple[Renaming, tuple[Atom, ...], tuple[Optional, ...]]]:
    (required, optionals), (whole, all_optionals) = optionals_of(ours), optionals_of(theirs)
    is_alike = bool(optionals) == bool(all_optionals)
    if not (is_alike and isinstance(required, q.Bgp) and isinstance(whole, q.Bgp) and commute(whole, all_optionals)):
        yield from ((renaming, (), ()) for renaming in search.unified(ours, theirs, {}))
        return
    own = frozenset().union(*map(mentioned, parts_of(*optionals))) - mentioned(required)
    for renaming, atoms in search.among(_joined_order(atoms_of(required)), atoms_of(whole), {}):
        for longer, others in search.among(optionals, all_optionals, renaming):
            # (A . B) OPTIONAL C is (A OPTIONAL C) . B, if all that C shares with B is in A too.
            if {longer[variable] for variable in own}.isdisjoint(variables_in(*atoms)):
                yield longer, atoms, others


def _is_weaker(test: q.Expression, renaming: Renaming, filters: Sequence[q.Expression]) -> bool:
    """Than a constant or another filter of the query, so that the view has dropped no row which the query wants."""
    ours = comparison(test)
    if not ours or (image := renaming.get(ours.variable)) is None:
        return False
    if isinstance(image, Term):
        return Comparison(ours.variable, "SAMETERM", (image,)).implies(ours)
    ours = replace(ours, variable=image)
    return any(theirs != ours and theirs.implies(ours) for theirs in filter(None, map(comparison, filters)))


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
                return self._all(_joined_order(atoms_of(ours)), atoms_of(theirs), renaming)
            case q.Join(parts) | q.Union(parts):
                return self._in_any_order(parts, theirs.patterns, renaming)
            case q.Alternative(choices):
                return self._in_any_order(choices, theirs.choices, renaming)
            case q.Call("&&" | "||" as name, args) if name == theirs.name:
                return self._in_any_order(args, theirs.args, renaming)
            case q.Call(name, args) if name in MIRRORED:
                written = (theirs.name, theirs.args)
                straight = self._pairwise((name, args), written, renaming)
                return straight or self._pairwise((MIRRORED[name], args[::-1]), written, renaming)
            case q.Group():
                return self._grouped(ours, theirs, renaming)
            case q.Values():
                return self.unified(ours.variables, theirs.variables, renaming) if ours.rows == theirs.rows else []
            case tuple():
                return self._pairwise(ours, theirs, renaming)
        if is_dataclass(ours) and not isinstance(ours, Term):
            left, right = ([getattr(side, field.name) for field in fields(ours)] for side in (ours, theirs))
            return self._pairwise(left, right, renaming)
        return [renaming] if ours == theirs else []

    def _grouped(self, ours: q.Group, theirs: q.Group, renaming: Renaming) -> list[Renaming]:
        """Ours may have more aggregates. Their variables get names that no query has."""
        inner = self.unified(ours.pattern, theirs.pattern, renaming)
        found = [longer for each in inner for longer in self._all(ours.keys, theirs.keys, each)]
        for wanted in theirs.aggregations:
            ways = (self.unified(offered, wanted, each) for each in found for offered in ours.aggregations)
            found = [longer for way in ways for longer in way]
        spare: dict[Var, Node] = {variable: Var(f".spare.{variable.name}") for variable in mentioned(ours)}
        return [spare | dict(each) for each in found]

    def _in_any_order(self, ours: Sequence[Any], theirs: tuple[Any, ...], renaming: Renaming) -> list[Renaming]:
        return self._pairwise(ours, theirs, renaming) or self._all(ours, theirs, renaming)

    def _all(self, ours: Sequence[Any], theirs: tuple[Any, ...], renaming: Renaming) -> list[Renaming]:
        return [longer for longer, _ in self.among(ours, theirs, renaming)] if len(ours) == len(theirs) else []

    def _pairwise(self, ours: Sequence[Any], theirs: Sequence[Any], renaming: Renaming) -> list[Renaming]:
        found = [renaming] if len(ours) == len(theirs) else []
        for pair in zip(ours, theirs, strict=False):
            found = [longer for each in found for longer in self.unified(pair[0], pair[1], each)]
        return found
