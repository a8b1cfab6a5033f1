"""Simplification of a basic graph pattern that keeps every match, so it is safe for bags."""

from __future__ import annotations

from collections.abc import Iterable

from fedq.algebra.terms import Triple
from fedq.ontology.tbox import TBox
from fedq.rewrite.conjunctive import as_member
from fedq.rewrite.entailment import satisfiable, without_entailed


def simplify(tbox: TBox, triples: Iterable[Triple], prune_unsatisfiable: bool = True) -> tuple[Triple, ...] | None:
    """Drop the triples that others entail. None if disjointness leaves the pattern no match.

    ?x a :Person . ?x :teaches ?c  ->  ?x :teaches ?c      where the domain of :teaches is :Person
    """
    written = {as_member(triple): triple for triple in triples}
    atoms = without_entailed(tbox, written)
    if prune_unsatisfiable and satisfiable(tbox, atoms) is None:
        return None
    return tuple(written[atom] for atom in atoms)
