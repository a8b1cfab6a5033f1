"""A logical table, bound to its source: a join of scans, and the named values that it returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from fedq.algebra import scalars as s
from fedq.algebra.plan import Join, Read, Scan
from fedq.algebra.scalars import Column, Scalar
from fedq.mapping.declarations import Fault
from fedq.mapping.names import closest, quote, split_name
from fedq.text import did_you_mean
from fedq_workers.catalog import HOLE, Field, Table

_MAX_LISTED = 30


@dataclass(frozen=True, slots=True)
class Output:
    name: str
    scalar: Scalar  # a column of a scan, or a constant
    field: Field
    qualifier: str = ""  # the alias of its table in the mapping's SQL


@dataclass(frozen=True, slots=True, eq=False)
class Relation:
    scans: tuple[Scan, ...]
    conditions: tuple[Scalar, ...]
    outputs: tuple[Output, ...]
    identity: tuple[Output, ...] | None = None  # values on which no two rows agree, if any are known
    lack: str = "its SQL does not return"  # ends the sentence about a column that is not among the outputs

    def output(self, written: str) -> Output:
        *qualifiers, last = parts = split_name(written)
        names = [output.name for output in self.outputs]
        found = closest(".".join(part.text for part in parts), names) or closest(written, names)
        if not found and qualifiers:
            table = qualifiers[-1].text.casefold()
            found = [i for i in closest(last.text, names) if self.outputs[i].qualifier.casefold() in (table, "")]
        if not found:
            listed = ", ".join(names[:_MAX_LISTED]) + (", and more" if len(names) > _MAX_LISTED else "")
            hint = did_you_mean(last.text, names)
            advice = f"{hint} The columns are {listed}.".lstrip()
            raise Fault(f'uses the column "{last.text}", which {self.lack}.\n{advice}')
        if len({self.outputs[index].scalar for index in found}) > 1:
            raise Fault(f'uses the column "{last.text}", and has {len(found)} of that name. Tell them apart with AS.')
        return self.outputs[found[0]]

    def copy(self) -> Relation:
        """The same with columns of its own, so that it can be joined to itself."""
        fresh = {column: Column(column.type) for scan in self.scans for column in scan.columns}
        return Relation(
            tuple(replace(scan, reads=tuple((fresh[c], read) for c, read in scan.reads)) for scan in self.scans),
            tuple(s.substitute(condition, fresh) for condition in self.conditions),
            tuple(replace(output, scalar=s.substitute(output.scalar, fresh)) for output in self.outputs),
            lack=self.lack,
        )


def stored(field: Field, dialect: str) -> Read:
    return Read(field.read.replace(HOLE, f"{HOLE}.{quote(field.name, dialect)}"), field)


def whole(source: str, table: Table, dialect: str) -> Relation:
    """All the rows and columns of a table, or of a query that stays opaque."""
    reads = tuple((Column(field.type), stored(field, dialect)) for field in table.fields)
    outputs = tuple(Output(read.field.name, column, read.field) for column, read in reads)
    return Relation((Scan(source, table, reads),), (), outputs)


def body(relations: Iterable[Relation], conditions: Iterable[Scalar], used: Iterable[Scalar]) -> Join:
    """The join of the relations, reading just what its conditions and `used` need."""
    relations = tuple(relations)
    conditions = s.conjuncts(*(condition for r in relations for condition in r.conditions), *conditions)
    needed = s.columns_of(*conditions, *used)
    scans = (
        Scan(scan.source, scan.table, tuple(pair for pair in scan.reads if pair[0] in needed), scan.filters)
        for relation in relations
        for scan in relation.scans
    )
    return Join(tuple(scans), conditions)
