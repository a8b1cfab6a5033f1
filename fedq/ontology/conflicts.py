"""The patterns in the data that contradict an ontology.

Atoms speak of what is entailed, among the terms that facts mention. The data is inconsistent just where a pattern
has a match, and the facts behind a match, at most one for each atom, are inconsistent by themselves. The facts that
can stand behind an atom are those of the subconcepts and subroles that the TBox gives.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from fedq.algebra.terms import Var
from fedq.ontology import axioms as ql
from fedq.ontology.axioms import NOTHING, Concept, Role
from fedq.ontology.tbox import Generator, TBox

X, Y, Z = Var("x"), Var("y"), Var("z")


@dataclass(frozen=True, slots=True)
class InConcept:
    """`node` is in at least one of `concepts`."""

    node: Var
    concepts: frozenset[Concept]


@dataclass(frozen=True, slots=True)
class InRole:
    subject: Var
    role: Role
    object: Var


Atom: TypeAlias = InConcept | InRole


@dataclass(frozen=True, slots=True)
class Clash:
    """The atoms cannot hold together."""

    axiom: ql.Axiom
    atoms: tuple[Atom, ...]


@dataclass(frozen=True, slots=True)
class UnnamedClash:
    """The one atom calls for unnamed individuals, and `clash` holds among those."""

    axiom: ql.Axiom
    atoms: tuple[InConcept]
    clash: Clash


@dataclass(frozen=True, slots=True)
class Ambiguity:
    """Two matches of the atoms that agree on `shared` cannot have different values of `unique`.

    An unnamed individual differs from nothing, since it may be any other.
    """

    axiom: ql.Axiom
    atoms: tuple[Atom, ...]
    shared: tuple[Var, ...]
    unique: Var

    @property
    def named(self) -> tuple[Var, ...]:
        """The variables that only named terms match. In OWL, a key's values are among them."""
        return (self.unique, *self.shared) if isinstance(self.axiom, ql.HasKey) else (self.unique,)


@dataclass(frozen=True, slots=True)
class SameValue:
    """The objects of the two atoms cannot be two forms of one value. For one term there is a `Clash`."""

    axiom: ql.DisjointRoles
    atoms: tuple[InRole, InRole]


@dataclass(frozen=True, slots=True)
class OutOfRange:
    """The object of the one atom cannot lie outside the axiom's datatype."""

    axiom: ql.DataRange
    atoms: tuple[InRole]


Conflict: TypeAlias = Clash | UnnamedClash | Ambiguity | SameValue | OutOfRange

# Holds in every ontology, so none states it. Each class below owl:Nothing conflicts through it.
EMPTY_NOTHING = ql.DisjointConcepts(NOTHING, NOTHING)


def conflicts(tbox: TBox) -> Iterator[Conflict]:
    """All patterns, in the order of their axioms."""
    seen: set[frozenset[Atom]] = set()
    for axiom in (*tbox.ontology.axioms, EMPTY_NOTHING):
        match axiom:
            case ql.Functional(role):
                yield Ambiguity(axiom, (InRole(X, role, Y),), (X,), Y)
            case ql.HasKey(concept, roles):
                values = [InRole(X, role, Var(f"v{number}")) for number, role in enumerate(roles)]
                yield Ambiguity(axiom, (_member(concept), *values), tuple(atom.object for atom in values), X)
            case ql.DataRange(role):
                yield OutOfRange(axiom, (InRole(X, role, Y),))
            case _ if (atoms := _forbidden(axiom)) and frozenset(atoms) not in seen:
                seen.add(frozenset(atoms))
                yield (clash := Clash(axiom, tuple(dict.fromkeys(atoms))))
                if roots := _roots(tbox, _clashing_generators(tbox, axiom)):
                    yield UnnamedClash(axiom, (InConcept(X, roots),), clash)
                if isinstance(axiom, ql.DisjointRoles) and (pair := _data_atoms(tbox, atoms)):
                    yield SameValue(axiom, pair)


def _data_atoms(tbox: TBox, atoms: Iterable[Atom]) -> tuple[InRole, InRole] | None:
    one, other = (atom.role for atom in atoms if isinstance(atom, InRole))
    is_data = not tbox.ontology.data_properties.isdisjoint((one.iri, other.iri))
    return (InRole(X, one, Y), InRole(X, other, Z)) if is_data else None


def _member(concept: Concept) -> InConcept:
    return InConcept(X, frozenset({concept}))


def _forbidden(axiom: ql.Axiom) -> tuple[Atom, ...]:
    match axiom:
        case ql.DisjointConcepts(left, right):
            return _member(left), _member(right)
        case ql.DisjointRoles(one, other):
            return InRole(X, one, Y), InRole(X, other, Y)
        case ql.Irreflexive(role):
            return (InRole(X, role, X),)
    return ()


def _clashing_generators(tbox: TBox, axiom: ql.Axiom) -> frozenset[Generator]:
    """Those whose value, or whose edge to it, breaks the axiom. No generator makes a loop."""
    match axiom:
        case ql.DisjointConcepts(left, right):
            return tbox.generators_in(left) & tbox.generators_in(right)
        case ql.DisjointRoles(one, other):
            along = tbox.generators_along
            return along(one) & along(other) | along(one.inverted()) & along(other.inverted())
    return frozenset()


def _roots(tbox: TBox, generators: Iterable[Generator]) -> frozenset[Concept]:
    """The concepts whose members have one of the generators' values below them, however deep."""
    roots: set[Concept] = set()
    pending = list(generators)
    while pending:
        if (parent := pending.pop().parent) not in roots:
            roots.add(parent)
            pending += tbox.generators_in(parent)
    return tbox.most_general(roots)
