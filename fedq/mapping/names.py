"""SQL identifiers as mappings write them. Their case and quotes are often wrong, and yet have one meaning."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fedq_workers.sqltext import quoted

_PART = re.compile(r'\s*(?:"((?:[^"]|"")+)"|`((?:[^`]|``)+)`|\[([^\]]+)\]|([^."`]+?))\s*(?:\.(?!$)|$)')


@dataclass(frozen=True, slots=True)
class Identifier:
    text: str
    delimited: bool = False

    def folded(self, dialect: str) -> str:
        """The name that the database takes it for."""
        return self.text.lower() if dialect == "postgres" and not self.delimited else self.text

    def names(self, name: str, dialect: str) -> bool:
        """By the database's own rules."""
        return self.folded(dialect) == name if dialect == "postgres" else self.text.lower() == name.lower()


def split_name(written: str) -> tuple[Identifier, ...]:
    """The parts of `schema."Table"`. What is no qualified name is one part."""
    parts: list[Identifier] = []
    position = 0
    while position < len(written):
        found = _PART.match(written, position)
        if not found:
            return (Identifier(written),)
        double, back, square, bare = found.groups("")
        parts.append(Identifier(double.replace('""', '"') or back.replace("``", "`") or square or bare, not bare))
        position = found.end()
    return tuple(parts) or (Identifier(written),)


def closest(written: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that are spelt so, or failing that, so but for case and surrounding space."""
    exact = [index for index, name in enumerate(names) if name == written]
    folded = written.strip().casefold()
    return exact or [index for index, name in enumerate(names) if name.strip().casefold() == folded]


def quote(name: str, dialect: str) -> str:
    return "`" + name.replace("`", "``") + "`" if dialect == "mysql" else quoted(name)
