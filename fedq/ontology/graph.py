"""An ontology file as RDF triples, in a form that is cheap to index: large ontologies have millions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from fedq.algebra.terms import BLANK, IRI, Term

RawNode: TypeAlias = str | Term  # an IRI, "_:" and the label of a blank node, or a literal
RawTriple: TypeAlias = tuple[str, str, RawNode]


@dataclass(frozen=True, slots=True, eq=False)
class Document:
    path: Path
    triples: Sequence[RawTriple]  # no other document has the same blank nodes
    prefixes: Mapping[str, str]
    warnings: tuple[str, ...] = ()


def is_blank(node: RawNode) -> bool:
    return isinstance(node, str) and node.startswith("_:")


def term_of(node: RawNode) -> Term:
    if isinstance(node, Term):
        return node
    return Term(BLANK, node[2:]) if node.startswith("_:") else Term(IRI, node)
