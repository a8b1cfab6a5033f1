"""All that follows from one application of a linear rule: one whose body is a single triple.

Each fact that such rules derive comes from a single other fact, so it is enough to follow triples one at a time. There
are only finitely many, up to the names of the individuals that are invented on the way.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from fedq.algebra import query as q
from fedq.algebra.symbolic import UNNAMED
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, is_literal_tag
from fedq.ontology.axioms import THING
from fedq.ontology.tbox import TBox
from fedq.rewrite.conjunctive import Budget, replace, unify
from fedq.rules.model import Rule, edge, member, memberships, name_of, variables_in
from fedq.rules.program import role_of

# The tags of the individuals that the rule itself invents, and of those that later rules do.
OWN, _LATER = UNNAMED + "own", UNNAMED + "later"


class Consequence(NamedTuple):
    triple: Triple
    body: Triple  # the rule's, as far as it had to be specialised
    needs_individual: bool  # it follows only if the body's object is no literal


def is_linear(rule: Rule) -> bool:
    return isinstance(rule.body, q.Bgp) and len(rule.triples) == 1 and isinstance(name_of(rule.triples[0]), Term)


def tags_in(triple: Triple) -> set[str]:
    """Those of its invented individuals."""
    return {node.tag for node in triple.nodes if isinstance(node, Term) and node.tag in (OWN, _LATER)}


def with_nodes(triple: Triple, nodes: Mapping[Var, Node]) -> Triple:
    return Triple(*(replace(node, nodes) for node in triple.nodes))


class Consequences:
    def __init__(self, tbox: TBox, rules: Sequence[Rule], budget: Budget) -> None:
        self._tbox, self._budget = tbox, budget
        self._readers: dict[Node, list[Rule]] = {}
        for rule in rules:
            self._readers.setdefault(name_of(rule.triples[0]), []).append(rule)

    def of(self, rule: Rule) -> dict[Consequence, bool]:
        """Each with whether it is new: the hierarchies do not give it from another that has no invented individual."""
        names: dict[Var, Node] = {v: Var(f".body{n}") for n, v in enumerate(variables_in(rule.triples))}
        names |= {v: Term(OWN, str(n)) for n, v in enumerate(rule.invented)}
        start = Consequence(body := with_nodes(rule.triples[0], names), body, False)
        found: dict[Consequence, bool] = {}
        pending = [(each, True) for head in rule.head for each in _next(start, with_nodes(head, names))]
        for known, is_new in pending:
            if known not in found:
                self._budget.spend(1)
                pending += ((each, bool(tags_in(known.triple))) for each in self._above(known))
                pending += ((each, True) for each in self._by_rules(known))
            found[known] = is_new or found.get(known, False)
        return {
            each: is_new
            for each, is_new in found.items()
            if not (each.needs_individual and each._replace(needs_individual=False) in found)
            or (is_new and not found[each._replace(needs_individual=False)])
        }

    def _above(self, known: Consequence) -> Iterator[Consequence]:
        tbox, triple = self._tbox, known.triple
        triples = [
            member(node, above)
            for node, concept in memberships(triple)
            for above in sorted(each for each in tbox.super_concepts(concept) if isinstance(each, str))
        ]
        if triple.predicate != RDF_TYPE:
            triples += (edge(triple.subject, role, triple.object) for role in sorted(tbox.super_roles(role_of(triple))))
        elif triple == member(triple.subject, THING):
            triples += (edge(triple.subject, role, triple.subject) for role in sorted(tbox.reflexive_roles))
        return (each for above in triples for each in _next(known, above))

    def _by_rules(self, known: Consequence) -> Iterator[Consequence]:
        own = variables_in([known.body])
        for rule in self._readers.get(name_of(known.triple), ()):
            pairs = zip(rule.triples[0].nodes, known.triple.nodes, strict=True)
            if (names := unify(pairs, lambda variable: variable not in own)) is None:
                continue
            if not tags_in(body := with_nodes(known.body, names)):
                names |= {variable: Term(_LATER, variable.name) for variable in rule.invented}
                for head in rule.head:
                    yield from _next(known._replace(body=body), with_nodes(head, names))


def _next(known: Consequence, triple: Triple) -> Iterator[Consequence]:
    """The triple as a further consequence, unless a literal would have to be a subject."""
    body = known.body
    needs = known.needs_individual or triple.subject == body.object
    if not any(_is_literal(node) for node in (triple.subject, body.subject, *[body.object] * needs)):
        later: dict[Node, Node] = {}
        nodes = (
            later.setdefault(n, Term(_LATER, str(len(later)))) if isinstance(n, Term) and n.tag == _LATER else n
            for n in triple.nodes
        )
        yield Consequence(Triple(*nodes), body, needs and isinstance(body.object, Var) and body.object != body.subject)


def _is_literal(node: Node) -> bool:
    return isinstance(node, Term) and node.tag not in (OWN, _LATER) and is_literal_tag(node.tag)
