"""An ontology in the normal form of DL-Lite, which is what OWL 2 QL comes to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from fedq.algebra.query import Expression
from fedq.algebra.terms import OWL, Triple
from fedq.ontology.structure import Stated

THING = OWL + "Thing"
NOTHING = OWL + "Nothing"
AUXILIARY = "aux:"  # starts the names that normalisation invents, which no answer shows


@dataclass(frozen=True, slots=True, order=True)
class Role:
    """A property of any kind, or its inverse."""

    iri: str
    inverse: bool = False

    def inverted(self) -> Role:
        return Role(self.iri, not self.inverse)


@dataclass(frozen=True, slots=True, order=True)
class Some:
    """Whatever has some value of `role`."""

    role: Role


Concept: TypeAlias = str | Some  # a class by its IRI, THING and NOTHING included


@dataclass(frozen=True, slots=True)
class SubConcept:
    sub: Concept
    sup: Concept


@dataclass(frozen=True, slots=True)
class SomeValues:
    """Each member of `sub` has a value of `role` in the class `filler`. A complex filler has an auxiliary name."""

    sub: Concept
    role: Role
    filler: str


@dataclass(frozen=True, slots=True)
class SubRole:
    sub: Role
    sup: Role


@dataclass(frozen=True, slots=True)
class Reflexive:
    role: Role


@dataclass(frozen=True, slots=True)
class Irreflexive:
    role: Role


@dataclass(frozen=True, slots=True)
class DisjointConcepts:
    left: Concept
    right: Concept


@dataclass(frozen=True, slots=True)
class DisjointRoles:
    """An asymmetric property is disjoint with its inverse."""

    left: Role
    right: Role


@dataclass(frozen=True, slots=True)
class Functional:
    role: Role


@dataclass(frozen=True, slots=True)
class HasKey:
    concept: Concept
    roles: tuple[Role, ...]


@dataclass(frozen=True, slots=True)
class DataRange:
    role: Role
    datatype: str


Axiom: TypeAlias = (
    SubConcept
    | SomeValues
    | SubRole
    | Reflexive
    | Irreflexive
    | DisjointConcepts
    | DisjointRoles
    | Functional
    | HasKey
    | DataRange
)


@dataclass(frozen=True, slots=True)
class Horn:
    """What an axiom beyond OWL 2 QL comes to: wherever the body holds, so does the head."""

    body: tuple[Triple, ...]
    head: Triple
    tests: tuple[Expression, ...] = ()  # of the body's variables


@dataclass(frozen=True, slots=True)
class Statement:
    """An axiom as its author wrote it."""

    file: str
    text: str


@dataclass(frozen=True, slots=True, eq=False)
class Ontology:
    axioms: Mapping[Axiom, Statement] = field(default_factory=dict)
    classes: frozenset[str] = frozenset()  # declared or used; no auxiliary names
    properties: frozenset[str] = frozenset()
    data_properties: frozenset[str] = frozenset()
    facts: Mapping[Triple, str] = field(default_factory=dict)  # assertions and annotations, each with its file
    schema: tuple[Triple, ...] = ()  # the declarations and the axioms between names, as triples
    prefixes: Mapping[str, str] = field(default_factory=dict)
    weakened: tuple[tuple[Statement, str], ...] = ()  # the axioms not used in full, each with what was left out
    warnings: tuple[str, ...] = ()  # imports that were not found, and misspelt vocabulary
    rules: Mapping[Horn, Statement] = field(default_factory=dict)
    files: tuple[Path, ...] = ()  # those that it was read from, imports included
    stated: Mapping[Stated, Statement] = field(default_factory=dict)  # the axioms in full, before normalisation
    narrowed: frozenset[Role] = frozenset()  # functional, and an axiom calls for a value in a part of its range
