"""RDF terms, variables and triple patterns.

A term is a tag and a lexical form. The same pair is how a column of mixed terms travels.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"

# The tag of a literal is its datatype's IRI, or "@" and its language in lower case.
IRI = "<"
BLANK = "_"


@dataclass(frozen=True, slots=True, order=True)
class Term:
    tag: str
    lexical: str

    def __str__(self) -> str:
        """The term in N-Triples syntax, which SPARQL and Turtle read too."""
        if self.tag == IRI:
            return f"<{self.lexical}>"
        if self.tag == BLANK:
            return f"_:{self.lexical}"
        text = f'"{self.lexical.translate(_ESCAPES)}"'
        if self.tag == XSD + "string":
            return text
        return text + self.tag if self.tag.startswith("@") else f"{text}^^<{self.tag}>"


@dataclass(frozen=True, slots=True, order=True)
class Var:
    """A variable. A blank node of a query is a variable whose name starts with `_:`."""

    name: str

    @property
    def is_blank(self) -> bool:
        return self.name.startswith("_:")

    def __str__(self) -> str:
        return self.name if self.is_blank else f"?{self.name}"


Node: TypeAlias = Term | Var


@dataclass(frozen=True, slots=True)
class Triple:
    subject: Node
    predicate: Node
    object: Node

    @property
    def nodes(self) -> tuple[Node, Node, Node]:
        return self.subject, self.predicate, self.object

    def __str__(self) -> str:
        return f"{self.subject} {self.predicate} {self.object}"


def variables_among(nodes: Iterable[object]) -> tuple[Var, ...]:
    """Each once, in the order of their first use."""
    return tuple(dict.fromkeys(node for node in nodes if isinstance(node, Var)))


def iri(text: str) -> Term:
    return Term(IRI, text)


def literal(lexical: str, datatype: str = XSD + "string") -> Term:
    return Term(datatype, lexical)


def is_literal_tag(tag: str) -> bool:
    return tag not in (IRI, BLANK) and not tag.startswith(("?", "*"))


RDF_TYPE = iri(RDF + "type")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
