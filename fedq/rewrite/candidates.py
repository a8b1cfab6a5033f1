"""Which variables of a query can match an unnamed individual at all. The others part it into independent pieces."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set

from fedq.algebra.terms import RDF_TYPE, Triple, Var
from fedq.ontology.axioms import THING, Concept
from fedq.ontology.tbox import Generator, TBox
from fedq.rewrite.conjunctive import occurrences, role_of, variables_of
from fedq.rewrite.ucq import Atom, Member


def may_be_unnamed(tbox: TBox, atoms: Sequence[Atom], existential: Set[Var]) -> frozenset[Var]:
    """A superset of those that are unnamed in some match: arc consistency, with generators as the values."""
    uses = occurrences(atoms)
    domains = {variable: tbox.generators for variable in uses if variable in existential and tbox.generators}
    pending = dict.fromkeys(domains)
    while pending:
        variable, _ = pending.popitem()
        domain = domains[variable]
        for atom in uses[variable]:
            if domain:
                domain &= _supported(tbox, variable, atom, domains)
        if len(domain) < len(domains[variable]):
            domains[variable] = domain
            pending |= dict.fromkeys(other for other in variables_of(uses[variable]) if domains.get(other))
    return frozenset(variable for variable, domain in domains.items() if domain)


def generators_in_any(tbox: TBox, concepts: Iterable[Concept]) -> frozenset[Generator]:
    return frozenset().union(*map(tbox.generators_in, concepts))


def names_vocabulary(variable: Var, triple: Triple) -> bool:
    """The variable stands for a property or a class, and these have names."""
    return variable == triple.predicate or (triple.predicate == RDF_TYPE and variable == triple.object)


def _supported(tbox: TBox, variable: Var, atom: Atom, domains: dict[Var, frozenset[Generator]]) -> frozenset[Generator]:
    """The generators whose value can satisfy the atom, with the other end at its parent, at a child or at itself."""
    if isinstance(atom, Member):
        return generators_in_any(tbox, atom.concepts)
    if names_vocabulary(variable, atom):
        return frozenset()
    if (role := role_of(atom)) is None:
        return tbox.generators
    if atom.subject == atom.object:
        return tbox.generators_in(THING) if tbox.reflexive(role) else frozenset()
    outwards, other = (role, atom.object) if atom.subject == variable else (role.inverted(), atom.subject)
    theirs = domains.get(other, frozenset()) if isinstance(other, Var) else frozenset()
    supported = tbox.generators_along(outwards.inverted())
    if theirs:
        supported |= generators_in_any(tbox, {child.parent for child in theirs & tbox.generators_along(outwards)})
    return supported | theirs if tbox.reflexive(role) else supported
