"""Any body as several plain ones, so that a rule may be recursive through a UNION, a path or an EXISTS.

{ ?x :p ?y } UNION { ?x :q ?y }  ->  one rule for each
?x :p+ ?y                        ->  ?x aux ?y,  with rules that make aux follow the path's automaton
FILTER EXISTS { ?x :p ?y }       ->  ?x :p ?y', with a variable of its own
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from fedq.algebra import query as q
from fedq.algebra.terms import Node, Term, Triple, Var, iri
from fedq.errors import MappingError
from fedq.ontology.axioms import AUXILIARY, THING, Statement
from fedq.rewrite.automata import START, Automaton, Edge, automaton
from fedq.rules.model import Rule, ends_of, member, substituted, variables_in
from fedq.sparql.building import filtered, join
from fedq.sparql.scope import in_scope, own_variables, walk

_MOST_BODIES = 256
_SAME = iri(AUXILIARY + "same")  # a path of no edges, until its two ends are made one
FROM, VIA, TO, _LABEL = (Var(f".{name}") for name in ("from", "via", "to", "label"))
_serials = itertools.count(1)


def rules_of(head: tuple[Triple, ...], body: q.Pattern, origin: Statement) -> list[Rule]:
    splitter = _Splitter(origin)
    rules = []
    for plain in splitter.alternatives(body):
        bound = set(in_scope(plain))
        kept = tuple(t for t in head if all(v.is_blank or v in bound for v in variables_in([t])))
        if kept and (rule := _with_ends_merged(Rule(kept, plain, origin))):
            rules.append(rule)
    return rules + splitter.auxiliary


@dataclass
class _Splitter:
    origin: Statement
    auxiliary: list[Rule] = field(default_factory=list)

    def alternatives(self, pattern: q.Pattern) -> list[q.Pattern]:
        match pattern:
            case q.Bgp():
                return self._basic(pattern)
            case q.Union(parts):
                return [each for part in parts for each in self.alternatives(part)]
            case q.Join(parts):
                return [_joined(choice) for choice in self._choices([self.alternatives(part) for part in parts])]
            case q.Filter(inner, test):
                return [self._filtered(each, test) for each in self.alternatives(inner)]
            case q.Extend(inner):
                return [replace(pattern, pattern=each) for each in self.alternatives(inner)]
            case q.Minus(inner) | q.LeftJoin(inner):
                return [replace(pattern, left=each) for each in self.alternatives(inner)]
        return [pattern]

    def _choices(self, options: list[list[q.Pattern]]) -> list[tuple[q.Pattern, ...]]:
        choices = list(itertools.islice(itertools.product(*options), _MOST_BODIES + 1))
        if len(choices) > _MOST_BODIES:
            raise MappingError(f"{self.origin.file}: its alternatives multiply out to over {_MOST_BODIES} rules.")
        return choices

    def _basic(self, pattern: q.Bgp) -> list[q.Pattern]:
        """Blank nodes become plain variables, since in a rule they are what the head invents."""
        pattern = substituted(pattern, {v: _fresh(v) for v in own_variables(pattern) if v.is_blank})
        options = [list(self._path(path)) for path in pattern.paths]
        return [_joined((q.Bgp(pattern.triples), *choice)) for choice in self._choices(options)]

    def _path(self, pattern: q.PathPattern) -> Iterator[q.Pattern]:
        machine, name = automaton(pattern.path), f"{AUXILIARY}path{next(_serials)}"
        self.auxiliary += following(machine, name, self.origin)
        for state in last_states(machine):
            yield q.Bgp((reaches(name, pattern.subject, state, pattern.object),))
        if START in machine.accepting:
            yield q.Bgp((Triple(pattern.subject, _SAME, pattern.object),))

    def _filtered(self, pattern: q.Pattern, test: q.Expression) -> q.Pattern:
        outer, certain = set(in_scope(pattern)), set(variables_in(Rule((), pattern, self.origin).triples))
        tests: list[q.Expression] = []
        for part in test.args if isinstance(test, q.Call) and test.name == "&&" else (test,):
            match part:
                case q.Exists(q.Bgp(triples, ())) if outer.intersection(variables_in(triples)) <= certain:
                    own = {v: _fresh(v) for v in variables_in(triples) if v not in outer}
                    pattern = _joined((pattern, q.Bgp(substituted(triples, own))))
                    tests += (q.Call("BOUND", (v,)) for v in variables_in(triples) if v in outer)  # so, with a name
                case _:
                    tests.append(part)
        return filtered(pattern, tests)


def _fresh(variable: Var) -> Var:
    return Var(f"{variable.name.lstrip('_:.')}.{next(_serials)}")


def _joined(parts: tuple[q.Pattern, ...]) -> q.Pattern:
    triples = tuple(triple for part in parts if isinstance(part, q.Bgp) for triple in part.triples)
    return join([q.Bgp(triples), *(part for part in parts if not isinstance(part, q.Bgp))])


def reaches(name: str, start: Node, state: int, end: Node) -> Triple:
    return Triple(start, iri(f"{name}/{state}"), end)


def following(
    machine: Automaton, name: str, origin: Statement, first: Node = FROM, tests: Sequence[q.Expression] = ()
) -> Iterator[Rule]:
    """The rules of `reaches`, for walks of one edge or more from a node `first` that passes the tests."""
    entered = {after for _, _, after in machine.moves}
    for before, edge, after in machine.moves:
        if before == START:
            yield Rule((reaches(name, first, after, TO),), filtered(step((), first, edge), tests), origin)
        if before in entered:
            yield Rule((reaches(name, FROM, after, TO),), step((reaches(name, FROM, before, VIA),), VIA, edge), origin)


def last_states(machine: Automaton) -> list[int]:
    """Of a walk of one edge or more."""
    return sorted({after for _, _, after in machine.moves}.intersection(machine.accepting))


def step(before: tuple[Triple, ...], start: Node, edge: Edge) -> q.Pattern:
    subject, value = (TO, start) if edge.inverse else (start, TO)
    if isinstance(edge.label, Term):
        return q.Bgp((*before, Triple(subject, edge.label, value)))
    return q.Filter(
        q.Bgp((*before, Triple(subject, _LABEL, value))), q.Call("NOT IN", (_LABEL, *edge.label.properties))
    )


def _with_ends_merged(rule: Rule) -> Rule | None:
    """None if a path of no edges would have to join two different constants."""
    while same := next((t for t in rule.triples if t.predicate == _SAME and t.subject != t.object), None):
        if all(isinstance(node, Term) for node in (same.subject, same.object)):
            return None
        old, new = (same.object, same.subject) if isinstance(same.object, Var) else (same.subject, same.object)
        assert isinstance(old, Var)
        if isinstance(new, Term):
            body = _changed(rule.body, same, partial(_without, same, q.Values((old,), ((new,),))))
        elif {old, new}.isdisjoint(rule.named.union(*map(own_variables, walk(*rule.closed)))):
            rule = replace(rule, head=substituted(rule.head, {old: new}))
            body = substituted(rule.body, {old: new})
        else:
            body = _changed(rule.body, same, partial(_copied, old, new, _witness(rule, same)))
        rule = replace(rule, body=body)
    while same := next((triple for triple in rule.triples if triple.predicate == _SAME), None):
        rule = replace(rule, body=_changed(rule.body, same, partial(_staying, same, _witness(rule, same))))
    return rule


def _witness(rule: Rule, same: Triple) -> tuple[Triple, ...]:
    """A triple of the body that shows an end of the path to be in the graph, with new variables for the rest."""
    ends = same.subject, same.object
    for triple in rule.triples:
        if triple.predicate != _SAME and not set(ends).isdisjoint(ends_of(triple)):
            return (substituted(triple, {v: _fresh(v) for v in variables_in([triple]) if v not in ends}),)
    return ()


def _copied(old: Var, new: Var, witness: tuple[Triple, ...], pattern: q.Bgp) -> q.Pattern:
    """Merges the two within this pattern alone. A subquery, an OPTIONAL or VALUES must still tell them apart."""
    own = variables_in(triple for triple in pattern.triples if triple.predicate != _SAME)
    triples = pattern.triples + witness * {old, new}.isdisjoint(own)
    return q.Extend(q.Bgp(substituted(triples, {old: new})), ((old, new),))


def _staying(same: Triple, witness: tuple[Triple, ...], pattern: q.Bgp) -> q.Pattern:
    node, own = same.subject, variables_in(triple for triple in pattern.triples if triple.predicate != _SAME)
    instead = () if isinstance(node, Term) or node in own else witness or (member(node, THING),)
    return _without(same, q.Bgp(instead), pattern)


def _without(triple: Triple, instead: q.Pattern, pattern: q.Bgp) -> q.Pattern:
    return _joined((q.Bgp(tuple(other for other in pattern.triples if other != triple)), instead))


def _changed(pattern: q.Pattern, triple: Triple, change: Callable[[q.Bgp], q.Pattern]) -> q.Pattern:
    """With the change made to each basic pattern that has the triple."""
    match pattern:
        case q.Bgp(triples) if triple in triples:
            return change(pattern)
        case q.Join(parts):
            return q.Join(tuple(_changed(part, triple, change) for part in parts))
        case q.Filter(inner) | q.Extend(inner):
            return replace(pattern, pattern=_changed(inner, triple, change))
        case q.Minus(inner) | q.LeftJoin(inner):
            return replace(pattern, left=_changed(inner, triple, change))
    return pattern
