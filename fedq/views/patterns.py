"""The pattern whose solutions a view holds, and when a variable of it may stand for a constant."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, replace
from typing import TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import OWL, RDF, RDF_TYPE, RDFS, Node, Term, Triple, Var, variables_among
from fedq.ontology.axioms import THING, Role, Some
from fedq.ontology.tbox import TBox
from fedq.planner.paths import may_need_unnamed
from fedq.planner.scope import Scope
from fedq.planner.unfolding import Unfolder
from fedq.rewrite.automata import START, automaton
from fedq.sparql.building import conjuncts
from fedq.sparql.scope import Part, walk

Atom: TypeAlias = Triple | q.PathPattern


@dataclass(frozen=True, slots=True, eq=False)
class StoredPattern:
    body: q.Pattern
    filters: tuple[q.Expression, ...]
    variables: tuple[Var, ...]  # those that are kept
    existential: frozenset[Var]
    distinct: bool = False  # how often each solution comes is not kept


def atoms_of(pattern: q.Bgp) -> tuple[Atom, ...]:
    return *pattern.triples, *pattern.paths


def pattern_of(atoms: Sequence[Atom]) -> q.Bgp:
    triples = tuple(atom for atom in atoms if isinstance(atom, Triple))
    return q.Bgp(triples, tuple(atom for atom in atoms if isinstance(atom, q.PathPattern)))


def variables_in(*atoms: Atom) -> tuple[Var, ...]:
    nodes = (n for atom in atoms for n in (atom.nodes if isinstance(atom, Triple) else (atom.subject, atom.object)))
    return variables_among(nodes)


def connected(atoms: Iterable[Atom], through: Set[Var] | None = None) -> list[list[Atom]]:
    """The groups of atoms that share variables, or that share some of `through`."""
    groups: list[list[Atom]] = []
    for atom in atoms:
        links = {variable for variable in variables_in(atom) if through is None or variable in through}
        linked = [group for group in groups if not links.isdisjoint(variables_in(*group))]
        groups = [group for group in groups if not any(group is other for other in linked)]
        groups.append([*(member for group in linked for member in group), atom])
    return groups


def unfiltered(pattern: q.Pattern) -> tuple[q.Pattern, tuple[q.Expression, ...]]:
    """What is under the filters at the top of a pattern, and the conjuncts of those."""
    filters: list[q.Expression] = []
    while isinstance(pattern, q.Filter):
        filters += conjuncts(pattern.condition)
        pattern = pattern.pattern
    return pattern, tuple(filters)


def is_named_only(parts: Iterable[Part], existential: Set[Var], scope: Scope) -> bool:
    """True only if it makes no difference which variables may match an unnamed individual."""
    for part in walk(*parts, opaque=(q.Select,)):
        if isinstance(part, q.Graph):
            return False
        if isinstance(part, q.Bgp):
            unfolder = Unfolder(scope.unfolder.model).with_rules(part, existential, scope.active)
            if may_need_unnamed(part, replace(scope, unfolder=unfolder, existential=existential)):
                return False
    return True


def why_not_selection(pattern: q.Bgp, variable: Var, tbox: TBox) -> str | None:
    """Why a constant in the variable's place may match more than those solutions which give the variable that value.

    A name in a query denotes an individual even if no source knows it, and a variable ranges over the known ones.
    """
    for atom in atoms_of(pattern):
        if variable not in variables_in(atom):
            continue
        if isinstance(atom, q.PathPattern) and START in automaton(atom.path).accepting:
            return "it is an end of a path that may have no edge, which every term matches"
        if _holds_of_any_name(atom, tbox):
            return "the ontology makes its triple pattern true of individuals that no source knows"
    return None


def _holds_of_any_name(atom: Atom, tbox: TBox) -> bool:
    match atom:
        case Triple(_, predicate, Term(lexical=name)) if predicate == RDF_TYPE:
            return name in tbox.universal
        case Triple(_, Term(lexical=name) as predicate, _) if predicate != RDF_TYPE:
            role = Role(name)
            return tbox.reflexive(role) or not tbox.universal.isdisjoint([Some(role), Some(role.inverted())])
    return speaks_of_any_name(tbox)


def speaks_of_any_name(tbox: TBox) -> bool:
    return bool(tbox.reflexive_roles or tbox.universal - {THING})


def names_vocabulary(pattern: q.Bgp, variable: Var) -> bool:
    """It stands where a class or a property does."""
    return any(
        variable == triple.predicate or (variable == triple.object and triple.predicate == RDF_TYPE)
        for triple in pattern.triples
    )


def is_built_in(node: Node) -> bool:
    """As a class or a property, such a name may match the ontology itself, and a variable never does."""
    return isinstance(node, Term) and node.lexical.startswith((RDF, RDFS, OWL))
