"""A repeated path of a query as rules, so that it is followed among unnamed individuals as well as rules are."""

from __future__ import annotations

import hashlib
from functools import lru_cache

from fedq.algebra import query as q
from fedq.algebra.terms import Node, Term, Triple, Var, iri
from fedq.ontology.axioms import Statement
from fedq.rewrite.automata import START, automaton
from fedq.rules.bodies import FROM, TO, following, last_states, reaches, step
from fedq.rules.model import OF_TERMS, Rule, member
from fedq.sparql.building import filtered

_ORIGIN = Statement("the path of the query", "")


@lru_cache(maxsize=256)
def walking(path: q.Path, start: Term | None, named: tuple[bool, bool]) -> tuple[Term, tuple[Rule, ...]]:
    """A property that holds wherever the path does by one edge or more, and its rules.

    It holds only from `start`, if there is one, and only of named terms at the ends that are `named`. While the start
    has a name, the rules are weakly guarded.
    """
    name, machine, first = _name(path, start, named), automaton(path), start or FROM

    def with_name(node: Node, is_needed: bool) -> list[q.Expression]:
        return [q.Call("BOUND", (node,))] if is_needed and isinstance(node, Var) else []

    rules = list(following(machine, name, _ORIGIN, first, with_name(first, named[0])))
    for state in last_states(machine):
        body = filtered(q.Bgp((reaches(name, FROM, state, TO),)), with_name(TO, named[1]))
        rules.append(Rule((Triple(FROM, iri(name), TO),), body, _ORIGIN))
    return iri(name), tuple(rules)


@lru_cache(maxsize=256)
def leading_to(path: q.Path, goal: tuple[Triple, ...]) -> tuple[str, tuple[Rule, ...]]:
    """The class of all from which the path leads, by one edge or more, to a node that matches `goal` as its TO.

    The rules hand a class backwards along each edge, so they are guarded.
    """
    name, machine = _name(path, goal), automaton(path)
    rules = [Rule((member(TO, f"{name}/{state}"),), q.Bgp(goal), _ORIGIN) for state in sorted(machine.accepting)]
    for before, edge, after in machine.moves:
        body = step((member(TO, f"{name}/{after}"),), FROM, edge)
        rules += (
            Rule((member(FROM, each),), body, _ORIGIN) for each in [f"{name}/{before}", *[name] * (before == START)]
        )
    return name, tuple(rules)


def _name(*parts: object) -> str:
    return f"{OF_TERMS}walk" + hashlib.sha1(repr(parts).encode(), usedforsecurity=False).hexdigest()[:16]
