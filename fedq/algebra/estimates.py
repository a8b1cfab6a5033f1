"""How many rows a plan may give, from the sizes, keys and statistics in the catalogues.

These are first guesses. The executor prefers what a source's own planner expects, and most of all what it has seen.
"""

from __future__ import annotations

from math import prod

from fedq.algebra import scalars as s
from fedq.algebra.facts import facts_of, tested_for_presence
from fedq.algebra.plan import Aggregate, Join, LeftJoin, Plan, Project, Rows, Scan, SemiJoin, Slice, Union
from fedq.algebra.properties import is_unique
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.selectivity import share_below, share_equal
from fedq.algebra.traversal import children, walk

_UNKNOWN_TABLE = 100_000
_VALUES = 100  # in a column of which nothing is known
_OTHER = 0.3  # the share of rows that pass a test other than equality
_MAPPED = 0.7  # and those that pass a mapping's own SQL
_GROUP = 10  # rows in a group


def rows(plan: Plan) -> float:
    match plan:
        case Join(inputs, conditions) if inputs:
            linked = len(inputs) == 1 or any(s.is_op(condition, "eq") for condition in conditions)
            sizes = [max(1.0, unfiltered_rows(input_)) for input_ in inputs]
            shares = (_kept(input_, conditions) / size for input_, size in zip(inputs, sizes, strict=True))
            return prod(shares) * (max(sizes) if linked else prod(sizes))
        case Union():
            return sum(map(rows, plan.inputs))
        case SemiJoin(left, mode=mode):
            return rows(left) * (1 if isinstance(mode, Column) else _OTHER)
        case Aggregate(input_, keys):
            return rows(input_) / _GROUP if keys else 1
        case Slice(input_, limit=int(limit)):
            return min(limit, rows(input_))
    below = children(plan)
    return rows(below[0]) if below else unfiltered_rows(plan)


def unfiltered_rows(plan: Plan) -> float:
    """Without its conditions. A join is taken to follow foreign keys, and so to be as large as its largest input."""
    match plan:
        case Scan():
            return _UNKNOWN_TABLE if plan.table.rows is None else plan.table.rows
        case Rows():
            return len(plan.rows)
        case Union():
            return sum(map(unfiltered_rows, plan.inputs))
        case LeftJoin(left) | SemiJoin(left):
            return unfiltered_rows(left)
    return max(map(unfiltered_rows, children(plan)), default=1)


def takes_all_rows(plan: Plan) -> bool:
    """It reads tables of known size, with no conditions but for those of joins and for values to be there."""

    def selects(condition: Scalar) -> bool:
        is_link = isinstance(condition, Apply) and condition.op == "eq" and all(map(s.columns_of, condition.args))
        return not (is_link or tested_for_presence(condition))

    return not any(
        (isinstance(node, Scan) and (node.filters or node.table.rows is None))
        or (isinstance(node, Join) and any(map(selects, node.conditions)))
        or isinstance(node, Slice | Aggregate)
        for node in walk(plan)
    )


def distinct_values(plan: Plan, column: Column) -> float | None:
    """How many the column has before any condition, where a catalogue tells."""
    match plan:
        case Scan(reads=reads):
            read = dict(reads)[column]
            is_key = read.stored and (read.field.name,) in plan.table.keys
            count = plan.table.rows if is_key else read.field.distinct
            return count and min(count, plan.table.rows or count)
        case Project(input_, definitions):
            source = dict(definitions)[column]
            return distinct_values(input_, source) if isinstance(source, Column) else None
        case Union(columns, inputs):
            counts = [distinct_values(input_, input_.columns[columns.index(column)]) for input_ in inputs]
            return None if None in counts else sum(filter(None, counts))
    return next((distinct_values(child, column) for child in children(plan) if column in child.columns), None)


def is_fixed(plan: Plan, column: Column) -> bool:
    """A condition makes it equal a constant, in every branch."""
    match plan:
        case Join() if isinstance(facts_of(plan).representative(column), Const):
            return True
        case Project(input_, definitions):
            source = dict(definitions)[column]
            return isinstance(source, Column) and is_fixed(input_, source)
        case Union(columns, inputs):
            return all(is_fixed(input_, input_.columns[columns.index(column)]) for input_ in inputs)
    return any(is_fixed(child, column) for child in children(plan) if column in child.columns)


def present_share(plan: Plan, column: Column) -> float:
    """Of the rows, those in which the column is not NULL."""
    match plan:
        case Scan(reads=reads):
            read = dict(reads)[column]
            return 1 - read.field.spread.nulls if read.stored and read.field.spread else 1.0
        case Project(input_, definitions):
            source = dict(definitions)[column]
            return present_share(input_, source) if isinstance(source, Column) else 1.0
        case Union(columns, inputs):
            return max(present_share(input_, input_.columns[columns.index(column)]) for input_ in inputs)
    return next((present_share(child, column) for child in children(plan) if column in child.columns), 1.0)


def _kept(plan: Plan, conditions: tuple[Scalar, ...]) -> float:
    """The rows that pass those of the conditions which are the plan's alone."""
    columns = set(plan.columns)
    size, share, choices = rows(plan), 1.0, {}
    for condition in conditions:
        if not s.columns_of(condition) <= columns or tested_for_presence(condition):
            continue
        sampled = _sampled_share(plan, condition) if isinstance(plan, Scan) else None
        match condition:
            case Apply("eq" | "in", (Column() as column, *values)) if not s.columns_of(*values):
                choices[column] = len(values)
                guess = min(1.0, len(values) / (distinct_values(plan, column) or _VALUES))
            case Column():
                guess = _MAPPED
            case _:
                guess = _OTHER
        share *= guess if sampled is None else sampled
    if choices and is_unique(plan, choices.keys(), choices.keys()):
        return min(size, prod(choices.values()))
    return max(min(size, 1.0), size * share)


def _sampled_share(scan: Scan, condition: Scalar) -> float | None:
    """Of the rows that pass a comparison of a column with constants."""
    if not isinstance(condition, Apply) or len(condition.columns) != 1:
        return None
    (column,) = condition.columns
    read = dict(scan.reads)[column]
    args = [x.args[0] if isinstance(x, Apply) and x.op == "cast" else x for x in condition.args]
    values = [arg for arg in args if isinstance(arg, Const) and arg.value is not None]
    if not (read.stored and (spread := read.field.spread) and column in args and len(values) == len(args) - 1):
        return None
    if condition.op in ("eq", "in"):
        return share_equal(read.field, spread, values)
    if condition.op not in ("lt", "le"):
        return None
    is_upper = args[0] is column
    below = share_below(read.field, spread, values[0], inclusive=is_upper == (condition.op == "le"))
    return below if is_upper or below is None else max(0.0, 1 - spread.nulls - below)
