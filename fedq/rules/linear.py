"""Recursion that only lengthens the pairs of one property. That is a walk in a graph, which a source can follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.ontology.axioms import AUXILIARY, Role
from fedq.ontology.tbox import Generator
from fedq.rules.model import Rule, variables_in
from fedq.rules.program import Program, role_of
from fedq.rules.unnamed import Flow

_STEP = iri(AUXILIARY + "step")


@dataclass(frozen=True, slots=True)
class Linear:
    """The property holds along `before* given after*`, and if it is transitive along any number of those."""

    rules: tuple[Rule, ...]
    role: Role
    before: tuple[Rule, ...]  # the head of each is one step
    after: tuple[Rule, ...]
    transitive: bool
    ends: tuple[bool, tuple[Term, ...]] | None = None  # the only subjects that are asked for, or if true the objects


def as_linear(program: Program, flow: Flow, rules: Sequence[Rule]) -> Linear | None:
    heads = [triple for rule in rules for triple in rule.head]
    if len(heads) > len(rules) or len({head.predicate for head in heads}) > 1 or heads[0].predicate == RDF_TYPE:
        return None
    role = role_of(heads[0])
    before, after, transitive = [], [], False
    for rule in rules:
        if rule.invented or any(
            isinstance(m, Generator) for v in rule.may_be_unnamed for m, _ in flow.binding(rule, v)
        ):
            return None
        if is_transitivity(rule):
            transitive = True
        elif step := _step(rule, at_end=True):
            after.append(step)
        elif step := _step(rule, at_end=False):
            before.append(step)
        else:
            return None
    is_symmetric = role.inverted() in program.tbox.super_roles(role)
    is_nested = any(feeder in rules for step in before + after for feeder in program.feeders(program.needs(step)))
    if is_nested or program.tbox.reflexive(role) or (is_symmetric and (before or after)):
        return None
    return Linear(tuple(rules), role, tuple(before), tuple(after), transitive)


def is_transitivity(rule: Rule) -> bool:
    head, *others = rule.head
    if others or head.predicate == RDF_TYPE or rule.invented:
        return False
    middle = [variable for variable in variables_in(rule.triples) if variable not in rule.frontier]
    if not isinstance(rule.body, q.Bgp) or len(middle) != 1 or len(rule.frontier) != 2:
        return False
    return set(rule.triples) == {replace(head, object=middle[0]), replace(head, subject=middle[0])}


def _step(rule: Rule, at_end: bool) -> Rule | None:
    """?x :p ?y . ?y :q ?z  =>  ?x :p ?z     gives the step    ?y :q ?z  =>  ?y step ?z"""
    (head,) = rule.head
    fixed, moved = (head.subject, head.object) if at_end else (head.object, head.subject)
    own = [triple for triple in rule.triples if fixed in triple.nodes]
    if len(own) != 1 or own[0].predicate != head.predicate or fixed not in rule.carried:
        return None
    start: Node
    start, link = (own[0].subject, own[0].object) if at_end else (own[0].object, own[0].subject)
    rest = tuple(triple for triple in rule.triples if triple != own[0])
    if (
        start != fixed
        or link == moved
        or not all(isinstance(n, Var) and n in variables_in(rest) for n in (link, moved))
    ):
        return None
    step = Triple(link, _STEP, moved) if at_end else Triple(moved, head.predicate, link)
    match rule.body:
        case q.Bgp():
            return Rule((step,), q.Bgp(rest), rule.origin)
        case q.Filter(q.Bgp(), test):
            return Rule((step,), q.Filter(q.Bgp(rest), test), rule.origin)
    return None
