"""Unions of conjunctive queries over the saturated graph, in which hierarchies, domains and ranges already hold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from fedq.algebra.query import Select
from fedq.algebra.terms import Node, Triple, Var
from fedq.ontology.axioms import Concept


@dataclass(frozen=True, slots=True)
class Member:
    """`node` is entailed to be in at least one of `concepts`. For `Some`, the value need have no name."""

    node: Node
    concepts: frozenset[Concept]


Atom: TypeAlias = Triple | Member


@dataclass(frozen=True, slots=True)
class Body:
    """A query over the sources that stands in for some atoms: the joined bodies of the bridges that assert them."""

    files: tuple[str, ...]
    select: Select
    bindings: tuple[tuple[Var, Node], ...]  # each variable of the atoms that is still needed, in the terms of `select`


@dataclass(frozen=True, slots=True)
class Disjunct:
    atoms: tuple[Atom, ...]
    # Variables that no atom has, because they equal a constant or a variable that an atom has.
    bindings: tuple[tuple[Var, Node], ...] = ()
    bridged: tuple[tuple[Body, ...], ...] = ()  # unions that are joined with the atoms, and bind variables as they do


@dataclass(frozen=True, slots=True)
class Rewriting:
    """The join of some unions. Multiplied out it is the UCQ, which can be exponentially larger.

    Each disjunct of a union binds, in an atom or a binding, all of the union's variables that are answer variables or
    occur in another union. An empty union has no answers.
    """

    unions: tuple[tuple[Disjunct, ...], ...]
    needs_unnamed: bool  # false if no disjunct comes from a tree witness: the named matches are then all there is
