"""A pattern's constants, as a restriction on recursion (magic sets).

Constants are followed through the rules that are not recursive, whose plans take them in anyway. Where every use of
a recursion has one, its rules apply only to the nodes that are asked for, and further rules say which those are.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var
from fedq.rules.model import OF_TERMS, Rule, ends_of, member, name_of, substituted, variables_in
from fedq.rules.program import Feed, Key, Program, own_keys, reads
from fedq.sparql.building import join

_Place: TypeAlias = tuple[Node, int]  # a class or a property, and one of its ends
_MOST_DEMANDS = 32  # on one rule
_serials = itertools.count(1)


@dataclass(frozen=True, slots=True)
class Demand:
    """Of a head triple's facts, only those are wanted that have this term at this end."""

    triple: Triple
    end: int
    term: Term


Demands: TypeAlias = frozenset[Demand] | None  # None: all facts


def demands(
    program: Program, components: Sequence[tuple[Rule, ...]], triples: tuple[Triple, ...], unnamed: frozenset[Var]
) -> tuple[Demands, ...]:
    """For each component that is recursive, what the pattern and the other components ask of it."""
    asked: dict[Rule, set[Demand | None]] = {rule: set() for rule in program.rules}

    def ask(body: tuple[Triple, ...], may_be_unnamed: frozenset[Var], but: Collection[Rule]) -> None:
        for rule, demand in _asked(program, body, may_be_unnamed):
            if rule not in but:
                asked[rule].add(demand)

    ask(triples, unnamed, ())
    found: list[Demands] = []
    for component in reversed(components):
        own = {demand for rule in component for demand in asked[rule]}
        some = frozenset(filter(None, own)) if own and None not in own and len(own) <= _MOST_DEMANDS else None
        is_recursive = program.is_recursive(component)
        found.append(some if is_recursive else None)
        for rule in component:
            for fixed in [{}] if is_recursive or some is None else map(_fixed, some):
                ask(substituted(rule.triples, fixed), rule.may_be_unnamed, component)
    return tuple(reversed(found))


def _fixed(demand: Demand) -> dict[Var, Node]:
    node = ends_of(demand.triple)[demand.end]
    return {node: demand.term} if isinstance(node, Var) else {}


def _asked(
    program: Program, triples: tuple[Triple, ...], unnamed: frozenset[Var]
) -> Iterator[tuple[Rule, Demand | None]]:
    yield from ((rule, None) for rule in program.feeders(_other_keys(program, triples, unnamed)))
    for triple in triples:
        known = [(end, node) for end, node in enumerate(ends_of(triple)) if isinstance(node, Term)]
        for feed in _direct_feeds(program, triple):
            yield feed.rule, Demand(feed.triple, known[0][0] ^ feed.flipped, known[0][1]) if known else None


def _direct_feeds(program: Program, triple: Triple) -> Sequence[Feed]:
    return program.feeds(own_keys(program.tbox, triple)[0]) if isinstance(name_of(triple), Term) else ()


def _other_keys(program: Program, triples: tuple[Triple, ...], unnamed: frozenset[Var]) -> set[Key]:
    """What the triples read other than by naming it."""
    keys = {triple: own_keys(program.tbox, triple) for triple in triples}
    indirect = {key for triple, own in keys.items() for key in own[isinstance(name_of(triple), Term) :]}
    return indirect | (reads(program.tbox, triples, unnamed) - {key for own in keys.values() for key in own})


def restricted(program: Program, rules: Sequence[Rule], wanted: Iterable[Demand]) -> list[Rule] | None:
    """Rules that derive at least what is wanted; None if some use within the recursion has no node to go by."""
    indirect = (key for rule in rules for key in _other_keys(program, rule.triples, rule.may_be_unnamed))
    if any(rule.invented for rule in rules) or not set(program.feeders(indirect)).isdisjoint(rules):
        return None
    classes: dict[_Place, str] = {}
    pending: list[_Place] = []

    def asked(node: Node, triple: Triple, end: int) -> Triple:
        if (place := (name_of(triple), end)) not in classes:
            classes[place] = f"{OF_TERMS}asked{next(_serials)}"
            pending.append(place)
        return member(node, classes[place])

    seeds = tuple(sorted((asked(each.term, each.triple, each.end) for each in wanted), key=str))
    made = [Rule(seeds, q.Bgp(()), rules[0].origin)]
    for name, end in pending:
        for rule, head in [(r, t) for r in rules for t in r.head if name_of(t) == name and end < len(ends_of(t))]:
            body = [asked(ends_of(head)[end], head, end)]
            if not set(variables_in(body)) <= set(variables_in(rule.triples)):
                return None
            made.append(Rule(rule.head, _guarded(rule.body, body[0]), rule.origin))
            for triple, known in _sideways(rule.triples, body):
                for feed in (feed for feed in _direct_feeds(program, triple) if feed.rule in rules):
                    if known is None:
                        return None
                    if (more := asked(ends_of(triple)[known], feed.triple, known ^ feed.flipped)) != body[0]:
                        made.append(Rule((more,), q.Bgp(tuple(body)), rule.origin))
                body.append(triple)
    return list({(rule.head, rule.body): rule for rule in made}.values())


def _guarded(body: q.Pattern, guard: Triple) -> q.Pattern:
    return q.Bgp((guard, *body.triples)) if isinstance(body, q.Bgp) else join([q.Bgp((guard,)), body])


def _sideways(triples: Sequence[Triple], start: Sequence[Triple]) -> Iterator[tuple[Triple, int | None]]:
    """The triples in an order in which each has an end that is known by then, if any has; and that end."""
    bound, rest = set(variables_in(start)), list(triples)
    while rest:
        known = [(t, end) for t in rest for end, n in enumerate(ends_of(t)) if isinstance(n, Term) or n in bound]
        triple, end = min(known, key=lambda pair: pair[0].predicate != RDF_TYPE) if known else (rest[0], None)
        yield triple, end
        rest.remove(triple)
        bound.update(variables_in([triple]))
