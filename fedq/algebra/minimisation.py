"""Removing scans from a join. Each function also says which columns stand in for those that went."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.facts import facts_of, tidied
from fedq.algebra.plan import Join, Plan, Scan
from fedq.algebra.scalars import Column

Moves: TypeAlias = dict[Column, Column]

_MOST_SCANS_PAIRED = 32  # comparing each scan with each other one is left out beyond this


def same_table(left: Scan, right: Scan) -> bool:
    return left.table.sql == right.table.sql and left.source == right.source


def combined(scan: Scan, other: Scan, moves: Moves) -> Scan:
    """One scan for two that read the same row."""
    known = scan.by_identity
    reads = list(scan.reads)
    for column, read in other.reads:
        if known.setdefault(read.identity, column) is column:
            reads.append((column, read))
        else:
            moves[column] = known[read.identity]
    return Scan(scan.source, scan.table, tuple(reads), scan.filters | other.filters)


def keys_read(scan: Scan) -> Iterator[tuple[tuple[str, ...], list[Column]]]:
    columns = scan.by_identity
    for key in scan.table.keys:
        if all(name in columns for name in key):
            yield key, [columns[name] for name in key]


def merge_by_key(join: Join) -> tuple[Join, Moves]:
    """Scans of one table that agree on a whole key read the same row. Keeps the number of rows."""
    total: Moves = {}
    while len(join.inputs) > 1:
        facts = facts_of(join)
        moves: Moves = {}
        inputs: list[Plan] = []
        places: dict[object, int] = {}
        for input_ in join.inputs:
            if not isinstance(input_, Scan):
                inputs.append(input_)
                continue
            rows = [
                (input_.source, input_.table.sql, key, *map(facts.representative, columns))
                for key, columns in keys_read(input_)
            ]
            place = next((places[row] for row in rows if row in places), len(inputs))
            places.update(dict.fromkeys(rows, place))
            if place == len(inputs):
                inputs.append(input_)
            elif isinstance(earlier := inputs[place], Scan):
                inputs[place] = combined(earlier, input_, moves)
        if len(inputs) == len(join.inputs):
            break
        join, total = _moved(inputs, join, moves), _then(total, moves)
    return join, total


def drop_referenced(join: Join, needed: Set[Column]) -> tuple[Join, Moves]:
    """A table that gives nothing but the target of a foreign key need not be read. Keeps the number of rows."""
    return _dropped(join, needed, subsumed=False)


def drop_subsumed(join: Join, needed: Set[Column]) -> tuple[Join, Moves]:
    """Also a scan for which the row of another can always stand. Keeps the set of rows, not their number."""
    return _dropped(join, needed, subsumed=True)


def _dropped(join: Join, needed: Set[Column], subsumed: bool) -> tuple[Join, Moves]:
    total: Moves = {}
    if not 1 < len(join.inputs) <= _MOST_SCANS_PAIRED:
        return join, total
    for scan in reversed(join.inputs):
        if not isinstance(scan, Scan):
            continue
        wanted = {total.get(column, column) for column in needed}
        others = [input_ for input_ in join.inputs if input_ is not scan]
        moves = _by_foreign_key(scan, others, join, wanted)
        if moves is None and subsumed:
            moves = _by_another_row(scan, others, join, wanted)
        if moves is not None:
            join, total = _moved(others, join, moves), _then(total, moves)
    return join, total


def _by_foreign_key(scan: Scan, others: list[Plan], join: Join, needed: Set[Column]) -> Moves | None:
    if scan.filters:
        return None
    facts, own = facts_of(join), scan.by_identity
    for other in others:
        if not isinstance(other, Scan) or other.source != scan.source:
            continue
        for key in other.table.foreign_keys:
            if key.table != scan.table.sql:
                continue
            theirs = other.by_identity
            if not (all(name in theirs for name in key.columns) and all(name in own for name in key.referenced)):
                continue
            moves = {own[a]: theirs[b] for a, b in zip(key.referenced, key.columns, strict=True)}
            used = s.columns_of(*join.conditions) | needed
            joined = all(facts.representative(a) == facts.representative(b) for a, b in moves.items())
            if joined and all(column in moves or column not in used for column in scan.columns):
                return moves
    return None


def _by_another_row(scan: Scan, others: list[Plan], join: Join, needed: Set[Column]) -> Moves | None:
    alike = [o for o in others if isinstance(o, Scan) and same_table(scan, o) and scan.filters <= o.filters]
    if not alike:
        return None
    facts, own = facts_of(join), set(scan.columns)
    conditions = [condition for condition in join.conditions if not own.isdisjoint(s.columns_of(condition))]
    used = s.columns_of(*conditions) | needed
    reads = [(column, read.identity) for column, read in scan.reads if column in used]
    for other in alike:
        theirs = other.by_identity
        if not all(identity in theirs for _, identity in reads):
            continue
        moves = {column: theirs[identity] for column, identity in reads}
        same = all(facts.representative(a) == facts.representative(b) for a, b in moves.items() if a in needed)
        if same and all(facts.imply(s.substitute(condition, moves)) for condition in conditions):
            return moves
    return None


def _moved(inputs: Iterable[Plan], join: Join, moves: Mapping[Column, Column]) -> Join:
    return tidied(tuple(inputs), (s.substitute(condition, moves) for condition in join.conditions))


def _then(first: Moves, second: Moves) -> Moves:
    return {column: second.get(target, target) for column, target in first.items()} | second
