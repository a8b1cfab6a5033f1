"""OWL 2 as its author wrote it: class expressions and axioms, before any is weakened.

Object and data properties share one set of forms, and so do classes and datatypes. A name is its IRI.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from fedq.algebra.terms import Term

if TYPE_CHECKING:
    from fedq.ontology.axioms import Role


@dataclass(frozen=True, slots=True)
class Datatype:
    iri: str
    facets: tuple[tuple[str, Term], ...] = ()


@dataclass(frozen=True, slots=True)
class And:
    operands: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Or:
    operands: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Not:
    operand: Expression


@dataclass(frozen=True, slots=True)
class OneOf:
    members: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class AtLeast:
    """With a count of 1, this is `owl:someValuesFrom`. An unqualified filler is `owl:Thing`, for data too."""

    count: int
    role: Role
    filler: Expression


@dataclass(frozen=True, slots=True)
class AtMost:
    count: int
    role: Role
    filler: Expression


@dataclass(frozen=True, slots=True)
class Only:
    role: Role
    filler: Expression


@dataclass(frozen=True, slots=True)
class HasValue:
    role: Role
    value: Term


@dataclass(frozen=True, slots=True)
class HasSelf:
    role: Role


@dataclass(frozen=True, slots=True)
class Malformed:
    """Triples that stand where a class expression should, and are none."""

    fault: str


Expression: TypeAlias = (
    str | Datatype | And | Or | Not | OneOf | AtLeast | AtMost | Only | HasValue | HasSelf | Malformed
)


@dataclass(frozen=True, slots=True)
class SubClass:
    sub: Expression
    sup: Expression


@dataclass(frozen=True, slots=True)
class EquivalentClasses:
    left: Expression
    right: Expression


@dataclass(frozen=True, slots=True)
class DisjointClasses:
    classes: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Domain:
    role: Role
    expression: Expression


@dataclass(frozen=True, slots=True)
class Range:
    role: Role
    expression: Expression


@dataclass(frozen=True, slots=True)
class SubProperty:
    chain: tuple[Role, ...]  # one role, for a plain subproperty
    sup: Role


@dataclass(frozen=True, slots=True)
class EquivalentProperties:
    """Two properties are inverse where one is equivalent to the inverse of the other."""

    left: Role
    right: Role


@dataclass(frozen=True, slots=True)
class DisjointProperties:
    roles: tuple[Role, ...]


Trait: TypeAlias = Literal[
    "Functional", "InverseFunctional", "Symmetric", "Asymmetric", "Reflexive", "Irreflexive", "Transitive"
]


@dataclass(frozen=True, slots=True)
class Characteristic:
    role: Role
    trait: Trait


@dataclass(frozen=True, slots=True)
class Key:
    expression: Expression
    roles: tuple[Role, ...]


@dataclass(frozen=True, slots=True)
class Instance:
    """A class assertion whose class has no name. One with a name is a plain fact."""

    individual: Term
    expression: Expression


@dataclass(frozen=True, slots=True)
class Unusable:
    """An axiom of which no part of fedq makes use."""

    subject: tuple[Term, ...]  # the terms that let a reader find it
    kind: str
    reason: str


Stated: TypeAlias = (
    SubClass
    | EquivalentClasses
    | DisjointClasses
    | Domain
    | Range
    | SubProperty
    | EquivalentProperties
    | DisjointProperties
    | Characteristic
    | Key
    | Instance
    | Unusable
)
