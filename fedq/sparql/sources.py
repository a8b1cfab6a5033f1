"""`GRAPH <source:NAME>`, by which a bridge reads one source."""

from urllib.parse import quote, unquote

from fedq.algebra.terms import IRI, Node, Term

_SCHEME = "source:"


def source_named(graph: Node) -> str | None:
    if isinstance(graph, Term) and graph.tag == IRI and graph.lexical.startswith(_SCHEME):
        return unquote(graph.lexical.removeprefix(_SCHEME))
    return None


def source_graph(name: str) -> Term:
    return Term(IRI, _SCHEME + quote(name))
