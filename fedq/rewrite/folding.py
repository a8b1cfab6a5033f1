"""Tree witnesses, one level at a time: the steps that fold an unnamed individual into its parent.

Unnamed individuals form trees that hang from named ones. In any match, a deepest unnamed variable has all its
neighbours at its parent. So its atoms can give way to one, which says that the parent is in a concept that generates
such a value, and the new query has a match with one unnamed variable less. A deeper witness is several such steps.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.ontology.axioms import AUXILIARY, THING, Concept, Role, Some
from fedq.ontology.tbox import Generator, TBox
from fedq.rewrite.candidates import generators_in_any, names_vocabulary
from fedq.rewrite.conjunctive import Budget, Conjunction, nodes_of, occurrences, role_of, unify
from fedq.rewrite.entailment import Facts, without_entailed
from fedq.rewrite.ucq import Atom, Member

_CONCEPTS_PER_ATOM = 20  # about as much work


def fold_leaves(tbox: TBox, query: Conjunction) -> tuple[Conjunction, bool]:
    """Fold where that loses no match, so that no union is needed. Also tells whether anything was folded.

    ?x :parent ?y . ?y :parent ?z  ->  ?x in Some(:parent)      where each parent has a parent
    """
    atoms = dict.fromkeys(without_entailed(tbox, query.atoms))
    uses = occurrences(atoms)
    triples = {variable: {atom for atom in own if isinstance(atom, Triple)} for variable, own in uses.items()}
    fixed = set(query.head)
    pending: list[Node] = list(uses)
    folded = False
    while pending:
        leaf = pending.pop()
        if isinstance(leaf, Term) or leaf in fixed or len(triples[leaf]) != 1:
            continue
        (link,) = triples[leaf]
        members: list[Atom] = [atom for atom in uses[leaf] if isinstance(atom, Member)]
        if (role := role_of(link)) is None or link.subject == link.object:
            continue
        parent, role = (link.subject, role) if link.object == leaf else (link.object, role.inverted())
        if tbox.generators_along(role) and all(map(Facts(tbox, [link]).entail, members)):
            for atom in [*members, link]:
                atoms.pop(atom, None)
            atoms[member := Member(parent, frozenset({Some(role)}))] = None
            triples[leaf].clear()
            if isinstance(parent, Var):
                triples[parent].remove(link)
                uses[parent].append(member)
                pending.append(parent)
            folded = True
    return Conjunction(query.head, without_entailed(tbox, atoms) if folded else tuple(atoms)), folded


@dataclass(frozen=True)
class Folder:
    tbox: TBox
    unnamed: frozenset[Var]  # the variables that may be
    budget: Budget

    def steps(self, query: Conjunction) -> Iterator[Conjunction]:
        for variable, own in occurrences(query.atoms).items():
            if variable in self.unnamed:
                yield from self._foldings(query, variable, own)
        for atom in query.atoms if self.tbox.reflexive_roles else ():
            # Over a reflexive property, a neighbour may be the very same individual.
            match atom:
                case Triple(Var() as start, predicate, Var() as end) if start != end and {start, end} <= self.unnamed:
                    if isinstance(predicate, Var) or self.tbox.reflexive(Role(predicate.lexical)):
                        yield query.substitute({max(start, end): min(start, end)})

    def _foldings(self, query: Conjunction, leaf: Var, own: Sequence[Atom]) -> Iterator[Conjunction]:
        if len(own) == 1 and isinstance(own[0], Member):
            yield self._detached(query, leaf, self._generators(leaf, own), own[0].concepts)
            return
        pending = [(query, own)]
        while pending:
            query, own = pending.pop()
            if not (generators := self._generators(leaf, own)):
                continue
            unsettled = next((atom for atom in own if isinstance(atom, Triple) and not role_of(atom)), None)
            if unsettled is not None:
                for variable, name in self._names(unsettled, leaf, generators):
                    self.budget.spend(len(query.atoms))
                    settled = query.substitute({variable: name})
                    pending.append((settled, [atom for atom in settled.atoms if leaf in nodes_of(atom)]))
            elif ends := [n for a in own if isinstance(a, Triple) for n in (a.subject, a.object) if n != leaf]:
                yield from self._attached(query, leaf, generators, ends)
            else:
                yield self._detached(query, leaf, generators)

    def _generators(self, leaf: Var, own: Iterable[Atom]) -> frozenset[Generator]:
        """Those whose value satisfies the atoms that have a fixed class or property, as a leaf."""
        tbox, generators = self.tbox, self.tbox.generators
        for atom in own:
            if isinstance(atom, Member):
                generators &= generators_in_any(tbox, atom.concepts)
            elif names_vocabulary(leaf, atom):
                return frozenset()
            elif role := role_of(atom):
                if atom.subject != atom.object:
                    generators &= tbox.generators_along(role if atom.object == leaf else role.inverted())
                else:
                    generators &= tbox.generators_in(THING) if tbox.reflexive(role) else frozenset()
            if not generators:
                break
        return generators

    def _names(self, atom: Triple, leaf: Var, generators: Iterable[Generator]) -> list[tuple[Var, Term]]:
        """The values worth trying for the atom's variable property, or else for its variable class."""
        tbox = self.tbox
        if isinstance(variable := atom.predicate, Var):
            roles = tbox.reflexive_roles
            if atom.subject != atom.object:
                told = {
                    generator.role if atom.object == leaf else generator.role.inverted() for generator in generators
                }
                roles = frozenset().union(*map(tbox.super_roles, told))
            names = {role.iri for role in roles if not role.inverse}
            if atom.object not in (leaf, iri(THING)):
                names.add(RDF_TYPE.lexical)
        elif atom.predicate == RDF_TYPE and isinstance(variable := atom.object, Var):
            concepts = {concept for generator in generators for concept in tbox.concepts_of(generator)}
            names = {sup for c in concepts for sup in tbox.super_concepts(c) if isinstance(sup, str)} - {THING}
        else:
            return []
        return [(variable, iri(name)) for name in sorted(names, reverse=True) if not name.startswith(AUXILIARY)]

    def _attached(
        self, query: Conjunction, leaf: Var, generators: Iterable[Generator], ends: Sequence[Node]
    ) -> Iterator[Conjunction]:
        head = set(query.head)
        merged = unify(((ends[0], end) for end in ends), lambda var: (var not in head) + (var in self.unnamed))
        if merged is not None:
            yield self._replaced(query, leaf, ends[0], {generator.parent for generator in generators}).substitute(
                merged
            )

    def _detached(
        self, query: Conjunction, leaf: Var, generators: frozenset[Generator], named: Iterable[Concept] = ()
    ) -> Conjunction:
        """Nothing ties the leaf to a place, so it exists if any individual has such a descendant, at any depth."""
        ancestors: set[Concept] = set()
        while parents := {generator.parent for generator in generators} - ancestors:
            ancestors |= parents
            generators = generators_in_any(self.tbox, parents)
        return self._replaced(query, leaf, leaf, ancestors.union(named))

    def _replaced(self, query: Conjunction, leaf: Var, root: Node, concepts: set[Concept]) -> Conjunction:
        self.budget.spend(len(concepts) // _CONCEPTS_PER_ATOM)
        others = (atom for atom in query.atoms if leaf not in nodes_of(atom))
        return Conjunction(query.head, (*others, Member(root, self.tbox.most_general(concepts))))
