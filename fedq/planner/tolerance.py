"""Inconsistency-tolerant answers (IAR semantics): every fact that is in a conflict is left out, before any reasoning.

A conflict is a minimal inconsistent set of facts. So the facts are sifted twice: first those go that are inconsistent
alone, which therefore put no other fact in a conflict; then those for which the rest hold a partner.

    :Student DisjointWith :Staff      students  ->  students anti-joined with all that is entailed to be :Staff

It is all part of the plan, so the data stays live, and a query pays only for the terms that it reads.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fedq.algebra import scalars as s
from fedq.algebra.equality import same_term
from fedq.algebra.relation import NOTHING as NO_ROWS
from fedq.algebra.relation import Relation, compatibility, join, semi_join, union
from fedq.algebra.scalars import Scalar
from fedq.algebra.symbolic import Bindings
from fedq.algebra.terms import IRI, RDF_TYPE, Term, Triple, Var, iri
from fedq.mapping.extents import GRAPH, OBJECT, PREDICATE, SUBJECT, Asserted, Extent
from fedq.mapping.saturation import SaturatedGraph
from fedq.ontology.axioms import NOTHING, Concept, HasKey, Role, Some
from fedq.ontology.conflicts import Ambiguity, Atom, Clash, InConcept, InRole, OutOfRange, X, Y, conflicts
from fedq.ontology.datatypes import differ, outside
from fedq.ontology.tbox import TBox
from fedq.planner.matches import RIVAL, Fact, Match, are_rivals, by_value, holds

_Test = Callable[[Bindings], Scalar]


def without_conflicts(tbox: TBox, asserted: Asserted, is_vague: Callable[[Relation], bool]) -> Asserted:
    """`is_vague` tells the branches whose conflicts cannot all be seen. They go wherever one is possible."""
    constraints = Constraints(tbox)
    sane = SaturatedGraph(tbox, _Sifted(asserted, constraints, constraints.consistent_alone))
    partners = _Partners(constraints, sane)

    def unopposed(branch: Relation, name: str | Role) -> Relation:
        return NO_ROWS if is_vague(branch) else partners.unopposed(branch, name)

    return _Sifted(sane.asserted, constraints, unopposed)


class Constraints:
    """The conflict patterns, as they bear on the facts of one class or one property."""

    def __init__(self, tbox: TBox) -> None:
        self.tbox = tbox
        patterns = list(conflicts(tbox))
        self._ambiguities = [_shortest(tbox, pattern) for pattern in patterns if isinstance(pattern, Ambiguity)]
        self.joint: list[Clash | Ambiguity] = [
            *(pattern for pattern in patterns if isinstance(pattern, Clash)),
            *self._ambiguities,
        ]
        self._ranges = [pattern.axiom for pattern in patterns if isinstance(pattern, OutOfRange)]

    def bear_on(self, name: str | Role) -> bool:
        tbox = self.tbox
        if any(tbox.unsatisfiable(concept) or tbox.excluded(concept) for concept, _ in _memberships(name)):
            return True
        if isinstance(name, Role) and (tbox.excluded_roles(name) or tbox.irreflexive(name) or self._datatypes(name)):
            return True
        return any(self.ambiguities(name))

    def bear_on_triple(self, triple: Triple) -> bool:
        name = triple.object if triple.predicate == RDF_TYPE else triple.predicate
        if isinstance(name, Var):
            return True
        return self.bear_on(name.lexical if triple.predicate == RDF_TYPE else Role(name.lexical))

    def consistent_alone(self, branch: Relation, name: str | Role) -> Relation:
        if any(self.tbox.unsatisfiable(concept) for concept, _ in _memberships(name)):
            return NO_ROWS
        if isinstance(name, str):
            return branch
        faults = []
        if self.tbox.irreflexive(name) or self.tbox.disjoint(Some(name), Some(name.inverted())):
            faults.append(same_term(branch[SUBJECT], branch[OBJECT]))
        if not branch.has_unnamed([OBJECT]):
            faults += [holds(outside(OBJECT, datatype), branch.bindings) for datatype in self._datatypes(name)]
        if not branch.has_unnamed([SUBJECT, OBJECT]) and self._holds_of_loops_only(name):
            faults.append(holds(differ(SUBJECT, OBJECT), branch.bindings))
        return branch.where(*(s.not_(s.is_true(fault)) for fault in faults))

    def ambiguities(self, name: str | Role) -> Iterator[tuple[Ambiguity, Atom, dict[Var, Var]]]:
        """Each atom that the facts entail, and for each of its variables the end of the fact."""
        for pattern in self._ambiguities:
            for atom in pattern.atoms:
                if isinstance(atom, InConcept):
                    for concept, end in _memberships(name):
                        if not atom.concepts.isdisjoint(self.tbox.super_concepts(concept)):
                            yield pattern, atom, {atom.node: end}
                elif isinstance(name, Role):
                    for role, start, end in ((name, SUBJECT, OBJECT), (name.inverted(), OBJECT, SUBJECT)):
                        if atom.role in self.tbox.super_roles(role):
                            yield pattern, atom, {atom.subject: start, atom.object: end}

    def _datatypes(self, role: Role) -> list[str]:
        return [axiom.datatype for axiom in self._ranges if axiom.role in self.tbox.super_roles(role)]

    def _holds_of_loops_only(self, role: Role) -> bool:
        """Under a property that is both functional and reflexive."""
        atoms = (atom for pattern, atom, _ in self.ambiguities(role) if pattern.unique == Y)
        return any(isinstance(atom, InRole) and self.tbox.reflexive(atom.role) for atom in atoms)


@dataclass(frozen=True, slots=True)
class _Partners:
    constraints: Constraints
    sane: SaturatedGraph  # what follows from the facts that are consistent alone

    def unopposed(self, branch: Relation, name: str | Role) -> Relation:
        tbox = self.constraints.tbox
        for concept, end in _memberships(name):
            if excluded := tbox.excluded(concept):
                branch = _unmatched(branch, {X: end}, self._extent(InConcept(X, excluded)))
        if isinstance(name, Role):
            others = Extent.union(self._extent(InRole(X, role, Y)) for role in sorted(tbox.excluded_roles(name)))
            branch = _unmatched(branch, {X: SUBJECT, Y: OBJECT}, others)
        for pattern, atom, ends in self.constraints.ambiguities(name):
            if not branch.has_unnamed(end for variable, end in ends.items() if variable in pattern.named):
                branch = self._unrivalled(branch, name, pattern, atom, ends)
        return branch

    def _unrivalled(
        self, branch: Relation, name: str | Role, pattern: Ambiguity, given: Atom, ends: Mapping[Var, Var]
    ) -> Relation:
        """Without the facts that stand behind the given atom in one of two rival matches."""
        atoms = [*(atom for atom in pattern.atoms if atom != given), *(_of_rival(a, pattern) for a in pattern.atoms)]
        # Without the given atom, the two matches would be joined on only a part of the key, or on nothing.
        link = [self._extent(given)] if isinstance(given, InRole) and len(pattern.atoms) > 1 else []
        tbox = self.constraints.tbox
        if isinstance(pattern.axiom, HasKey) and not any(map(tbox.reflexive, pattern.axiom.roles)):
            own = Fact.behind(given, [name.inverted() if isinstance(name, Role) and ends[X] == OBJECT else name], "own")
            others = [Fact.behind(atom, self._kinds(atom), str(number)) for number, atom in enumerate(atoms)]
            placed = {**ends, own.end: OBJECT if ends[X] == SUBJECT else SUBJECT}
            partner = _partner(branch, placed, _named(pattern, [*link, *map(self._told, others)]))
            if partner.is_empty:
                return branch
            match = Match(tbox, own, others, {**partner.bindings, **_fact(branch, placed).bindings})
            if (needless := match.conflicts_without_own(self.constraints.joint)) != s.FALSE:
                minimal = s.and_(are_rivals(match.bindings[X], partner[RIVAL]), s.not_(s.is_true(needless)))
                return _without(branch, placed, partner, lambda _: minimal)
        partner = _partner(branch, ends, _named(pattern, [*link, *map(self._extent, atoms)]))
        return _without(branch, ends, partner, lambda bindings: are_rivals(bindings[pattern.unique], bindings[RIVAL]))

    def _kinds(self, atom: Atom) -> list[str | Role]:
        """The classes and properties whose facts entail the atom, and that have any."""
        tbox = self.constraints.tbox
        if isinstance(atom, InRole):
            kinds: Iterable[str | Role] = tbox.sub_roles(atom.role)
        else:
            kinds = {c.role if isinstance(c, Some) else c for sup in atom.concepts for c in tbox.sub_concepts(sup)}
        return [kind for kind in sorted(kinds, key=repr) if self._facts(kind, X, Y).branches]

    def _told(self, fact: Fact) -> Extent:
        parts = (self._facts(kind, fact.start, fact.end).binding(fact.label, mark) for kind, mark in fact.marks.items())
        return Extent.union(parts)

    def _facts(self, kind: str | Role, start: Var, end: Var) -> Extent:
        asserted = self.sane.asserted
        if isinstance(kind, str):
            return asserted.members(iri(kind)).renamed({SUBJECT: start})
        return _oriented(asserted.pairs(iri(kind.iri)), InRole(start, kind, end)).of_individuals(start)

    def _extent(self, atom: Atom) -> Extent:
        if isinstance(atom, InConcept):
            return self.sane.members(atom.concepts).renamed({SUBJECT: atom.node})
        # The pairs of an inverse role leave out literals, which an inverse-functional data property needs.
        return _oriented(self.sane.pairs(Role(atom.role.iri)), atom)


def _oriented(pairs: Extent, atom: InRole) -> Extent:
    start, end = (OBJECT, SUBJECT) if atom.role.inverse else (SUBJECT, OBJECT)
    return pairs.renamed({start: atom.subject, end: atom.object})


def _of_rival(atom: Atom, pattern: Ambiguity) -> Atom:
    if isinstance(atom, InConcept):
        return replace(atom, node=RIVAL)
    return replace(atom, subject=RIVAL) if atom.subject == pattern.unique else replace(atom, object=RIVAL)


def _named(pattern: Ambiguity, extents: Iterable[Extent]) -> list[Extent]:
    return [Extent.of(b for b in extent.branches if not b.has_unnamed([*pattern.named, RIVAL])) for extent in extents]


def _fact(branch: Relation, ends: Mapping[Var, Var]) -> Relation:
    names = {**ends, GRAPH: GRAPH}
    return by_value(Relation(branch.plan, {v: branch[end] for v, end in names.items() if end in branch.bindings}))


def _partner(branch: Relation, ends: Mapping[Var, Var], factors: Sequence[Extent]) -> Relation:
    """The join of the factors, short of the branches that cannot agree with the fact on `ends`."""
    fact = _fact(branch, ends)
    valued = (map(by_value, factor.branches) for factor in factors)
    return join(*(union(b.copy() for b in branches if compatibility(fact, b) != s.FALSE) for branches in valued))


def _without(branch: Relation, ends: Mapping[Var, Var], partner: Relation, test: _Test | None = None) -> Relation:
    """The rows for which the partner has no solution that agrees on `ends`, and passes the test."""
    if partner.is_empty:
        return branch
    fact = _fact(branch, ends)
    passes = test({**partner.bindings, **fact.bindings}) if test else s.TRUE
    return semi_join(branch, partner, s.and_(compatibility(fact, partner), passes), keep=False)


def _unmatched(branch: Relation, ends: Mapping[Var, Var], others: Extent) -> Relation:
    return _without(branch, ends, _partner(branch, ends, [others]))


def _memberships(name: str | Role) -> list[tuple[Concept, Var]]:
    """What a fact of the class or the property says of each of its ends."""
    return [(name, SUBJECT)] if isinstance(name, str) else [(Some(name), SUBJECT), (Some(name.inverted()), OBJECT)]


def _shortest(tbox: TBox, pattern: Ambiguity) -> Ambiguity:
    """A key needs no fact of membership where its values entail it."""
    edges = tuple(atom for atom in pattern.atoms if isinstance(atom, InRole))
    entailed = {concept for edge in edges for concept in tbox.super_concepts(Some(edge.role))}
    return (
        replace(pattern, atoms=edges)
        if isinstance(pattern.axiom, HasKey) and pattern.axiom.concept in entailed
        else pattern
    )


class _Sifted(Asserted):
    """What `keep` leaves of each class and property that a constraint bears on.

    Where rows compute such a name, their facts are listed under it, and so leave the computed extents.
    """

    def __init__(
        self, whole: Asserted, constraints: Constraints, keep: Callable[[Relation, str | Role], Relation]
    ) -> None:
        super().__init__(())
        self._whole, self._constraints, self._keep = whole, constraints, keep
        ontology = constraints.tbox.ontology
        classes = ontology.classes | {NOTHING} if whole.computed_classes.branches else ()
        self._own_classes = [iri(name) for name in sorted(classes) if constraints.bear_on(name)]
        properties = ontology.properties if whole.computed_properties.branches else ()
        self._own_properties = [iri(name) for name in sorted(properties) if constraints.bear_on(Role(name))]
        self.classes = whole.classes.union(self._own_classes)
        self.properties = whole.properties.union(self._own_properties)

    def pairs(self, property_: Term, facts: bool = True) -> Extent:
        if property_ == RDF_TYPE:
            return self.computed_classes
        return self._sifted(self._whole.pairs(property_, facts), Role(property_.lexical))

    def members(self, class_: Term, facts: bool = True) -> Extent:
        members = self._whole.members(class_, facts)
        return self._sifted(members, class_.lexical) if class_.tag == IRI else members

    @cached_property
    def computed_properties(self) -> Extent:
        return self._whole.computed_properties.avoiding(PREDICATE, [RDF_TYPE, *self._own_properties])

    @cached_property
    def computed_classes(self) -> Extent:
        return self._whole.computed_classes.avoiding(OBJECT, self._own_classes)

    @cached_property
    def graph_names(self) -> Extent:
        return self._whole.graph_names

    def _sifted(self, extent: Extent, name: str | Role) -> Extent:
        if not extent.branches or not self._constraints.bear_on(name):
            return extent
        return Extent.of((self._keep(branch, name) for branch in extent.branches), extent)
