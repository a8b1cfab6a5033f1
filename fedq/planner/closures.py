"""The distinct pairs of ends of a path with `*`, `+` or `?`, as a closure over pairs of a node and a state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.equality import filled
from fedq.algebra.packing import pack
from fedq.algebra.plan import Closure, Plan, Project, Union
from fedq.algebra.relation import Relation, join, union
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import Value, constant
from fedq.algebra.terms import Term, Triple, Var, iri
from fedq.algebra.traversal import is_large
from fedq.mapping.extents import is_among
from fedq.planner.factors import reduced
from fedq.planner.scope import Scope
from fedq.rewrite.automata import START, Automaton, Edge, automaton, detours, may_jump
from fedq.rewrite.ucq import Member

ORIGIN, END = Var(".origin"), Var(".end")
_BEFORE, _AFTER, _LABEL = Var(".before"), Var(".after"), Var(".label")
_THROUGH_A_CLASS = (
    "a path with *, + or ? may step by rdf:type between a class and a member that has no name; answers that need such "
    "a step may be missing"
)
_THROUGH_A_BRIDGE = (
    "a path with *, + or ? may pass through an individual that a bridge carries out of a source, where it has no "
    "name; answers that need such a path may be missing"
)


@dataclass(frozen=True, slots=True)
class Starts:
    """The only nodes from which a path is wanted."""

    relation: Relation  # over ORIGIN
    certain: bool  # each has the path of no edges: it is in the graph, or written in the pattern


def pairs(path: q.Path, starts: Starts | None, scope: Scope) -> Relation:
    """Over ORIGIN and END, which may be unnamed individuals of a mapping."""
    machine = automaton(path)
    if scope.unfolder.model.existential and may_jump(scope.unfolder.model.tbox, machine):
        scope.unfolder.warnings[_THROUGH_A_CLASS] = None
    steps = list(_steps(machine, scope))
    entered = {after for _, _, after in steps}
    stays = START in machine.accepting
    if starts and starts.certain and stays and is_large(starts.relation.plan):
        entered.add(START)  # so that the starts are read once
    edges = [_between(branch, before, after) for before, branch, after in steps if before in entered]
    if starts and starts.certain and stays and START in entered:
        seed, stays = _between(_staying(starts, scope), START, START), False
    else:
        seed = union(_between(branch.copy(), before, after) for before, branch, after in steps if before == START)
        seed = join(starts.relation, seed) if starts else seed
    reached = _closed(seed, edges, list(scope.graph_variables)) if edges and not seed.is_empty else seed
    reached = reached.where(is_among(reached[_AFTER], map(_state, machine.accepting)))
    parts = [reached, _staying(starts, scope)] if stays else [reached]
    return union(part.keeping({ORIGIN, END, *scope.graph_variables}) for part in parts).distinct()


def walks(first: Sequence[tuple[Relation, int]], moves: Sequence[tuple[int, Relation, int]], goal: int) -> Relation:
    """The ends of the walks that take one of the first steps into its state, and then moves, to the state `goal`."""
    entered = {after for *_, after in (*first, *moves)}
    seed = union(_between(branch.copy(), after, after) for branch, after in first)
    edges = [_between(branch.copy(), before, after) for before, branch, after in moves if before in entered]
    reached = _closed(seed, edges, ()) if edges and not seed.is_empty else seed
    return reached.where(is_among(reached[_AFTER], [_state(goal)])).keeping({ORIGIN, END})


def edge_branches(edge: Edge, scope: Scope) -> list[Relation]:
    """Over ORIGIN and END. A pair comes once for each property that joins it."""
    subject, value = (END, ORIGIN) if edge.inverse else (ORIGIN, END)
    if isinstance(edge.label, Term):
        return scope.unfolder.atom(Triple(subject, edge.label, value), scope.active)
    branches = scope.unfolder.atom(Triple(subject, _LABEL, value), scope.active)
    others = (b.where(s.not_(s.is_true(is_among(b[_LABEL], edge.label.properties)))) for b in branches)
    return [branch for branch in others if not branch.is_empty]


def _steps(machine: Automaton, scope: Scope) -> Iterator[tuple[int, Relation, int]]:
    wanted = {ORIGIN, END, *scope.graph_variables}
    model = scope.unfolder.model
    for before, edge, after in machine.moves:
        branches = edge_branches(edge, scope)
        if model.bridges and any(map(model.bridges.stands_in, branches)):
            scope.unfolder.warnings[_THROUGH_A_BRIDGE] = None
        yield from ((before, branch, after) for branch in reduced(b.keeping(wanted) for b in branches))
    for (before, after), concepts in detours(model.tbox, machine).items() if model.existential else ():
        for branch in scope.unfolder.atom(Member(ORIGIN, concepts), scope.active):
            yield before, branch.binding({END: branch[ORIGIN]}), after


def _state(number: int) -> Term:
    return iri(f"state:{number}")


def _between(branch: Relation, before: int, after: int) -> Relation:
    return branch.binding({_BEFORE: Value.of(constant(_state(before))), _AFTER: Value.of(constant(_state(after)))})


def _staying(starts: Starts | None, scope: Scope) -> Relation:
    """The paths of no edges."""
    if starts and starts.certain:
        nodes = scope.in_each_graph(starts.relation.copy())
    else:
        triples = (Triple(ORIGIN, _LABEL, END), Triple(END, _LABEL, ORIGIN))
        branches = (branch for triple in triples for branch in scope.unfolder.atom(triple, scope.active))
        nodes = union(reduced(branch.keeping({ORIGIN, *scope.graph_variables}) for branch in branches))
        nodes = join(starts.relation.copy(), nodes) if starts else nodes
    return nodes.binding({END: nodes[ORIGIN]})


def _closed(seed: Relation, edges: Sequence[Relation], graph: Sequence[Var]) -> Relation:
    """All ends of all edges get one layout, so that a step is a join on plain columns."""
    seed, carried = seed.laid_out([ORIGIN])
    bindings = {}
    rows: list[list[Scalar]] = [[] for _ in range(1 + 2 * len(edges))]
    node: list[Column] = []
    for source, target in [(ORIGIN, END), (_BEFORE, _AFTER), *((variable, variable) for variable in graph)]:
        packed = pack([seed[target], *(edge[end] for edge in edges for end in (source, target))])
        bindings[target] = packed.value
        node += packed.columns
        for row, scalars in zip(rows, packed.rows, strict=True):
            row += (scalar if i < packed.shared else filled(scalar) for i, scalar in enumerate(scalars))
    names = {column: Column(column.type) for column in carried}
    steps = tuple(_computing(edge.plan, rows[2 * i + 1] + rows[2 * i + 2]) for i, edge in enumerate(edges))
    every_edge = Union(tuple(Column(column.type) for column in node * 2), steps)
    closure = Closure((*names.values(), *node), _computing(seed.plan, [*carried, *rows[0]]), every_edge)
    return Relation(closure, bindings | {ORIGIN: seed[ORIGIN].substitute(names)})


def _computing(plan: Plan, scalars: Sequence[Scalar]) -> Plan:
    return Project(plan, tuple((Column(scalar.type), scalar) for scalar in scalars))
