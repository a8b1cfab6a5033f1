"""Joins through individuals that a bridge carries out of a source, where they have no name.

A source's ontology may call for endlessly many of them, so no mapping can list them. But every triple about one comes
from a bridge. So the atoms that such individuals hold together are replaced by the joined bodies of the bridges that
assert them, and that query is in turn rewritten under the source's ontology.

    ?p :thesis ?t . ?t :level :Doctor  ->  GRAPH <source:people> { ?p :holds ?t . ?t a :Doctorate }
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace

from fedq.algebra.terms import Var
from fedq.ontology.tbox import TBox
from fedq.rewrite.bridges.implications import Implication
from fedq.rewrite.bridges.unification import Unifier
from fedq.rewrite.conjunctive import Budget, Conjunction, as_member, connected, nodes_of, occurrences, variables_of
from fedq.rewrite.flat import multiplied
from fedq.rewrite.ucq import Atom, Disjunct, Rewriting

MAX_STEPS = 20_000


def through_bridges(
    tbox: TBox,
    rewriting: Rewriting,
    existential: Set[Var],
    implications: Iterable[Implication],
    tboxes: Mapping[str, TBox],
) -> Rewriting:
    """The rewriting, with a disjunct more for each set of variables that such individuals may match."""
    budget = Budget(MAX_STEPS, "steps of joining bridges")
    unifier = Unifier(tbox, implications, tboxes, budget)
    unions = [part for union in rewriting.unions for part in _parted(union)]
    mentions = [dict.fromkeys(v for disjunct in union for v in _variables(disjunct)) for union in unions]
    users = Counter(variable for mentioned in mentions for variable in mentioned)
    links = _links(unions, existential, unifier)
    result: list[tuple[Disjunct, ...]] = []
    for positions in connected(mentions, links.__contains__):
        group = [unions[position] for position in positions]
        own = Counter(variable for position in positions for variable in mentions[position])
        head = tuple(variable for variable in own if variable not in existential or own[variable] < users[variable])
        queries = [] if links.isdisjoint(own) else _counted(multiplied(head, group), budget)
        if more := [disjunct for query in queries for disjunct in _unfolded(query, head, unifier, budget)]:
            group = [(*(query.as_disjunct(head) for query in queries), *more)]
        result += group
    if not any(disjunct.bridged for union in result for disjunct in union):
        return rewriting
    return Rewriting(tuple(result), needs_unnamed=True)


def _parted(union: tuple[Disjunct, ...]) -> list[tuple[Disjunct, ...]]:
    if len(union) != 1 or union[0].bindings:
        return [union]
    return [(Disjunct((atom,)),) for atom in union[0].atoms]


def _variables(disjunct: Disjunct) -> list[Var]:
    return [*variables_of(disjunct.atoms), *(variable for variable, _ in disjunct.bindings)]


def _links(unions: Sequence[Sequence[Disjunct]], existential: Set[Var], unifier: Unifier) -> set[Var]:
    """The variables that may be carried in some disjunct of each union. A superset will do."""
    links = {v for union in unions for disjunct in union for v in _variables(disjunct) if v in existential}
    for union in unions:
        blocked = [
            {v for v, atoms in occurrences(disjunct.atoms).items() if v in links and not _carried(v, atoms, unifier)}
            for disjunct in union
        ]
        links -= set.intersection(*blocked) if blocked else links
    return links


def _carried(variable: Var, atoms: Iterable[Atom], unifier: Unifier) -> bool:
    return all(unifier.can_carry(as_member(atom), variable) for atom in atoms)


def _counted(queries: Iterable[Conjunction], budget: Budget) -> list[Conjunction]:
    listed = []
    for query in queries:
        budget.spend(1)
        listed.append(query)
    return listed


def _unfolded(query: Conjunction, head: tuple[Var, ...], unifier: Unifier, budget: Budget) -> Iterator[Disjunct]:
    """A variable that occurs once needs no disjunct: the saturated graph has a stand-in for its value."""
    uses = occurrences(query.atoms)
    joining = [
        variable
        for variable, atoms in uses.items()
        if variable not in query.head
        and sum(nodes_of(atom).count(variable) for atom in atoms) > 1
        and _carried(variable, atoms, unifier)
    ]
    for size in range(1, len(joining) + 1):
        for chosen in map(frozenset, itertools.combinations(joining, size)):
            budget.spend(1)
            touched = [atom for atom in query.atoms if not chosen.isdisjoint(nodes_of(atom))]
            bridged = []
            for positions in connected((variables_of((atom,)) for atom in touched), chosen.__contains__):
                piece = tuple(touched[position] for position in positions)
                needed = [v for v in variables_of(piece) if v in query.head or any(a not in piece for a in uses[v])]
                bridged.append(unifier.bodies(piece, chosen.intersection(variables_of(piece)), tuple(needed)))
            if all(bridged):
                rest = Conjunction(query.head, tuple(atom for atom in query.atoms if atom not in touched))
                yield replace(rest.as_disjunct(head), bridged=tuple(bridged))
