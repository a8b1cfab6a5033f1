"""A plan as an indented tree, for `explain` and for tests."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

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
    SortKey,
    Union,
)
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.algebra.traversal import children
from fedq_workers.catalog import HOLE

_LONGEST_SCALAR = 160
_SIGNS = {"eq": "=", "lt": "<", "le": "<=", "and": "and", "or": "or"}


def render(plan: Plan) -> str:
    """Columns are numbered as they first appear, so equal plans read the same."""
    return "\n".join(_Renderer().lines(plan, 0))


class _Renderer:
    def __init__(self) -> None:
        self._numbers: dict[Column, int] = {}

    def lines(self, plan: Plan, depth: int) -> Iterator[str]:
        yield "  " * depth + self._label(plan).rstrip()
        for child in children(plan):
            yield from self.lines(child, depth + 1)

    def _label(self, plan: Plan) -> str:
        match plan:
            case Scan():
                reads = (f"{self._text(c)}: {read.field.name or read.sql}" for c, read in plan.reads)
                return f"Scan {plan.source} {plan.table.sql} {', '.join([*reads, *plan.filters])}".replace(HOLE, "t")
            case Input():
                return f"Input {plan.name} {self._list(plan.columns)}"
            case Rows():
                return f"{len(plan.rows)} constant rows {self._list(plan.columns)}"
            case Join():
                return f"{('One row', 'Filter', 'Join')[min(len(plan.inputs), 2)]} {self._list(plan.conditions)}"
            case LeftJoin():
                return f"LeftJoin {self._list(plan.conditions)}"
            case SemiJoin(mode=Column() as mark):
                return f"MarkJoin {self._text(mark)}: {self._list(plan.conditions)}"
            case SemiJoin():
                return f"{'Semi' if plan.mode == 'semi' else 'Anti'}Join {self._list(plan.conditions)}"
            case Project():
                return f"Project {self._definitions(plan.definitions)}"
            case Union():
                return f"Union {self._list(plan.columns)}"
            case Closure():
                return f"Closure {self._list(plan.columns)}"
            case Once():
                return "Once"
            case Distinct():
                return "Distinct"
            case Aggregate():
                return f"Aggregate {self._definitions([*((key, key) for key in plan.keys), *plan.measures])}"
            case Slice():
                parts = [("by", self._order(plan.order)), ("offset", plan.offset or ""), ("limit", plan.limit or "")]
                return " ".join(["Slice", *(f"{word} {value}" for word, value in parts if value)])
            case Number():
                return f"Number {self._text(plan.position)} {self._list(plan.partition)} {self._order(plan.order)}"

    def _order(self, keys: Iterable[SortKey]) -> str:
        return ", ".join(self._list([key.scalar]) + " descending" * key.descending for key in keys)

    def _definitions(self, pairs: Iterable[tuple[Column, Scalar]]) -> str:
        return ", ".join(self._text(c) if c is x else f"{self._text(c)}: {self._list([x])}" for c, x in pairs)

    def _list(self, scalars: Iterable[Scalar]) -> str:
        texts = map(self._text, scalars)
        return ", ".join(text if len(text) <= _LONGEST_SCALAR else text[:_LONGEST_SCALAR] + "..." for text in texts)

    def _text(self, scalar: Scalar) -> str:
        if isinstance(scalar, Column):
            return f"#{self._numbers.setdefault(scalar, len(self._numbers) + 1)}"
        if not isinstance(scalar, Apply):
            return "NULL" if scalar.value is None else repr(v) if isinstance(v := scalar.value, str) else str(v)
        if scalar.op in _SIGNS:
            return "(" + f" {_SIGNS[scalar.op]} ".join(map(self._text, scalar.args)) + ")"
        return f"{scalar.op}({', '.join(map(self._text, scalar.args))})"
