"""A pattern as a hypergraph, each of whose edges is the variables of one atom: its cycles, and a tree over it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence, Set
from itertools import combinations
from typing import TypeAlias

from fedq.algebra.terms import Var

Edges: TypeAlias = Sequence[Collection[Var]]

_MOST_SUBSETS = 5_000


def core(edges: Edges) -> dict[int, frozenset[Var]]:
    """What is left, by index, once no ear can be removed (Graham, Yu and Özsoyoğlu). Nothing, if it is acyclic."""
    left = {index: frozenset(edge) for index, edge in enumerate(edges)}
    while True:
        uses = Counter(variable for edge in left.values() for variable in edge)
        left = {index: frozenset(v for v in edge if uses[v] > 1) for index, edge in left.items()}
        ears = (i for i, edge in left.items() if not edge or any(edge <= left[j] for j in left if j != i))
        if (ear := next(ears, None)) is None:
            return left
        del left[ear]


def cycles(edges: Edges) -> list[list[int]]:
    """The indexes of the edges in each connected part of the core."""
    groups: list[tuple[frozenset[Var], list[int]]] = []
    for index, edge in core(edges).items():
        linked = [group for group in groups if not edge.isdisjoint(group[0])]
        indexes = sorted([index, *(other for _, others in linked for other in others)])
        groups = [
            *(g for g in groups if g not in linked),
            (edge.union(*(variables for variables, _ in linked)), indexes),
        ]
    return [indexes for _, indexes in groups]


def cutset(edges: Edges, preferred: Set[Var] = frozenset()) -> list[Var]:
    """Variables which, once they have values, leave no cycle. They are the fewest, unless the core is large."""
    cyclic = list(core(edges).values())
    uses = Counter(variable for edge in cyclic for variable in edge)
    candidates = sorted(uses, key=lambda variable: (variable not in preferred, -uses[variable], variable))
    tried = 0
    for size in range(len(candidates) + 1):
        for chosen in combinations(candidates, size):
            if not core([edge.difference(chosen) for edge in cyclic]):
                return list(chosen)
            if (tried := tried + len(cyclic)) > _MOST_SUBSETS:
                return [candidates[0], *cutset([edge - {candidates[0]} for edge in cyclic], preferred)]
    raise AssertionError("a pattern with no variable has no cycle")


def tree_decomposition(edges: Edges) -> list[tuple[frozenset[Var], int | None]]:
    """Bags of variables, each with the index of its parent, which comes before it. By least fill-in."""
    neighbours: dict[Var, set[Var]] = {}
    for edge in edges:
        for variable in edge:
            neighbours.setdefault(variable, set()).update(set(edge) - {variable})

    def fill_in(variable: Var) -> int:
        return sum(b not in neighbours[a] for a, b in combinations(neighbours[variable], 2))

    eliminated = []
    while neighbours:
        variable = min(neighbours, key=lambda v: (fill_in(v), len(neighbours[v]), v))
        others = neighbours.pop(variable)
        for other in others:
            neighbours[other] = (neighbours[other] | others) - {variable, other}
        eliminated.append((variable, frozenset(others)))
    tree: list[tuple[frozenset[Var], int | None]] = []
    for variable, shared in reversed(eliminated):
        parent = next((index for index, (bag, _) in enumerate(tree) if shared and shared <= bag), None)
        if parent is not None and tree[parent][0] == shared:
            tree[parent] = shared | {variable}, tree[parent][1]
        else:
            tree.append((shared | {variable}, parent))
    return tree
