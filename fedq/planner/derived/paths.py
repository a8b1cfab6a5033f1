"""A pattern whose repeated paths end in unnamed individuals, or pass through endless ones. Rules follow those paths."""

from __future__ import annotations

from collections.abc import Iterator, Set
from copy import copy
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra.relation import Relation, union
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.ontology.axioms import AUXILIARY
from fedq.planner.paths import variants_of
from fedq.planner.scope import Scope
from fedq.planner.unfolding import with_further
from fedq.rewrite.automata import START, automaton
from fedq.rules.bodies import TO
from fedq.rules.model import Rule, is_auxiliary, member, substituted
from fedq.rules.program import path_steps, pattern_reads
from fedq.rules.strategy import Recursive, choose
from fedq.rules.walking import leading_to, walking
from fedq.sparql.scope import own_variables

_NO_EDGE = iri(AUXILIARY + "none")


def by_rules(pattern: q.Bgp, scope: Scope) -> Relation | None:
    """The matches among named terms, and once each other certain answer. None if a closure finds them all."""
    model = scope.unfolder.model
    if not (model.rules and model.existential) or scope.active.named or any(map(is_auxiliary, path_steps(pattern))):
        return None
    everything = frozenset(own_variables(pattern))
    shown = everything - scope.existential
    program, walker = model.rules.program, _Walker()
    rules, generators = program.relevant(pattern_reads(model.tbox, q.Bgp((), pattern.paths), frozenset()))
    if not generators and not any(rule.invented for rule in rules):
        return None
    variants = variants_of(pattern, shown)
    repeats = [path for variant in variants for path in variant.paths if _repeats(path.path)]
    if not any(_is_hidden(end, shown) for path in repeats for end in (path.subject, path.object)):
        chosen = choose(program, pattern, everything - shown) if repeats else None
        if not chosen or not any(isinstance(stage, Recursive) and stage.depth for stage in chosen[0].stages):
            return None

    named = walker.among_named(pattern)
    options = [option for variant in variants for option in walker.options(variant, shown)]
    unfolder = copy(scope.unfolder)
    unfolder.model = model.rules.extended(model, tuple(walker.rules))
    as_set = replace(scope, unfolder=unfolder, needed=shown, distinct=True)

    def solved(option: q.Bgp, within: Scope, existential: Set[Var] = frozenset()) -> Relation:
        return within.translate(option, replace(within, existential=frozenset(existential))).keeping(
            shown | scope.carried
        )

    if everything == shown and all(isinstance(path.path, q.Repeat) for path in pattern.paths):
        return solved(named, replace(as_set, distinct=scope.distinct))
    certain = union(solved(option, as_set, set(own_variables(option)) - shown) for option in options)
    if scope.distinct:
        return certain
    return with_further(solved(named, replace(as_set, distinct=False)), solved(named, as_set), certain)


def _repeats(path: q.Path) -> bool:
    match path:
        case q.Inverse(inner):
            return _repeats(inner)
        case q.Sequence(parts) | q.Alternative(parts):
            return any(map(_repeats, parts))
    return isinstance(path, q.Repeat)


def _is_hidden(node: Node, shown: Set[Var]) -> bool:
    return isinstance(node, Var) and node not in shown


def _goal(end: Node, start: Node, rest: q.Bgp) -> tuple[Triple, ...]:
    """The triples about a path's end, if they are all that is asked of it, and say only what classes it is in."""
    own = tuple(triple for triple in rest.triples if end in triple.nodes)
    is_leaf = end != start and not any(end in (path.subject, path.object) for path in rest.paths)
    return own if is_leaf and all(t.predicate == RDF_TYPE and isinstance(t.object, Term) for t in own) else ()


class _Walker:
    def __init__(self) -> None:
        self.rules: dict[Rule, None] = {}

    def among_named(self, pattern: q.Bgp) -> q.Bgp:
        return q.Bgp(pattern.triples, tuple(replace(p, path=self._named(p.path, p.subject)) for p in pattern.paths))

    def _named(self, path: q.Path, start: Node | None) -> q.Path:
        match path:
            case q.Inverse(inner):
                return q.Inverse(self._named(inner, None))
            case q.Sequence(steps):
                return q.Sequence(tuple(self._named(each, None if n else start) for n, each in enumerate(steps)))
            case q.Alternative(choices):
                return q.Alternative(tuple(self._named(each, start) for each in choices))
            case q.Repeat(inner) if inner != _NO_EDGE:
                label = self._property(path, start, (True, True))
                return q.Repeat(label, "?") if START in automaton(path).accepting else label
        return path

    def options(self, pattern: q.Bgp, shown: Set[Var]) -> Iterator[q.Bgp]:
        """With the same set of answers, and no repeated path that has a hidden end."""
        for index, each in enumerate(pattern.paths):
            hidden = [_is_hidden(end, shown) for end in (each.subject, each.object)]
            if not any(hidden) or not isinstance(each.path, q.Repeat):
                continue
            rest = q.Bgp(pattern.triples, pattern.paths[:index] + pattern.paths[index + 1 :])
            ways: list[tuple[q.Path, Node, Node]]
            ways = [(each.path, each.subject, each.object), (q.Inverse(each.path), each.object, each.subject)]
            ways = [way for way in ways if _is_hidden(way[2], shown)]
            goals = [_goal(end, start, rest) for _, start, end in ways]
            (path, start, end), goal = max(zip(ways, goals, strict=True), key=lambda pair: bool(pair[1]))
            assert isinstance(end, Var)
            if goal:
                class_, rules = leading_to(path, substituted(goal, {end: TO}))
                self.rules.update(dict.fromkeys(rules))
                triples = (*(triple for triple in rest.triples if triple not in goal), member(start, class_))
            else:
                triples = (*rest.triples, Triple(start, self._property(path, start, (not all(hidden), False)), end))
            yield from self.options(q.Bgp(triples, rest.paths), shown)
            if START in automaton(each.path).accepting:
                rest = substituted(rest, {end: start})
                if start in shown and start not in own_variables(rest):  # then it is any term of the graph
                    rest = q.Bgp(rest.triples, (*rest.paths, q.PathPattern(start, q.Repeat(_NO_EDGE, "?"), start)))
                yield from self.options(rest, shown)
            return
        yield self.among_named(pattern)

    def _property(self, path: q.Path, start: Node | None, named: tuple[bool, bool]) -> Term:
        label, rules = walking(path, start if isinstance(start, Term) else None, named)
        self.rules.update(dict.fromkeys(rules))
        return label
