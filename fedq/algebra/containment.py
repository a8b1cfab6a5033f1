"""Containment between branches: relations whose plan is a join of scans. All of it keeps sets, not bags."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from fedq.abandon import checkpoint
from fedq.algebra import scalars as s
from fedq.algebra.equality import can_equal, equal
from fedq.algebra.facts import either, facts_of, tidied
from fedq.algebra.minimisation import Moves, combined, drop_subsumed, merge_by_key
from fedq.algebra.plan import Join, Scan
from fedq.algebra.relation import NOTHING, Relation
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import Value, plain
from fedq.algebra.terms import IRI, Var
from fedq.algebra.traversal import as_join
from fedq_workers.catalog import SqlType

_MOST_ASSIGNMENTS = 64  # the search for a homomorphism gives up after so many


@dataclass(frozen=True, slots=True)
class _Row:
    """A row that must exist for each row of a join."""

    filters: frozenset[str]
    columns: dict[str, Column]


def of_scalars(join: Join, scalars: Iterable[Scalar]) -> Relation:
    """A branch that stands for rows of plain values."""
    return Relation(join, {Var(str(place)): Value.of(plain(IRI, scalar)) for place, scalar in enumerate(scalars)})


def minimised(branch: Relation) -> Relation:
    """The same solutions from as few scans as keys, foreign keys and homomorphisms allow."""
    checkpoint()
    if not isinstance(branch.plan, Join):
        return branch
    branch = branch.over(*merge_by_key(tidied(branch.plan.inputs, branch.plan.conditions)))
    branch = branch.over(*drop_subsumed(as_join(branch.plan), branch.used))
    return NOTHING if facts_of(as_join(branch.plan)).impossible else branch


def contains(general: Relation, special: Relation) -> bool:
    """True only if each solution of `special`, cut down to the variables of `general`, is one of `general`."""
    checkpoint()
    if not isinstance(general.plan, Join) or not isinstance(special.plan, Join):
        return False
    rows = _rows(special.plan)
    scans = [scan for scan in general.plan.inputs if isinstance(scan, Scan) and (scan.source, scan.table.sql) in rows]
    if len(scans) < len(general.plan.inputs):
        return False
    pairs = [(value.only, special[variable].only) for variable, value in general.bindings.items()]
    terms = [(a, b) for a, b in pairs if a and b and can_equal(a, b)]
    if len(terms) < len(pairs):
        return False
    facts = facts_of(special.plan)
    for _, moves in zip(range(_MOST_ASSIGNMENTS), _assignments(scans, rows), strict=False):
        if all(facts.imply(equal(a.substitute(moves), b)) for a, b in terms) and all(
            facts.imply(s.substitute(condition, moves)) for condition in general.plan.conditions
        ):
            return True
    return False


def _assignments(scans: list[Scan], rows: dict[tuple[str, str], list[_Row]]) -> Iterator[Moves]:
    if not scans:
        yield {}
        return
    scan = scans[0]
    for row in rows[scan.source, scan.table.sql]:
        if scan.filters <= row.filters:
            found = ((column, row.columns.get(read.identity)) for column, read in scan.reads)
            moves = {c: other if other and other.type == c.type else Column(c.type) for c, other in found}
            yield from (moves | rest for rest in _assignments(scans[1:], rows))


@lru_cache(maxsize=1 << 10)
def _rows(join: Join) -> dict[tuple[str, str], list[_Row]]:
    """The rows that the join reads, and those that their foreign keys promise, by source and table."""
    rows: dict[tuple[str, str], list[_Row]] = {}
    for scan in join.inputs:
        if not isinstance(scan, Scan):
            continue
        columns = scan.by_identity
        rows.setdefault((scan.source, scan.table.sql), []).append(_Row(scan.filters, columns))
        for key in scan.table.foreign_keys:
            if all(name in columns and columns[name] in facts_of(join).present for name in key.columns):
                targets = {target: columns[name] for name, target in zip(key.columns, key.referenced, strict=True)}
                rows.setdefault((scan.source, key.table), []).append(_Row(frozenset(), targets))
    return rows


def maximal(branches: Iterable[Relation]) -> list[Relation]:
    """Without the branches that another contains. Only those with the same constants are compared."""
    groups: dict[object, list[Relation]] = {}
    for branch in sorted((branch for branch in branches if not branch.is_empty), key=_strictness):
        kept = groups.setdefault(_outline(branch), [])
        if not any(contains(other, branch) for other in kept):
            kept[:] = [*(other for other in kept if not contains(branch, other)), branch]
    return [branch for kept in groups.values() for branch in kept]


def _strictness(branch: Relation) -> tuple[int, int]:
    body = as_join(branch.plan)
    return len(body.inputs), len(body.conditions)


def _outline(branch: Relation) -> object:
    return frozenset((v, value.only and (value.only.tag, value.only.pieces)) for v, value in branch.bindings.items())


def by_table(branches: Iterable[Relation]) -> list[Relation]:
    """One scan for the branches that make the same terms from one table, under different conditions."""
    groups: dict[object, list[Relation]] = {}
    for branch in branches:
        groups.setdefault(_reading(branch) or branch, []).append(branch)
    return [group[0] if len(group) == 1 else _either(group) for group in groups.values()]


def _reading(branch: Relation) -> object:
    match branch.plan:
        case Join(inputs=(Scan() as scan,)):
            names = stand_ins(scan)
            terms = frozenset((v, value.substitute(names).cases) for v, value in branch.bindings.items())
            return scan.source, scan.table.sql, scan.filters, terms
    return None


def stand_ins(scan: Scan) -> dict[Column, Column]:
    """For each column, one that is the same for every scan which reads the same thing."""
    return {column: _stand_in(read.identity, column.type) for column, read in scan.reads}


@lru_cache(maxsize=1 << 14)
def _stand_in(identity: str, type_: SqlType) -> Column:
    return Column(type_)


def _either(branches: list[Relation]) -> Relation:
    bodies = [as_join(branch.copy().plan if index else branch.plan) for index, branch in enumerate(branches)]
    first, *others = (scan for body in bodies for scan in body.inputs if isinstance(scan, Scan))
    moves: Moves = {}
    for other in others:
        first = combined(first, other, moves)
    condition = either([s.substitute(c, moves) for c in body.conditions] for body in bodies)
    return branches[0].over(tidied((first,), [condition]))
