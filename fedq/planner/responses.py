"""An endpoint's blank nodes keep their labels for one response, so all that a query reads of them must come in one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from fedq.algebra import scalars as s
from fedq.algebra.physical import Fetch, Step
from fedq.algebra.plan import Input, Plan, Project, Scan, Union
from fedq.algebra.relation import Relation
from fedq.algebra.scalars import Column
from fedq.algebra.symbolic import DYNAMIC
from fedq.algebra.terms import BLANK
from fedq.algebra.traversal import bottom_up, filtered, projected, walk
from fedq.sql.dialects import Dialect
from fedq.sql.sparql.writer import QUADS, gives_blank_nodes
from fedq_workers.catalog import INTEGER


def has_passing_labels(branch: Relation, dialects: Mapping[str, Dialect]) -> bool:
    """It may give blank nodes of an endpoint, which no other plan can name alike."""
    tags = {constructor.tag for value in branch.bindings.values() for constructor in value.constructors}
    sources = (node.source for node in walk(branch.plan) if isinstance(node, Scan))
    return bool(tags & {BLANK, DYNAMIC}) and any(dialects[source].name == "sparql" for source in sources)


def bound_together(steps: Sequence[Step]) -> list[list[Fetch]]:
    """The groups of subqueries that must share a response. The blank nodes of two calls by SERVICE are apart anyway."""
    groups: dict[str, list[Fetch]] = {}
    for step in steps:
        if isinstance(step, Fetch) and step.dialect == "sparql" and gives_blank_nodes(step.plan):
            scans = (node for node in walk(step.plan) if isinstance(node, Scan))
            if all(scan.table.sql == QUADS for scan in scans):
                groups.setdefault(step.subquery.source, []).append(step)
    return [group for group in groups.values() if len(group) > 1]


def united(group: Sequence[Fetch]) -> Plan:
    """All their rows: the number of the subquery, then the columns of each, which are NULL in the others' rows."""
    inputs = []
    for number, step in enumerate(group):
        cells = [c if other is step else s.null(c.type) for other in group for c in other.plan.columns]
        inputs.append(Project(step.plan, tuple((Column(cell.type), cell) for cell in [s.integer(number), *cells])))
    return Union((Column(INTEGER), *(Column(c.type) for step in group for c in step.plan.columns)), tuple(inputs))


def reading_united(central: Plan, group: Sequence[Fetch], table: Input) -> Plan:
    """The central plan, with its part of `table` in the place of each subquery's own."""
    names = [step.name for step in group]

    def part(node: Plan) -> Plan:
        if not isinstance(node, Input) or node.name not in names:
            return node
        number, columns = names.index(node.name), tuple(Column(column.type) for column in table.columns)
        start = 1 + sum(len(step.plan.columns) for step in group[:number])
        rows = filtered(Input(table.name, columns), [s.eq(columns[0], s.integer(number))])
        return projected(rows, node.columns, dict(zip(node.columns, columns[start:], strict=False)))

    return bottom_up(central, part)
