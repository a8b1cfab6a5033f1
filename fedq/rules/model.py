"""A rule: from a file, or from an axiom that OWL 2 QL lacks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri, variables_among
from fedq.ontology.axioms import AUXILIARY, Concept, Role, Some, Statement
from fedq.sparql.scope import Part, children, existential_variables, mentioned, own_variables, walk

T = TypeVar("T")

OF_TERMS = AUXILIARY + "terms/"  # starts the name of an auxiliary class whose members may be literals


@dataclass(frozen=True, eq=False)
class Rule:
    """Wherever the body holds, so does the head, for some value of the head's blank nodes.

    The body has no UNION or path at its top. The head names its properties and classes.
    """

    head: tuple[Triple, ...]
    body: q.Pattern
    origin: Statement

    @cached_property
    def triples(self) -> tuple[Triple, ...]:
        """Those that every match of the body matches. Only through these may the rule be recursive."""
        return tuple(triple for part in _spine(self.body) if isinstance(part, q.Bgp) for triple in part.triples)

    @cached_property
    def closed(self) -> tuple[q.Pattern, ...]:
        """The parts that are negated, optional or counted. Each needs its full answer before the rule is applied."""
        found: list[q.Pattern] = []
        for part in _spine(self.body):
            match part:
                case q.Filter(_, test):
                    found += _within(test)
                case q.Extend(_, assignments):
                    found += _within(*(expression for _, expression in assignments))
                case q.Minus(_, right):
                    found.append(right)
                case q.LeftJoin(_, right, test):
                    found += [right, *(_within(test) if test else ())]
                case q.Select() | q.Group() | q.Graph():
                    found.append(part)
        return tuple(found)

    @cached_property
    def named(self) -> frozenset[Var]:
        """The variables that no unnamed individual may bind."""
        spine = list(_spine(self.body))
        inner = {id(part) for part in spine}
        others = [child for part in spine for child in children(part) if id(child) not in inner]
        own = [v for part in spine if not isinstance(part, q.Bgp) for v in own_variables(part)]
        vocabulary = [name for triple in self.triples if isinstance(name := name_of(triple), Var)]
        return frozenset([*own, *vocabulary]).union(*map(mentioned, others))

    @cached_property
    def frontier(self) -> tuple[Var, ...]:
        return tuple(variable for variable in variables_in(self.head) if not variable.is_blank)

    @cached_property
    def invented(self) -> tuple[Var, ...]:
        return tuple(variable for variable in variables_in(self.head) if variable.is_blank)

    @cached_property
    def carried(self) -> frozenset[Var]:
        """The variables that may take an unnamed individual beyond the pattern that finds it."""
        uses = Counter(v for part in _spine(self.body) if isinstance(part, q.Bgp) for v in own_variables(part))
        return frozenset(v for v, count in uses.items() if count > 1 or v in self.frontier) - self.named

    @cached_property
    def may_be_unnamed(self) -> frozenset[Var]:
        return frozenset(variables_in(self.triples)) - self.named

    @cached_property
    def found(self) -> frozenset[Node]:
        """The nodes that the body's triples show to be in the graph, with the variables that a BIND copies them to."""
        nodes = {end for triple in self.triples for end in ends_of(triple)}
        for part in reversed(list(_spine(self.body))):
            for variable, value in part.assignments if isinstance(part, q.Extend) else ():
                nodes.update([variable] * (isinstance(value, Var) and value in nodes))
        return frozenset(nodes)

    @cached_property
    def computes(self) -> bool:
        """The head may get a value that is nowhere in the data."""
        bound = [pair for part in _spine(self.body) if isinstance(part, q.Extend) for pair in part.assignments]
        return any(v in self.frontier for v, _ in bound) and not all(isinstance(value, Var) for _, value in bound)

    @cached_property
    def select(self) -> q.Select:
        return q.Select(self.body, self.frontier, distinct=True)

    def closed_patterns(self) -> Iterator[tuple[q.Bgp, frozenset[Var]]]:
        """The basic patterns of the closed parts, each with the variables that may be unnamed."""
        parts = list(walk(*self.closed))
        selects = [self.select, *(part for part in parts if isinstance(part, q.Select))]
        existential = frozenset[Var]().union(*map(existential_variables, selects))
        return ((part, existential) for part in parts if isinstance(part, q.Bgp))


def _spine(pattern: q.Pattern) -> Iterator[q.Pattern]:
    pending = [pattern]
    while pending:
        yield (part := pending.pop())
        match part:
            case q.Join(parts):
                pending += reversed(parts)
            case q.Filter(inner) | q.Extend(inner) | q.Minus(inner) | q.LeftJoin(inner):
                pending.append(inner)


def _within(*expressions: q.Expression) -> list[q.Pattern]:
    parts: Iterable[Part] = walk(*expressions, opaque=(q.Exists,))
    return [part.pattern for part in parts if isinstance(part, q.Exists)]


def variables_in(triples: Iterable[Triple]) -> list[Var]:
    return list(variables_among(node for triple in triples for node in triple.nodes))


def name_of(triple: Triple) -> Node:
    """Its class, or else its property."""
    return triple.object if triple.predicate == RDF_TYPE else triple.predicate


def is_auxiliary(triple: Triple) -> bool:
    return isinstance(name := name_of(triple), Term) and name.lexical.startswith(AUXILIARY)


def takes_literals(triple: Triple) -> bool:
    """As its subject. That holds of what fedq's own rules keep for themselves."""
    name = name_of(triple)
    return isinstance(name, Term) and name.lexical.startswith(OF_TERMS if triple.predicate == RDF_TYPE else AUXILIARY)


def ends_of(triple: Triple) -> tuple[Node, ...]:
    """The nodes that stand for individuals or values."""
    return (triple.subject,) if triple.predicate == RDF_TYPE else (triple.subject, triple.object)


def memberships(triple: Triple) -> list[tuple[Node, Concept]]:
    """What it says of each of its ends; nothing, if its class or property is a variable."""
    if not isinstance(name := name_of(triple), Term):
        return []
    if triple.predicate == RDF_TYPE:
        return [(triple.subject, name.lexical)]
    return [(triple.subject, Some(Role(name.lexical))), (triple.object, Some(Role(name.lexical, inverse=True)))]


def edge(start: Node, role: Role, end: Node) -> Triple:
    return Triple(end, iri(role.iri), start) if role.inverse else Triple(start, iri(role.iri), end)


def member(node: Node, class_: str) -> Triple:
    return Triple(node, RDF_TYPE, iri(class_))


def substituted(part: T, nodes: Mapping[Var, Node]) -> T:
    """Any part of the algebra, with other nodes for some variables."""
    new: Any = part
    if isinstance(part, Var):
        new = nodes.get(part, part)
    elif isinstance(part, tuple):
        new = tuple(substituted(item, nodes) for item in part)
    elif is_dataclass(part) and not isinstance(part, Term | type):
        new = replace(part, **{field.name: substituted(getattr(part, field.name), nodes) for field in fields(part)})
    result: T = new
    return result


def origins(rules: Iterable[Rule], most: int = 5) -> str:
    """For a message: the axioms and the files that the rules come from."""
    names = list(dict.fromkeys(rule.origin.text or rule.origin.file for rule in rules))
    return "; ".join(names[:most]) + (f"; and {len(names) - most} more" if names[most:] else "")
