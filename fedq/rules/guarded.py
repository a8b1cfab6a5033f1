"""Rules that invent individuals without end, in the form in which the executor chases them until types repeat.

Such a rule is cut in two. The first half only records a *trigger*: a node with one slot for each variable that goes to
the head. The second half builds the head for each trigger that the executor lets fire.

The chase is always sound. It is complete if the rules are weakly guarded: in each body, one triple has all the
variables that may be such individuals. A body that is a tree, as in every class expression, is rolled up into such.
Transitivity is not guarded, but it is as long as one end has a name, and a leaf can be handed along it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Triple, Var, iri
from fedq.ontology.axioms import AUXILIARY, Role, Statement
from fedq.rewrite.conjunctive import connected
from fedq.rules.linear import is_transitivity
from fedq.rules.model import Rule, edge, member, memberships, variables_in
from fedq.rules.program import path_steps, role_of
from fedq.rules.unnamed import Flow

FIRES = iri(AUXILIARY + "fires")  # from a trigger to the text that its individuals are named after
KEY = Var(".key")

_Transitive: TypeAlias = Mapping[Role, Sequence[Role]]  # for a property, the transitive ones within it

_TRIGGER, _NODE = Var(".trigger"), Var(".node")
_FIRING = Rule((Triple(_TRIGGER, FIRES, KEY),), q.Values((_TRIGGER, KEY), ()), Statement("", ""))
_DEEPEST = 6
_DEPTH_IF_UNGUARDED = 3
_serials = itertools.count(1)


@dataclass(frozen=True, slots=True)
class Chase:
    rules: tuple[Rule, ...]
    triggering: frozenset[Rule]
    firing: frozenset[Rule]
    unguarded: tuple[Rule, ...]


def chase(flow: Flow, endless: Set[Rule]) -> Chase:
    plain: list[Rule] = []
    firing: list[Rule] = []
    unguarded, triggering = [], []
    transitive = _transitive(flow)
    for written in flow.rules:
        if is_transitivity(written):
            plain.append(written)
            continue
        unnamed = _unnamed(flow, endless, written.triples, written.may_be_unnamed)
        rule, *parts = _rolled_up(written, unnamed, transitive)
        plain += parts
        if not _is_local(rule.triples, unnamed, transitive):
            unguarded.append(written)
        if written not in endless:
            plain.append(rule)
            continue
        slots = [(iri(f"{AUXILIARY}slot{next(_serials)}"), variable) for variable in rule.frontier]
        triggering.append(Rule(tuple(Triple(Var("_:trigger"), *slot) for slot in slots), rule.body, rule.origin))
        firing += _firing(rule, [Triple(_TRIGGER, *slot) for slot in slots])
    rules = (_FIRING, *plain, *triggering, *firing, *_storing(flow, endless))
    return Chase(rules, frozenset(triggering), frozenset(firing), tuple(unguarded))


def _firing(rule: Rule, slots: Sequence[Triple]) -> Iterator[Rule]:
    """An unbound variable leaves its slot empty, so the triples that need such a slot have a rule of their own."""
    optional = set(rule.frontier).difference(variables_in(rule.triples))
    heads: dict[frozenset[Var], list[Triple]] = {}
    for triple in rule.head:
        heads.setdefault(frozenset(optional.intersection(variables_in([triple]))), []).append(triple)
    # An individual is named by its place in the head, so each head starts with them all.
    made = [member(variable, AUXILIARY + "made") for variable in rule.invented] * (len(heads) > 1)
    for needed, head in heads.items():
        filled = (slot for slot in slots if slot.object in needed or slot.object not in optional)
        yield Rule((*made, *head), q.Bgp((Triple(_TRIGGER, FIRES, KEY), *filled)), rule.origin)


def depth_for(
    flow: Flow, endless: Set[Rule], pattern: q.Bgp, existential: Set[Var], is_guarded: bool
) -> tuple[int, bool]:
    """How many generations to make below each type, and whether the pattern is sure to find all its matches there."""
    unnamed = _unnamed(flow, endless, pattern.triples, existential)
    groups = connected((variables_in([triple]) for triple in pattern.triples), unnamed.__contains__)
    pieces = [[pattern.triples[position] for position in group] for group in groups]
    sizes = [len(unnamed.intersection(variables_in(piece))) for piece in pieces if not _is_guarded(piece, unnamed)]
    # Where a head takes two unnamed individuals along, one of them can be a neighbour of others at any distance.
    is_wide = any(len(_unnamed(flow, endless, rule.triples, rule.carried & set(rule.frontier))) > 1 for rule in endless)
    steps = path_steps(pattern)
    is_walked = bool(_unnamed(flow, endless, steps, set(variables_in(steps))))
    is_far = bool(_far_links(pattern.triples, unnamed, _transitive(flow)))
    depth = max(sizes, default=1)
    is_enough = not is_walked and not is_far and depth <= _DEEPEST and not (sizes and is_wide)
    return min(_DEEPEST, depth if is_enough and is_guarded else max(depth, _DEPTH_IF_UNGUARDED)), is_enough


def _unnamed(flow: Flow, endless: Set[Rule], triples: Sequence[Triple], candidates: Set[Var]) -> frozenset[Var]:
    return frozenset(v for v in candidates if any(maker in endless for maker, _ in flow.matching(triples, v)))


def _is_guarded(triples: Sequence[Triple], unnamed: Set[Var]) -> bool:
    present = unnamed & set(variables_in(triples))
    return not present or any(present <= set(triple.nodes) for triple in triples)


def _far_links(triples: Iterable[Triple], unnamed: Set[Var], transitive: _Transitive) -> list[Triple]:
    """Those that may hold between two unnamed individuals which are no neighbours, so that no type has both."""
    links = (triple for triple in triples if transitive and {triple.subject, triple.object} <= unnamed)
    return [link for link in links if isinstance(link.predicate, Var) or role_of(link) in transitive]


def _rolled_up(rule: Rule, unnamed: Set[Var], transitive: _Transitive) -> list[Rule]:
    """The rule, and more for each leaf that a class of its own has replaced.

    ?x :p ?y . ?y :q ?z . ?z a :C  ->  ?x :p ?y . ?y a aux,      ?y :q ?z . ?z a :C  =>  ?y a aux
    """
    parts: list[Rule] = []
    while isinstance(rule.body, q.Bgp) and not _is_local(rule.triples, unnamed, transitive):
        for leaf in (v for v in variables_in(rule.triples) if v in unnamed and v not in rule.frontier):
            own = tuple(dict.fromkeys(triple for triple in rule.triples if leaf in triple.nodes))
            others = [variable for variable in variables_in(own) if variable != leaf]
            if len(others) != 1 or others[0] not in unnamed:
                continue
            mark, far = _mark(others[0]), _far_links(own, unnamed, transitive)
            links = [triple for triple in own if others[0] in triple.nodes]
            if far and (far != links or len(links) > 1):
                continue
            bodies = [(mark, own), *(pair for link in far for pair in _stepwise(mark, link, own, transitive))]
            parts += (Rule((head,), q.Bgp(body), rule.origin) for head, body in bodies)
            rule = Rule(rule.head, q.Bgp((mark, *(t for t in rule.triples if t not in own))), rule.origin)
            break
        else:
            break
    return [rule, *parts]


def _stepwise(
    mark: Triple, link: Triple, own: Sequence[Triple], transitive: _Transitive
) -> Iterator[tuple[Triple, tuple[Triple, ...]]]:
    """Heads and bodies that hand the mark along a transitive property, from neighbour to neighbour."""
    node = mark.subject
    role, leaf = (role_of(link), link.object) if link.subject == node else (role_of(link).inverted(), link.subject)
    for step in transitive[role]:
        passed, edge_ = _mark(node), edge(node, step, leaf)
        yield passed, (edge_, *(triple for triple in own if triple != link))
        yield passed, (edge_, replace(passed, subject=leaf))
        yield mark, (passed,)


def _mark(node: Node) -> Triple:
    return member(node, f"{AUXILIARY}part{next(_serials)}")


def _is_local(triples: Sequence[Triple], unnamed: Set[Var], transitive: _Transitive) -> bool:
    return _is_guarded(triples, unnamed) and not _far_links(triples, unnamed, transitive)


def _transitive(flow: Flow) -> _Transitive:
    found: dict[Role, list[Role]] = {}
    for role in (role_of(rule.head[0]) for rule in flow.rules if is_transitivity(rule)):
        for each in (role, role.inverted()):
            for above in flow.tbox.super_roles(each):
                found.setdefault(above, []).append(each)
    return found


def _storing(flow: Flow, endless: Set[Rule]) -> Iterator[Rule]:
    """A type is made of stored facts. These rules store the classes that follow from an edge which it leaves out."""
    tbox = flow.tbox
    edges = (t for rule in flow.rules for t in rule.head if t.predicate != RDF_TYPE)
    for class_ in sorted({c for triple in edges for c in _classes_of_ends(flow, triple)} - tbox.universal):
        if any(maker in endless for maker, _ in flow.holders(class_)):
            yield Rule((member(_NODE, class_),), q.Bgp((member(_NODE, class_),)), Statement("", ""))


def _classes_of_ends(flow: Flow, triple: Triple) -> Iterator[str]:
    for _, concept in memberships(triple):
        yield from (above for above in flow.tbox.super_concepts(concept) if isinstance(above, str))
