"""Ontologies from a line of Turtle."""

import re
import tempfile
from pathlib import Path

from fedq.algebra.terms import RDF_TYPE, Term, Triple, Var, iri
from fedq.ontology.axioms import Ontology, Role
from fedq.ontology.loader import load_ontology
from fedq.ontology.manchester import Writer
from tests.support.projects import NAMESPACES, PROLOGUE

EX = "http://example.org/"
A, B, C = (EX + name for name in "ABC")
P, Q = (Role(EX + name) for name in "pq")


def ontology_of(turtle: str) -> Ontology:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ontology.ttl")
        path.write_text(PROLOGUE + turtle, encoding="utf-8")
        return load_ontology([path])


def on(role: str, constraint: str) -> str:
    return f"[ a owl:Restriction ; owl:onProperty {role} ; {constraint} ]"


def some(role: str, filler: str = "owl:Thing") -> str:
    return on(role, f"owl:someValuesFrom {filler}")


def brief(value: Term | Triple) -> str:
    """With prefixes, and `[]` for a blank node."""
    writer = Writer(NAMESPACES)
    return re.sub(r"_:\w+", "[]", writer.term(value) if isinstance(value, Term) else writer.triple(value))


def triples(text: str) -> list[Triple]:
    """From `ann a A . ann p ?x`, in which a bare word is a name."""

    def node(word: str) -> Term | Var:
        return RDF_TYPE if word == "a" else Var(word[1:]) if word.startswith("?") else iri(EX + word)

    return [Triple(*map(node, part.split())) for part in text.split(" . ")]
