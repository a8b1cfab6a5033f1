"""Rewrite a basic graph pattern so that matching it among named terms gives its certain answers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from fedq.algebra.terms import Triple, Var
from fedq.ontology.tbox import TBox
from fedq.rewrite.candidates import may_be_unnamed
from fedq.rewrite.conjunctive import Budget, Conjunction, as_member, as_triple, connected, variables_of
from fedq.rewrite.containment import minimal
from fedq.rewrite.entailment import Facts, satisfiable, without_entailed
from fedq.rewrite.folding import Folder, fold_leaves
from fedq.rewrite.ucq import Atom, Disjunct, Rewriting

MAX_ATOMS = 50_000
MAX_CONTAINMENT_STEPS = 1_000_000
_NO_ANSWERS = Rewriting(((),), needs_unnamed=False)


def rewrite(
    tbox: TBox, triples: Iterable[Triple], existential: frozenset[Var], prune_unsatisfiable: bool = True
) -> Rewriting:
    """One union for each piece that unnamed individuals can hold together, and one for the rest.

    ?x :advisor ?a . ?a a :Professor  ->  that, or ?x a :Student     where each student has a professor as advisor

    The result has the pattern's answers as a set, over the variables that are not `existential`.
    """
    atoms = tuple(map(as_member, triples))
    if prune_unsatisfiable and satisfiable(tbox, atoms) is None:
        return _NO_ANSWERS
    answers = tuple(variable for variable in variables_of(atoms) if variable not in existential)
    query, needs_unnamed = fold_leaves(tbox, Conjunction(answers, atoms))
    folder = Folder(tbox, may_be_unnamed(tbox, query.atoms, existential), Budget(MAX_ATOMS, "atoms"))
    common, pieces = _pieces(query, folder.unnamed)
    context = Facts(tbox, common)
    comparisons = Budget(MAX_CONTAINMENT_STEPS, "steps of comparing its disjuncts")
    unions: list[tuple[Disjunct, ...]] = []
    for variables, piece in pieces:
        union = minimal(tbox, _foldings(folder, piece, context if prune_unsatisfiable else None), comparisons)
        needs_unnamed |= union != [piece]
        if any(option.head == variables and all(map(context.entail, option.atoms)) for option in union):
            continue
        if len(union) == 1 and union[0].head == variables:
            common += union[0].atoms
        else:
            unions.append(tuple(option.as_disjunct(variables) for option in union))
    if common:
        unions.insert(0, (Disjunct(tuple(map(as_triple, without_entailed(tbox, common)))),))
    return Rewriting(tuple(unions), needs_unnamed)


def _pieces(
    query: Conjunction, unnamed: frozenset[Var]
) -> tuple[list[Atom], Sequence[tuple[tuple[Var, ...], Conjunction]]]:
    """The atoms that only named terms can match, and the other pieces, each with the variables that it must bind."""
    positions = connected((variables_of((atom,)) for atom in query.atoms), unnamed.__contains__)
    groups = [tuple(query.atoms[position] for position in component) for component in positions]
    uses = Counter([*query.head, *(variable for group in groups for variable in variables_of(group))])
    common: list[Atom] = []
    pieces = []
    for group in groups:
        if unnamed.isdisjoint(variables := variables_of(group)):
            common += group
        else:
            shared = tuple(variable for variable in variables if uses[variable] > 1)
            pieces.append((shared, Conjunction(shared, group)))
    return common, pieces


def _foldings(folder: Folder, piece: Conjunction, context: Facts | None) -> list[Conjunction]:
    """All that steps of folding make of the piece. With a `context`, only what can hold beside it.

    Containment must wait until the end: a query that another contains may be the only way to one that none does.
    """
    found = [piece]
    seen = {(piece.head, frozenset(piece.atoms))}
    for query in found:
        for step in folder.steps(query):
            if (key := (step.head, frozenset(step.atoms))) in seen:
                continue
            folder.budget.spend(len(step.atoms))
            atoms = step.atoms if context is None else satisfiable(folder.tbox, step.atoms, context)
            if atoms is not None:
                step, _ = fold_leaves(folder.tbox, Conjunction(step.head, atoms))
                if (simplified := (step.head, frozenset(step.atoms))) not in seen:
                    seen.add(simplified)
                    found.append(step)
            seen.add(key)
    return found
