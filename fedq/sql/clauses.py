"""The parts of one SELECT, as text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fedq.algebra.scalars import Column

_LONGEST_CHAIN = 100  # of ANDs; a parser makes it a tree as deep, and depth is limited


@dataclass(frozen=True, slots=True)
class Source:
    """An item of FROM, and how it is joined with those before it."""

    sql: str
    on: tuple[str, ...] = ()
    outer: bool = False


@dataclass(frozen=True, slots=True)
class Clauses:
    columns: Mapping[Column, str]
    sources: tuple[Source, ...] = ()
    where: tuple[str, ...] = ()
    computed: bool = False  # a column may have a value even where all of FROM is NULL
    constants: frozenset[Column] = frozenset()  # in ORDER BY their text could be taken for a position
    distinct: bool = False
    aggregated: bool = False
    group: tuple[str, ...] = ()
    order: tuple[str, ...] = ()
    limit: str = ""
    compound: str = ""  # a UNION, in place of all else

    @property
    def is_open(self) -> bool:
        return not (self.distinct or self.aggregated or self.order or self.limit or self.compound)

    def sql(self, columns: Sequence[Column]) -> str:
        if self.compound:
            return self.compound
        outputs = ", ".join(f"{self.columns[column]} AS c{i}" for i, column in enumerate(columns)) or "1 AS c0"
        parts = [f"SELECT {'DISTINCT ' * self.distinct}{outputs}"]
        for source in self.sources:
            joined = f"{'LEFT ' * source.outer}JOIN {source.sql} ON {conjunction(source.on)}"
            parts.append(joined if len(parts) > 1 else f"FROM {source.sql}")
        if self.where:
            parts.append(f"WHERE {conjunction(self.where)}")
        if self.group:
            parts.append(f"GROUP BY {', '.join(self.group)}")
        if self.order:
            parts.append(f"ORDER BY {', '.join(self.order)}")
        return "\n".join([*parts, self.limit] if self.limit else parts)


def conjunction(conditions: Sequence[str]) -> str:
    if len(conditions) > _LONGEST_CHAIN:
        chains = (conditions[i : i + _LONGEST_CHAIN] for i in range(0, len(conditions), _LONGEST_CHAIN))
        return conjunction([f"({conjunction(chain)})" for chain in chains])
    return " AND ".join(conditions) or "1 = 1"
