"""The dialect of endpoints, which is no SQL: `fedq.sql.sparql` writes it."""

from __future__ import annotations

from dataclasses import dataclass

from fedq.algebra.scalars import Scalar
from fedq.sql.dialects.writer import Dialect
from fedq.sql.sparql.operands import can_write


@dataclass(frozen=True, slots=True)
class _Sparql(Dialect):
    def supports(self, scalar: Scalar) -> bool:
        return can_write(scalar)


SPARQL: Dialect = _Sparql("sparql", types={}, forms={}, literal=lambda _: None, membership={})
