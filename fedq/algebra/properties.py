"""What can be proved of a plan's rows without running it."""

from __future__ import annotations

from collections.abc import Set

from fedq.algebra import scalars as s
from fedq.algebra.facts import equated, facts_of, fixed_by_argument, required
from fedq.algebra.minimisation import keys_read
from fedq.algebra.plan import (
    Aggregate,
    Closure,
    Distinct,
    Input,
    Join,
    LeftJoin,
    Number,
    Once,
    Plan,
    Project,
    Rows,
    Scan,
    SemiJoin,
    Slice,
    Union,
)
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.traversal import children, scalars_of


def constants(plan: Plan) -> dict[Column, Const]:
    """The columns that have one known value in all rows."""
    match plan:
        case Join():
            found = {column: value for input_ in plan.inputs for column, value in constants(input_).items()}
            return found | {c: r for c, r in facts_of(plan).representatives.items() if isinstance(r, Const)}
        case Project():
            below = constants(plan.input)
            values = ((column, below.get(x) if isinstance(x, Column) else x) for column, x in plan.definitions)
            return {column: value for column, value in values if isinstance(value, Const)}
        case LeftJoin() | SemiJoin():
            return constants(plan.left)
        case Distinct() | Slice() | Number():
            return constants(plan.input)
        case Union(columns, inputs) if inputs:
            first = dict(zip(columns, map(constants(inputs[0]).get, inputs[0].columns), strict=True))
            common = {column: value for column, value in first.items() if value is not None}
            for input_ in inputs[1:]:
                own = dict(zip(columns, map(constants(input_).get, input_.columns), strict=True)) if common else {}
                common = {column: value for column, value in common.items() if own[column] == value}
            return common
    return {}


def is_present(plan: Plan, scalar: Scalar) -> bool:
    """True only if it is a column that is NULL in no row."""
    match plan, scalar:
        case Scan(reads=reads), Column():
            return any(column is scalar and not read.field.nullable for column, read in reads)
        case Join(inputs), Column():
            return scalar in facts_of(plan).present or any(is_present(input_, scalar) for input_ in inputs)
        case Project(input_, definitions), Column():
            return any(column is scalar and is_present(input_, value) for column, value in definitions)
        case LeftJoin(below) | SemiJoin(below) | Distinct(below) | Slice(below), Column():
            return is_present(below, scalar)
    return False


def is_unique(plan: Plan, given: Set[Column], present: Set[Column] = frozenset()) -> bool:
    """True only if no two rows agree on `given`, NULLs included, among those where none of `present` is NULL."""
    match plan:
        case Scan():
            certain = {column for column, read in plan.reads if not read.field.nullable or column in present}
            return any(all(c in given and c in certain for c in columns) for _, columns in keys_read(plan))
        case Rows():
            positions = [i for i, column in enumerate(plan.columns) if column in given]
            return len({tuple(row[i] for i in positions) for row in plan.rows}) == len(plan.rows)
        case Join():
            return _join_is_unique(plan, given, present)
        case LeftJoin():
            return is_unique(plan.left, given, present) and matches_once(plan, given)
        case SemiJoin():
            return is_unique(plan.left, given, present)
        case Project():
            sources = [(column, _source(scalar)) for column, scalar in plan.definitions]
            return is_unique(
                plan.input,
                {source for column, source in sources if source and column in given},
                {source for column, source in sources if source and column in present},
            )
        case Union():
            return _union_is_unique(plan, given, present)
        case Distinct():
            fixed = constants(plan)
            return all(c in given or c in fixed for c in plan.columns) or is_unique(plan.input, given, present)
        case Aggregate():
            return all(key in given for key in plan.keys)
        case Slice():
            return plan.limit in (0, 1) or is_unique(plan.input, given, present)
        case Number():
            return {plan.position, *plan.partition} <= given or is_unique(plan.input, given, present)
        case Once():
            return is_unique(plan.input, given, present)
        case Closure():
            return all(column in given for column in plan.columns)
        case Input():
            return False


def is_repeatable(plan: Plan) -> bool:
    """True only if two evaluations give the same rows. A database is free in how it breaks ties and orders sums."""
    match plan:
        case Once():
            return True
        case Number():
            return False
        case Slice() if plan.offset or plan.limit is not None:
            return False
        case Aggregate() if not all(_is_blind_to_order(measure) for _, measure in plan.measures):
            return False
    is_volatile = any(isinstance(scalar, Apply) and scalar.volatile for scalar in scalars_of(plan))
    return not is_volatile and all(map(is_repeatable, children(plan)))


def _is_blind_to_order(measure: Scalar) -> bool:
    is_exact_sum = s.is_op(measure, "sum") and measure.type.kind in s.EXACT_NUMBERS
    return is_exact_sum or any(s.is_op(measure, op) for op in ("count", "count_distinct", "min", "max"))


def matches_once(plan: LeftJoin, given: Set[Column] = frozenset()) -> bool:
    """No two matches of one left row agree on `given`."""
    left = set(plan.left.columns)
    fixed = set(given)
    for condition in plan.conditions:
        if isinstance(condition, Apply) and condition.op == "eq":
            for side, other in (condition.args, condition.args[::-1]):
                if s.columns_of(other) <= left and (source := _source(side)):
                    fixed.add(source)
    return is_unique(plan.right, fixed, frozenset().union(*map(required, plan.conditions)))


def _source(scalar: Scalar) -> Column | None:
    """The column of which the scalar is an injective function, and NULL just where that is."""
    while isinstance(scalar, Apply) and scalar.op in ("cast", "lexical", "iri_encode", "concat"):
        varying = [arg for arg in scalar.args if not isinstance(arg, Const)]
        if len(varying) != 1:
            return None
        scalar = varying[0]
    return scalar if isinstance(scalar, Column) else None


def _join_is_unique(join: Join, given: Set[Column], present: Set[Column]) -> bool:
    """The closure of functional dependencies: an input whose row is fixed fixes all its columns, and their equals."""
    facts = facts_of(join)
    present = facts.present | present
    links: dict[Column, list[Column]] = {}
    fixed = set(given) | constants(join).keys()
    for condition in join.conditions:
        if isinstance(condition, Apply) and condition.op == "eq":
            a, b = map(_source, condition.args)
            if a and b:
                links.setdefault(a, []).append(b)
                links.setdefault(b, []).append(a)
            elif fixed_by_argument(condition) or (not equated(condition) and isinstance(condition.args[1], Const)):
                fixed.update(filter(None, (a, b)))
    pending, new = list(join.inputs), list(fixed)
    while pending:
        while new:
            reached = [column for column in links.pop(new.pop(), ()) if column not in fixed]
            fixed.update(reached)
            new += reached
        done = [input_ for input_ in pending if is_unique(input_, fixed, present)]
        if not done:
            return False
        pending = [input_ for input_ in pending if input_ not in done]
        new = [column for input_ in done for column in input_.columns]
        fixed.update(new)
    return True


def _union_is_unique(union: Union, given: Set[Column], present: Set[Column]) -> bool:
    positions = [i for i, column in enumerate(union.columns) if column in given]
    marks = []
    for input_ in union.inputs:
        columns, known = input_.columns, constants(input_)
        certain = {own for own, column in zip(columns, union.columns, strict=True) if column in present}
        if not is_unique(input_, {columns[i] for i in positions}, certain):
            return False
        marks.append([known.get(columns[i]) for i in positions])
    telling = [values for values in zip(*marks, strict=True) if None not in values]
    return len(marks) < 2 or len(set(zip(*telling, strict=True))) == len(marks)
