"""What is known of an answer before its first row."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

from fedq.algebra.arrays import Solutions
from fedq.algebra.physical import Output


@dataclass(frozen=True, slots=True, eq=False)
class Head:
    """An ASK is true if it has a row. A graph's rows are subject, predicate, object and, optionally, graph name."""

    form: Literal["select", "ask", "graph"]
    outputs: tuple[Output, ...]
    schema: pa.Schema  # of the final table
    prefixes: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()

    @staticmethod
    def of_quads(prefixes: tuple[tuple[str, str], ...], warnings: tuple[str, ...]) -> Head:
        """For the RDF formats only: the batches of a whole graph come from many plans, each with its own layout."""
        return Head("graph", (), pa.schema([]), prefixes, warnings)

    @property
    def variables(self) -> list[str]:
        return [output.variable for output in self.outputs]

    def no_solutions(self) -> Solutions:
        return Solutions(pa.record_batch([pa.nulls(0, f.type) for f in self.schema], schema=self.schema), self.outputs)
