"""A basic graph pattern with property paths."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.equality import same_term
from fedq.algebra.relation import Relation, join, of_terms, union
from fedq.algebra.symbolic import Value, constant
from fedq.algebra.terms import Node, Term, Triple, Var, variables_among
from fedq.errors import LimitError
from fedq.planner.closures import END, ORIGIN, Starts, edge_branches, pairs
from fedq.planner.scope import Scope, hidden_variable, shapes_of
from fedq.planner.unfolding import with_further
from fedq.rewrite.automata import START, Edge, automaton
from fedq.sparql.scope import own_variables

_MOST_VARIANTS = 256


def with_paths(pattern: q.Bgp, scope: Scope) -> Relation:
    """As for triples alone: the matches among named terms, and once each other certain answer."""
    everything = frozenset(own_variables(pattern))
    if not may_need_unnamed(pattern, scope):
        return _joined(pattern, frozenset(), scope)
    shown = (everything - scope.existential) | scope.graph_variables
    as_set = replace(scope, needed=shown, distinct=True)
    certain = union(_certain(variant, shown, as_set) for variant in variants_of(pattern, shown))
    if scope.distinct:
        return certain
    named = _joined(pattern, frozenset(), replace(scope, needed=shown)).keeping(shown)
    return with_further(named, _joined(pattern, frozenset(), as_set).keeping(shown), certain)


def may_need_unnamed(pattern: q.Bgp, scope: Scope) -> bool:
    return scope.unfolder.model.existential and (
        any(_meets_unnamed(path.path, scope) for path in pattern.paths)
        or scope.unfolder.reaches_unnamed(pattern.triples, scope.existential, scope.active)
    )


def _meets_unnamed(path: q.Path, scope: Scope) -> bool:
    model = scope.unfolder.model
    edges = {edge for _, edge, _ in automaton(path).moves}
    roles = {role for g in model.tbox.generators for role in (g.role, g.role.inverted())} | model.tbox.reflexive_roles
    if model.tbox.generators and any(edge.admits(model.tbox, role) for edge in edges for role in roles):
        return True
    branches = (branch for edge in edges if model.has_unnamed_terms for branch in edge_branches(edge, scope))
    return any(branch.has_unnamed([ORIGIN, END]) for branch in branches)


def variants_of(pattern: q.Bgp, shown: Set[Var]) -> list[q.Bgp]:
    variants = list(itertools.islice(_variants(pattern, shown), _MOST_VARIANTS + 1))
    if len(variants) > _MOST_VARIANTS:
        raise LimitError(f"the alternatives in a pattern's paths multiply out to over {_MOST_VARIANTS} patterns")
    return variants


def _variants(pattern: q.Bgp, shown: Set[Var]) -> Iterator[q.Bgp]:
    """Patterns with the same set of answers, in which as much as can be is triples, which rewriting understands."""
    uses = Counter(node for triple in pattern.triples for node in triple.nodes)
    uses.update(node for path in pattern.paths for node in (path.subject, path.object))
    for index, path in enumerate(pattern.paths):
        free = any(isinstance(end, Var) and end not in shown and uses[end] == 1 for end in (path.subject, path.object))
        if (options := _spelt_out(path, free)) is not None:
            others = pattern.paths[:index] + pattern.paths[index + 1 :]
            for option in options:
                yield from _variants(q.Bgp(pattern.triples + option.triples, others + option.paths), shown)
            return
    yield pattern


def _spelt_out(pattern: q.PathPattern, free_end: bool = False) -> list[q.Bgp] | None:
    """A union of simpler patterns. If nothing else asks about one of its ends, one repetition is as good as many."""
    subject, value = pattern.subject, pattern.object
    match pattern.path:
        case Term() as label:
            return [q.Bgp((Triple(subject, label, value),))]
        case q.Inverse(inner):
            return [q.Bgp((), (q.PathPattern(value, inner, subject),))]
        case q.Alternative(choices):
            return [q.Bgp((), (q.PathPattern(subject, choice, value),)) for choice in choices]
        case q.Sequence(steps):
            nodes = [subject, *(hidden_variable() for _ in steps[1:]), value]
            return [q.Bgp((), tuple(map(q.PathPattern, nodes, steps, nodes[1:])))]
        case q.Repeat(inner, "+") if free_end:
            return [q.Bgp((), (q.PathPattern(subject, inner, value),))]
    return None


def _certain(pattern: q.Bgp, shown: Set[Var], scope: Scope) -> Relation:
    ends = {node for path in pattern.paths for node in (path.subject, path.object) if isinstance(node, Var)}
    hidden = frozenset(own_variables(pattern)) - shown
    reaching = scope.unfolder.reaches_unnamed(pattern.triples, hidden, scope.active)
    for path in pattern.paths:
        if not hidden.isdisjoint((path.subject, path.object)) and (reaching or _meets_unnamed(path.path, scope)):
            warning = (
                "a path with *, +, ? or ! ends in a blank node, or in a variable that is used nowhere else; answers "
                "for which that end is an unnamed individual may be missing"
            )
            scope.unfolder.warnings[warning] = None
    return _joined(pattern, hidden - ends, scope).keeping(shown)


def _joined(pattern: q.Bgp, existential: Set[Var], scope: Scope) -> Relation:
    """Each path starts from what the triples and the paths before it have bound."""
    pending = list(pattern.paths)
    needed = scope.needed | {node for path in pending for node in (path.subject, path.object) if isinstance(node, Var)}
    scope = replace(scope, needed=needed | scope.graph_variables, existential=existential)
    relation = triples = scope.of(q.Bgp(pattern.triples), seed=None) if pattern.triples else None
    followed: list[Relation] = []
    in_graph = {node for triple in pattern.triples for node in (triple.subject, triple.object)}
    while pending:
        path = min(pending, key=lambda each: min(_freedom(end, relation, scope) for end in (each.subject, each.object)))
        pending.remove(path)
        followed.append(_path(path, _leading_to(path, triples, followed), in_graph, scope))
        relation = join(relation, followed[-1]) if relation else followed[-1]
        if _ends_in_graph(path, in_graph, scope):
            in_graph |= {path.subject, path.object}
    return relation or scope.of(q.Bgp(()), seed=None)


def _leading_to(path: q.PathPattern, triples: Relation | None, followed: Sequence[Relation]) -> Relation | None:
    """The triples and one earlier path. Each path holds a copy of what it starts from, so more would be exponential."""
    meeting = [each for each in followed if path.subject in each.bindings or path.object in each.bindings]
    parts = [*filter(None, [triples]), *(meeting or followed)[-1:]]
    return join(*parts) if parts else None


def _ends_in_graph(pattern: q.PathPattern, in_graph: Set[Node], scope: Scope) -> bool:
    """Only a path of no edges, from a constant or an outer value, ends in a term that no triple may hold."""
    ends = pattern.subject, pattern.object
    given = any(isinstance(end, Term) or (scope.seed and end in scope.seed.twins) for end in ends)
    return not given or not in_graph.isdisjoint(ends) or START not in automaton(pattern.path).accepting


def _freedom(end: Node, known: Relation | None, scope: Scope) -> int:
    if isinstance(end, Term):
        return 0
    if scope.seed and scope.seed.relation[end].total:
        return 1
    if end in scope.shapes and all(constructor.term for constructor in scope.shapes[end]):
        return 2
    return 3 if known and known[end].cases else 4


def _path(pattern: q.PathPattern, known: Relation | None, in_graph: Set[Node], scope: Scope) -> Relation:
    subject, path, value = pattern.subject, pattern.path, pattern.object
    if (options := _spelt_out(pattern)) is not None:
        shapes = {**scope.shapes, **(shapes_of(known) if known else {})}
        parts = (_joined(option, frozenset(), replace(scope, shapes=shapes)) for option in options)
        return union(part.keeping({*variables_among([subject, value]), *scope.graph_variables}) for part in parts)
    if isinstance(path, q.Negated):
        found = union(edge_branches(Edge(path, inverse=False), scope)).distinct()
        return _placed(found, subject, value, scope)
    if _freedom(value, known, scope) < _freedom(subject, known, scope):
        subject, path, value = value, q.Inverse(path), subject
    return _placed(pairs(path, _starts(subject, known, in_graph, scope), scope), subject, value, scope)


def _starts(node: Node, known: Relation | None, in_graph: Set[Node], scope: Scope) -> Starts | None:
    if isinstance(node, Term):
        return Starts(of_terms([ORIGIN], [[node]]), certain=True)
    if scope.seed and (outer := scope.seed.relation)[node].total:
        return Starts(Relation(outer.plan, {ORIGIN: outer[node]}).copy().distinct(), certain=True)
    if _freedom(node, known, scope) == 2:
        terms = dict.fromkeys(constructor.term for constructor in scope.shapes[node])
        return Starts(of_terms([ORIGIN], [[term] for term in terms]), certain=node in in_graph)
    if known and known[node].cases:
        return Starts(Relation(known.plan, {ORIGIN: known[node]}).copy().distinct(), certain=node in in_graph)
    return None


def _placed(found: Relation, subject: Node, value: Node, scope: Scope) -> Relation:
    """With the pattern's own nodes at its ends, which are named."""
    bindings = {variable: found[variable] for variable in scope.graph_variables}
    conditions = []
    for node, end in ((subject, found[ORIGIN]), (value, found[END])):
        named = [case for case in end.cases if not case[1].is_unnamed]
        if len(named) < len(end.cases):
            conditions.append(s.or_(*(guard for guard, _ in named)))
            end = Value.among(named, total=True)
        if isinstance(node, Var) and node not in bindings:
            bindings[node] = end
        else:
            conditions.append(same_term(end, bindings[node] if isinstance(node, Var) else Value.of(constant(node))))
    return Relation(found.plan, bindings).where(*conditions)
