"""Running a prepared plan. Each statement gets the arguments last of all, so what is learnt of it serves all calls."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from fedq.algebra.plan import Join, Plan, Project
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.algebra.traversal import bottom_up
from fedq.sql.dialects import Dialect, dialect
from fedq_workers.catalog import HOLE, Kind, SqlType
from fedq_workers.protocol import Subquery

_LARGEST = 200  # nodes of a scalar that is worth copying for each call


class Arguments:
    """Those of one call. A plan that is not prepared has none."""

    __slots__ = ("_dialects", "constants")

    def __init__(self, constants: Sequence[Const], dialects: Mapping[str, Dialect]) -> None:
        self.constants = constants
        self._dialects = dialects

    def bound(self, subquery: Subquery) -> Subquery:
        """With the arguments beside its text where the source can then reuse its own plan, and else in the text."""
        constants, sql = self.constants, subquery.sql
        if not constants or HOLE not in sql:
            return subquery
        if subquery.ranges:  # a large scan is planned anew in any case
            return self.written(subquery)
        own = self._dialects[subquery.source]
        kinds = tuple([constant.type.kind for constant in constants])
        sql, sent = _with_parameters(own.name, sql, kinds, len(subquery.parameters) + 1)
        values = tuple([constants[number].value for number in sent])
        sql = own.with_constants(sql, constants) if HOLE in sql else sql
        return Subquery(subquery.source, sql, subquery.types, subquery.tag, subquery.parameters, None, values)

    def written(self, subquery: Subquery) -> Subquery:
        if not self.constants or HOLE not in subquery.sql:
            return subquery
        return replace(subquery, sql=self._dialects[subquery.source].with_constants(subquery.sql, self.constants))

    def central(self, sql: str) -> str:
        return dialect("central").with_constants(sql, self.constants) if self.constants else sql

    def value(self, scalar: Scalar) -> Scalar:
        match scalar:
            case Apply("argument", (Const(int(number)),)):
                return self.constants[number]
            case Apply(op, args, type_) if scalar.size <= _LARGEST:
                return Apply(op, tuple(map(self.value, args)), type_)
        return scalar

    def for_kernels(self, plan: Plan) -> Plan:
        """With the arguments in its filters and projections. Arrow's kernels decline one that is left."""

        def filled(node: Plan) -> Plan:
            if isinstance(node, Project):
                return Project(node.input, tuple((column, self.value(x)) for column, x in node.definitions))
            return Join(node.inputs, tuple(map(self.value, node.conditions))) if isinstance(node, Join) else node

        return bottom_up(plan, filled) if self.constants else plan


NO_ARGUMENTS = Arguments((), {})


@lru_cache(maxsize=1 << 10)
def _with_parameters(name: str, sql: str, kinds: tuple[Kind, ...], first: int) -> tuple[str, tuple[int, ...]]:
    """No argument is sent beside the text whose type is more than its kind."""
    return dialect(name).with_parameters(sql, [*map(SqlType, kinds)], first)
