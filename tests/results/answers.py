"""Results made straight from terms, with no engine."""

from collections.abc import Sequence

import pyarrow as pa

from fedq.algebra.arrays import Solutions
from fedq.algebra.physical import Output
from fedq.algebra.terms import XSD, Term
from fedq.results.head import Head
from fedq.results.result import Result
from fedq.stats import Stats

PREFIXES = (("", "http://example.org/"), ("xsd", XSD))


def typed(lexical: str, datatype: str) -> Term:
    return Term(XSD + datatype, lexical)


def result_of(names: str, rows: Sequence[Sequence[Term | None]], form: str = "select", batch_rows: int = 3) -> Result:
    """A variable whose terms all have one tag gets no tag column, as in a plan."""
    columns, outputs = [], []
    for position, name in enumerate(names.split()):
        terms = [row[position] for row in rows]
        tags = {term.tag for term in terms if term}
        outputs.append(Output(name, len(columns), tags.pop() if len(tags) == 1 else len(columns) + 1))
        columns.append(pa.array([term and term.lexical for term in terms], pa.string()))
        columns.append(pa.array([term.tag if term else "unread" for term in terms], pa.string()))
    columns.append(pa.nulls(len(rows), pa.int64()))
    return result_over(columns, outputs, form, batch_rows)


def result_over(columns: list[pa.Array], outputs: list[Output], form: str = "select", batch_rows: int = 3) -> Result:
    table = pa.table({f"c{i}": column for i, column in enumerate(columns)})
    answer = [Solutions(batch, outputs) for batch in table.to_batches(batch_rows) if batch.num_rows]
    return Result(Head(form, tuple(outputs), table.schema, PREFIXES), answer, Stats())
