"""A recursive-descent parser for the whole query grammar of SPARQL 1.1."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from fedq.algebra import query as q
from fedq.algebra.terms import BLANK, IRI, OWL, RDF, RDFS, XSD, Node, Term, Triple, Var, literal, variables_among
from fedq.errors import LimitError, QueryError
from fedq.sparql import limits
from fedq.sparql.building import EMPTY
from fedq.sparql.lexer import Tokens
from fedq.sparql.modifiers import Projection
from fedq.sparql.nodes import IRIS, NodeReader
from fedq.sparql.patterns import PatternReader
from fedq.sparql.scope import in_scope

WELL_KNOWN_PREFIXES = {"rdf": RDF, "rdfs": RDFS, "xsd": XSD, "owl": OWL}
# These need no lexer, which takes several times as long: an absolute IRI, a name, a string and an integer, all plain.
_USUAL_TERM = re.compile(r'<([a-z]+:[!#-;=?-\[\]_a-z~]*)>|([a-z]*):(\w+)|"([ !#-\[\]-~]*)"|([0-9]+)', re.ASCII)
_UPDATES = ("INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "CREATE", "DROP", "COPY", "MOVE", "ADD")


def parse(
    text: str,
    prefixes: Mapping[str, str] | None = None,
    base: str | None = None,
    name: str = "query",
    *,
    strict: bool = False,
) -> q.Query:
    """The algebra of a query. `name` is what errors call it.

    The query's own prefixes win over `prefixes`, and those over the well-known ones, which `strict` leaves out.
    """
    nodes = NodeReader(Tokens(text, name), {**({} if strict else WELL_KNOWN_PREFIXES), **(prefixes or {})}, base)
    try:
        query = _QueryReader(nodes).query()
    except RecursionError:  # the limits leave room on the stack, unless the caller has used most of it
        raise LimitError(f"{name}: the query is nested too deeply") from None
    limits.check_depth(query.select, name)
    return replace(query, prefixes=tuple(nodes.prefixes.items()))


def parse_term(text: str, prefixes: Mapping[str, str]) -> Term | None:
    """The IRI or literal that `text` spells, if it is one and no more."""
    return TermReader(prefixes).read(text)


class TermReader(NamedTuple):
    prefixes: Mapping[str, str]
    base: str | None = None

    @staticmethod
    def after_prologue(query: str, prefixes: Mapping[str, str], base: str | None) -> "TermReader":
        nodes = NodeReader(Tokens(query, "query"), prefixes, base)
        nodes.prologue()
        return TermReader(nodes.prefixes, nodes.base)

    def read(self, text: str) -> Term | None:
        if usual := _USUAL_TERM.fullmatch(text):
            whole, prefix, local, string, integer = usual.groups()
            if prefix is None:
                return Term(IRI, whole) if whole else literal(integer, XSD + "integer") if integer else literal(string)
            if prefix in self.prefixes:
                return Term(IRI, self.prefixes[prefix] + local)
        try:
            nodes = NodeReader(Tokens(text, "term"), {**WELL_KNOWN_PREFIXES, **self.prefixes}, self.base)
            term = nodes.constant("a term")
        except QueryError:
            return None
        return term if nodes.tokens.kind == "end" else None


class _QueryReader:
    def __init__(self, nodes: NodeReader) -> None:
        self._nodes = nodes
        self._tokens = nodes.tokens
        self._patterns = PatternReader(nodes)
        self._selects = self._patterns.selects

    def query(self) -> q.Query:
        tokens = self._tokens
        self._nodes.prologue()
        forms = {"SELECT": self._select, "ASK": self._ask, "CONSTRUCT": self._construct, "DESCRIBE": self._describe}
        if tokens.kind in _UPDATES:
            raise tokens.error(f"{tokens.kind} begins a SPARQL Update request, and fedq is read-only")
        if tokens.kind not in forms:
            raise tokens.unexpected("SELECT, ASK, CONSTRUCT or DESCRIBE", [*forms, "PREFIX", "BASE"])
        query = forms[tokens.take().upper()]()
        if tokens.kind != "end":
            raise tokens.unexpected("the end of the query", ["GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET", "VALUES"])
        return query

    def _select(self) -> q.Query:
        projection, dataset = self._selects.projection(), self._dataset()
        return q.Query("select", self._selects.finish(projection, self._patterns.where()), dataset)

    def _ask(self) -> q.Query:
        dataset = self._dataset()
        return q.Query("ask", self._solutions(self._patterns.where(), ()), dataset)

    def _construct(self) -> q.Query:
        if self._tokens.kind == "{":
            triples, dataset = self._patterns.triples.template(), self._dataset()
            where = self._patterns.where()
        else:
            dataset = self._dataset()
            self._tokens.expect("WHERE", 'a template in "{ }", or WHERE')
            triples = self._patterns.triples.template()
            where = q.Bgp(triples)
        template = tuple(Triple(*map(_in_template, triple.nodes)) for triple in triples)
        select = self._solutions(where, (node for triple in template for node in triple.nodes))
        return q.Query("construct", select, dataset, template)

    def _describe(self) -> q.Query:
        tokens = self._tokens
        star = tokens.accept("*")
        described: list[Node] = []
        while not star and (not described or tokens.kind == "variable" or tokens.kind in IRIS):
            described.append(self._nodes.variable_or_iri())
        dataset = self._dataset()
        select = self._solutions(self._patterns.where() if tokens.kind in ("WHERE", "{") else EMPTY, described)
        if star:
            select = replace(select, variables=tuple(v for v in in_scope(select.pattern) if not v.name.startswith(".")))
        return q.Query("describe", select, dataset, described=select.variables if star else tuple(described))

    def _solutions(self, where: q.Pattern, shown: Iterable[Node]) -> q.Select:
        variables = variables_among(shown)
        return replace(self._selects.finish(Projection(), where), variables=variables)

    def _dataset(self) -> q.Dataset | None:
        default: dict[Term, None] = {}
        named: dict[Term, None] = {}
        while self._tokens.accept("FROM"):
            graphs = named if self._tokens.accept("NAMED") else default
            graphs[self._nodes.iri()] = None
        return q.Dataset(tuple(default), tuple(named)) if default or named else None


def _in_template(node: Node) -> Node:
    return Term(BLANK, node.name.removeprefix("_:")) if isinstance(node, Var) and node.is_blank else node
