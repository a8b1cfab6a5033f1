"""The solutions of a basic graph pattern as a few tables, whose join they are.

Each triple pattern is read once. Tables are joined wherever that takes no more room, a whole cycle at a time first, and
semi-joins remove from the others the rows that find no partner (arc consistency). So the size follows the data, however
many solutions there are.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from itertools import combinations

from fedq.algebra import query as q
from fedq.algebra.relation import compatibility, semi_join
from fedq.algebra.terms import Triple, Var
from fedq.views.patterns import Atom, atoms_of, connected, is_named_only, pattern_of, variables_in
from fedq.views.structure import cycles
from fedq.views.tables import StoredTable, joined
from fedq.views.workbench import Workbench

_MOST_ROUNDS = 16  # around a cycle, each round may remove only a few rows; to stop early loses no answer


def units(pattern: q.Bgp, existential: Set[Var], bench: Workbench) -> list[list[Atom]]:
    """The groups of atoms that are each read as one. The join of their solutions is the pattern's, also as a bag.

    An answer that needs an unnamed individual counts once, so all the atoms that can meet one must be in one group.
    """
    atoms = atoms_of(pattern)
    if is_named_only([pattern], existential, bench.scope):
        return _widest(pattern.triples) + [[atom] for atom in atoms if not isinstance(atom, Triple)]
    hiding = [atom for atom in atoms if not existential.isdisjoint(variables_in(atom))]
    if pattern.paths or len(connected(hiding)) > 1:
        return [list(atoms)]
    return [hiding, *_widest([triple for triple in pattern.triples if triple not in hiding])]


def _widest(triples: Sequence[Triple]) -> list[list[Atom]]:
    """A triple only narrows one that has all its variables, so the source is given both."""
    scopes = list(dict.fromkeys(frozenset(variables_in(triple)) for triple in triples))
    widest = [scope for scope in scopes if not any(scope < other for other in scopes)]
    return [[triple for triple in triples if scope.issuperset(variables_in(triple))] for scope in widest]


async def factorised(
    pattern: q.Bgp, variables: Sequence[Var], existential: Set[Var], bench: Workbench
) -> list[StoredTable]:
    """`variables` are all that are not existential. Each table's columns are in their order."""
    tables = []
    for unit in units(pattern, existential, bench):
        own = [variable for variable in variables if variable in variables_in(*unit)]
        tables.append(await bench.solutions(pattern_of(unit), own, existential, distinct=False))
    tables = await compacted(tables, variables, bench)
    return await compacted(await reduced(tables, bench), variables, bench)


async def reduced(tables: Sequence[StoredTable], bench: Workbench) -> list[StoredTable]:
    tables = list(tables)
    neighbours = [
        {j for j, other in enumerate(tables) if other is not table and _are_linked(table, other)} for table in tables
    ]
    pending = {index for index, others in enumerate(neighbours) if others}
    for _ in range(_MOST_ROUNDS * len(tables)):
        if not pending:
            break
        # The neighbours of the smallest table first: they have the most to lose.
        pending.remove(index := min(pending, key=lambda i: (min(tables[j].rows for j in neighbours[i]), i)))
        relation = tables[index].relation()
        for other in (tables[j].relation() for j in sorted(neighbours[index])):
            relation = semi_join(relation, other, compatibility(relation, other), keep=True)
        smaller = await bench.table(relation, list(tables[index].bindings))
        if smaller.rows < tables[index].rows:
            pending |= neighbours[index]
        bench.discard(tables[index])
        tables[index] = smaller
    return tables


async def compacted(tables: Sequence[StoredTable], variables: Sequence[Var], bench: Workbench) -> list[StoredTable]:
    tables = list(tables)
    tried: set[frozenset[StoredTable]] = set()
    while group := next((group for group in _groups(tables) if frozenset(group) not in tried), None):
        tried.add(frozenset(group))
        own = [variable for variable in variables if any(variable in table.bindings for table in group)]
        width = sum(max(len(t.bindings[v].packed or ()) for t in group if v in t.bindings) for v in own)
        most = sum(table.cells for table in group) // max(1, width)
        both = await bench.table(joined(group), own, most)
        if both.rows > most:
            bench.discard(both)
            continue
        tables = [both, *(table for table in tables if table not in group)]
        bench.discard(*group)
    return tables


def _groups(tables: Sequence[StoredTable]) -> Iterable[Sequence[StoredTable]]:
    for indexes in cycles([table.bindings.keys() for table in tables]):
        yield [tables[index] for index in indexes]
    yield from (pair for pair in combinations(tables, 2) if _are_linked(*pair))


def _are_linked(left: StoredTable, right: StoredTable) -> bool:
    return not left.bindings.keys().isdisjoint(right.bindings)
