"""Inconsistency-tolerant answers (IAR semantics): every fact that is in a conflict is left out, before any reasoning.

A conflict is a minimal inconsistent set of facts. So the facts are sifted twice: first those go that are inconsistent
alone, which therefore put no other fact in a conflict; then those for which the rest hold a partner.

    :Student DisjointWith :Staff      students  ->  students anti-joined with all that is entailed to be :Staff

It is all part of the plan, so the data stays live, and a query pays only for the terms that it reads.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

from fedq.algebra import scalars as s
from fedq.algebra.equality import same_term
from fedq.algebra.query import Expression
from fedq.algebra.relation import NOTHING as NO_ROWS
from fedq.algebra.relation import Relation, compatibility, join, semi_join, union
from fedq.algebra.scalars import Scalar
from fedq.algebra.symbolic import Bindings
from fedq.algebra.terms import IRI, RDF_TYPE, Term, Triple, Var, iri
from fedq.mapping.extents import GRAPH, OBJECT, PREDICATE, SUBJECT, Asserted, Extent
from fedq.mapping.saturation import SaturatedGraph
from fedq.ontology.axioms import NOTHING, Concept, Role, Some
from fedq.ontology.conflicts import Ambiguity, Atom, InConcept, InRole, OutOfRange, X, Y, conflicts
from fedq.ontology.datatypes import differ, outside
from fedq.ontology.tbox import TBox
from fedq.sql.expressions import Context, condition

_RIVAL = Var("rival")
_NO_CONTEXT = Context(datetime.fromtimestamp(0, UTC), None)  # no condition here asks for the time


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
        self._ambiguities = [pattern for pattern in patterns if isinstance(pattern, Ambiguity)]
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
            faults += [_holds(outside(OBJECT, datatype), branch.bindings) for datatype in self._datatypes(name)]
        if not branch.has_unnamed([SUBJECT, OBJECT]) and self._holds_of_loops_only(name):
            faults.append(_holds(differ(SUBJECT, OBJECT), branch.bindings))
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
                branch = _unmatched(branch, {X: end}, [self._extent(InConcept(X, excluded))])
        if isinstance(name, Role):
            others = Extent.union(self._extent(InRole(X, role, Y)) for role in sorted(tbox.excluded_roles(name)))
            branch = _unmatched(branch, {X: SUBJECT, Y: OBJECT}, [others])
        for pattern, atom, ends in self.constraints.ambiguities(name):
            if not branch.has_unnamed(end for variable, end in ends.items() if variable == pattern.unique):
                branch = _unmatched(branch, ends, self._rest(pattern, atom), differ(pattern.unique, _RIVAL))
        return branch

    def _rest(self, pattern: Ambiguity, given: Atom) -> list[Extent]:
        """The other atoms of the match that has the given one, and all those of a rival match."""
        own = [self._beside(atom, given) for atom in pattern.atoms if atom != given]
        names = {variable: variable for variable in pattern.shared} | {pattern.unique: _RIVAL}
        rival = [self._extent(atom).renamed(names) for atom in pattern.atoms]
        return [Extent.of(b for b in e.branches if not b.has_unnamed([pattern.unique, _RIVAL])) for e in own + rival]

    def _beside(self, atom: Atom, given: Atom) -> Extent:
        """A fact of membership is no part of a minimal conflict in which a fact of the key entails it too."""
        if isinstance(given, InRole) or isinstance(atom, InConcept):
            return self._extent(atom)
        tbox = self.constraints.tbox
        roles = (
            r for r in sorted(tbox.sub_roles(atom.role)) if given.concepts.isdisjoint(tbox.super_concepts(Some(r)))
        )
        return Extent.union(_oriented(self.sane.asserted.pairs(iri(role.iri)), role, atom) for role in roles)

    def _extent(self, atom: Atom) -> Extent:
        if isinstance(atom, InConcept):
            return self.sane.members(atom.concepts).renamed({SUBJECT: atom.node})
        # The pairs of an inverse role leave out literals, which an inverse-functional data property needs.
        return _oriented(self.sane.pairs(Role(atom.role.iri)), atom.role, atom)


def _oriented(pairs: Extent, role: Role, atom: InRole) -> Extent:
    start, end = (OBJECT, SUBJECT) if role.inverse else (SUBJECT, OBJECT)
    return pairs.renamed({start: atom.subject, end: atom.object})


def _unmatched(
    branch: Relation, ends: Mapping[Var, Var], factors: Sequence[Extent], test: Expression | None = None
) -> Relation:
    """The rows for which the join of the factors has no solution that agrees on `ends`, and passes the test."""
    names = {**ends, GRAPH: GRAPH}
    fact = Relation(branch.plan, {v: branch[end] for v, end in names.items() if end in branch.bindings})
    fitting = ([b.copy() for b in factor.branches if compatibility(fact, b) != s.FALSE] for factor in factors)
    partner = join(*map(union, fitting))
    if partner.is_empty:
        return branch
    passes = _holds(test, {**partner.bindings, **fact.bindings}) if test else s.TRUE
    return semi_join(branch, partner, s.and_(compatibility(fact, partner), passes), keep=False)


def _memberships(name: str | Role) -> list[tuple[Concept, Var]]:
    """What a fact of the class or the property says of each of its ends."""
    return [(name, SUBJECT)] if isinstance(name, str) else [(Some(name), SUBJECT), (Some(name.inverted()), OBJECT)]


def _holds(expression: Expression, bindings: Bindings) -> Scalar:
    return condition(expression, bindings, _NO_CONTEXT)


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
