"""Writing out the whole graph: one scan of a table serves the many classes and properties that come from it alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from fedq.algebra import scalars as s
from fedq.algebra.facts import tested_for_presence
from fedq.algebra.physical import Fetch, PhysicalPlan
from fedq.algebra.plan import Distinct, Input, Join, Plan, Project, Read, Scan, Union
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.traversal import bottom_up, children, filtered, scalars_of, walk, with_children
from fedq.planner.placement import Placement
from fedq.planner.planner import Planned
from fedq.planner.splitting import split
from fedq.sql.dialects import Dialect, dialect
from fedq.sql.statements import statement
from fedq_workers.catalog import BOOLEAN, INTEGER, TEXT

PIECE = "piece"  # the table of the shared scan's rows
MOST_PIECE_ROWS = 1 << 19


@dataclass(frozen=True, slots=True)
class Part:
    alone: Planned
    central: Plan  # the same over PIECE
    sql: str
    needs_all: bool  # it cannot go piece by piece


@dataclass(frozen=True, slots=True)
class SharedScan:
    scan: Planned
    parts: tuple[Part, ...]


def by_table(plans: Iterable[Planned], dialects: Mapping[str, Dialect]) -> list[Planned | SharedScan]:
    groups: dict[object, list[Planned]] = {}
    for planned in plans:
        groups.setdefault(_table_of(planned) or object(), []).append(planned)
    work: list[Planned | SharedScan] = []
    for group in groups.values():
        shared = _shared(group, Placement(dialects)) if len(group) > 1 else None
        work += [shared] if shared else group
    return work


def _table_of(planned: Planned) -> object:
    """The one table that it reads, if it joins nothing."""
    match planned.physical.steps:
        case (Fetch() as step,) if step.dialect != "sparql":
            nodes = [*walk(step.plan), *walk(planned.physical.central)]
        case _:
            return None
    if not all(isinstance(node, Scan | Input | Project | Union | Distinct) or _is_filter(node) for node in nodes):
        return None
    if sum(isinstance(node, Input) for node in nodes) > 1 or (
        step.unfiltered > MOST_PIECE_ROWS and _needs_all(planned)
    ):
        return None
    tables = {(node.source, node.table.sql, node.filters) for node in nodes if isinstance(node, Scan)}
    return tables.pop() if len(tables) == 1 else None


def _is_filter(plan: Plan) -> bool:
    return isinstance(plan, Join) and len(plan.inputs) == 1


def _fetch(planned: Planned) -> Fetch:
    [step] = planned.physical.steps
    assert isinstance(step, Fetch)
    return step


def _needs_all(planned: Planned) -> bool:
    """To look into a suspect term takes a connection, and the scan may hold the only one."""
    nodes = (*walk(_fetch(planned).plan), *walk(planned.physical.central))
    return bool(planned.suspects) or any(isinstance(node, Distinct) for node in nodes)


class _Readings:
    """What the parts want of the table. The source tests their conditions, and sends no value that fails them all.

    That value may be one that cannot be computed or represented, and be what the condition is there for.
    """

    def __init__(self) -> None:
        self.reads: dict[str, tuple[Column, Read]] = {}
        self.wanted: dict[Column, dict[Scalar, None]] = {}  # under which conditions
        self.flags: dict[Scalar, Column] = {}
        self.conditions: dict[Scalar, None] = {}

    def over_piece(self, plan: Plan, used: frozenset[Column]) -> Plan:
        """Its `Input` nodes have only the columns that they use, so far. `used` are those that the parent does."""
        scan, conditions = (plan.inputs[0], plan.conditions) if isinstance(plan, Join) else (plan, ())
        if not isinstance(scan, Scan):
            below = s.columns_of(*scalars_of(plan)) | (used if isinstance(plan, Join) else frozenset())
            return with_children(plan, [self.over_piece(child, below) for child in children(plan)])
        names = {c: self.reads.setdefault(read.identity, (Column(c.type), read))[0] for c, read in scan.reads}
        present = [condition for condition in conditions if tested_for_presence(condition) in used]
        rest = s.and_(*(s.substitute(condition, names) for condition in conditions if condition not in present))
        self.conditions[rest] = None
        sent = {column: names[column] for column in scan.columns if column in used}
        for own, column in sent.items():
            others = (s.substitute(condition, names) for condition in present if own not in s.columns_of(condition))
            self.wanted.setdefault(column, {})[s.and_(rest, *others)] = None
        if rest != s.TRUE:
            present.append(flag := Column(BOOLEAN))
            sent[flag] = self.flags.setdefault(rest, Column(BOOLEAN))
        return filtered(Project(Input(PIECE, tuple(dict.fromkeys(sent.values()))), tuple(sent.items())), present)

    def plan(self, like: Scan) -> Project:
        always = {column for column, read in self.reads.values() if read.stored and column.type in (INTEGER, TEXT)}
        values = {
            column: column if column in always else s.case([(s.or_(*conditions), column)], s.null(column.type))
            for column, conditions in self.wanted.items()
        }
        values |= {flag: condition for condition, flag in self.flags.items()}
        scan = filtered(replace(like, reads=tuple(self.reads.values())), [s.or_(*self.conditions)])
        return Project(scan, tuple((Column(column.type), value) for column, value in values.items()))


def _shared(group: Sequence[Planned], placement: Placement) -> SharedScan | None:
    readings = _Readings()
    bodies = [readings.over_piece(plan, frozenset(plan.columns)) for plan in (_fetch(each).plan for each in group)]
    wide = readings.plan(next(node for node in walk(_fetch(group[0]).plan) if isinstance(node, Scan)))
    if not wide.columns or not isinstance(placement.site(wide), str):
        return None
    order = (*readings.wanted, *readings.flags.values())
    parts = []
    for planned, body in zip(group, bodies, strict=True):
        central = _in_place(planned.physical.central, _fetch(planned).plan.columns, _widened(body, order))
        parts.append(Part(planned, central, statement(central, dialect("central")), _needs_all(planned)))
    return SharedScan(Planned(PhysicalPlan("select", *split(wide, placement), "", ())), tuple(parts))


def _widened(body: Plan, order: Sequence[Column]) -> Plan:
    """Each reading of the piece gets all its columns, under names of its own."""

    def widen(node: Plan) -> Plan:
        match node:
            case Project(Input(), definitions):
                own: dict[Scalar, Column] = {column: Column(column.type) for column in order}
                return Project(Input(PIECE, tuple(own.values())), tuple((c, own[x]) for c, x in definitions))
        return node

    return bottom_up(body, widen)


def _in_place(central: Plan, columns: Sequence[Column], body: Plan) -> Plan:
    """The central plan, with the body where it read the subquery."""

    def put(node: Plan) -> Plan:
        if not isinstance(node, Input):
            return node
        values: Sequence[s.Scalar] = columns or [s.integer(1)]
        return Project(body, tuple(zip(node.columns, values, strict=True)))

    return bottom_up(central, put)
