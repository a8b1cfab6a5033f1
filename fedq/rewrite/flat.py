"""The textbook rewriting: one flat union of conjunctive queries, to be matched against the asserted triples alone."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from fedq.algebra.terms import Node, Triple, Var
from fedq.errors import LimitError
from fedq.ontology.tbox import TBox
from fedq.rewrite.conjunctive import Budget, Conjunction, as_member, unify
from fedq.rewrite.containment import core, minimal
from fedq.rewrite.expansion import alternatives
from fedq.rewrite.ucq import Atom, Disjunct
from fedq.rewrite.witnesses import rewrite

MAX_DISJUNCTS = 500_000
MAX_CONTAINMENT_STEPS = 20_000_000


def minimal_ucq(
    tbox: TBox, head: tuple[Var, ...], patterns: Iterable[Sequence[Triple]], existential: frozenset[Var]
) -> list[Conjunction]:
    """Sound and complete for the union of the patterns, and no disjunct contains another or has a needless atom.

    Disjointness plays no part. Most disjuncts that would be dropped are never made, because containment is first
    decided over the saturated graph, where one atom stands for a whole hierarchy.
    """
    budget = Budget(MAX_CONTAINMENT_STEPS, "steps of comparing its disjuncts")
    saturated = [
        core(tbox, query, budget)
        for triples in patterns
        for query in multiplied(head, rewrite(tbox, triples, existential, prune_unsatisfiable=False).unions)
    ]
    options = [
        (query, [alternatives(tbox, atom, Var(f"_:.{position}")) for position, atom in enumerate(query.atoms)])
        for query in minimal(tbox, saturated, budget)
    ]
    _check_size(sum(math.prod(map(len, lists)) for _, lists in options))
    expanded = (
        _conjoined(query.head, (part.atom for part in parts), [pair for part in parts for pair in part.equalities])
        for query, lists in options
        for parts in itertools.product(*lists)
    )
    bare = TBox(replace(tbox.ontology, axioms={}))
    return [core(bare, query, budget) for query in minimal(bare, filter(None, expanded), budget)]


def multiplied(head: tuple[Var, ...], unions: Sequence[Sequence[Disjunct]]) -> Iterator[Conjunction]:
    """A join of unions as a union of joins."""
    _check_size(math.prod(map(len, unions)))
    for parts in itertools.product(*unions):
        atoms = (as_member(atom) for part in parts for atom in part.atoms)
        if query := _conjoined(head, atoms, [binding for part in parts for binding in part.bindings]):
            yield query


def _conjoined(
    head: tuple[Node, ...], atoms: Iterable[Atom], equalities: Iterable[tuple[Node, Node]]
) -> Conjunction | None:
    merged = unify(equalities, lambda variable: variable not in head)
    return None if merged is None else Conjunction(head, tuple(dict.fromkeys(atoms))).substitute(merged)


def _check_size(disjuncts: int) -> None:
    if disjuncts > MAX_DISJUNCTS:
        raise LimitError(f"Written as one flat union, the rewriting has more than {MAX_DISJUNCTS:,} disjuncts.")
