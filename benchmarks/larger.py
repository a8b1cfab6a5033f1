"""NPD and GTFS at several times their size: further copies of their rows, each with keys of its own."""

import csv
import re
from pathlib import Path

import asyncpg

_NUMBERED = re.compile(r"Npdid|_id$|ID$|Id$|DocumentNo$")
# Keys, and the names that mappings join on or queries group by.
_NAMED = {"seaName", "seaSurveyName", "cmpLongName", "wlbDrillingOperator", "wlbWellboreName", "wlbWell", "fldName"}
_STRIDE = 100_000_000
_COLUMNS = """
SELECT table_name, array_agg((column_name::text, data_type::text) ORDER BY ordinal_position)
FROM information_schema.columns WHERE table_schema = 'public' GROUP BY 1"""


async def enlarge_npd(connection: asyncpg.Connection, factor: int) -> None:
    """A table with no such key, like the yearly totals, stays as it is. The foreign keys are checked at the end."""
    tables = await connection.fetch(_COLUMNS)
    for table, columns in tables:
        for name in _NAMED.intersection(name for name, _ in columns):
            await connection.execute(f'ALTER TABLE "{table}" ALTER "{name}" TYPE text')
    async with connection.transaction():
        await connection.execute("SET CONSTRAINTS ALL DEFERRED")
        for table, columns in tables:
            values = ", ".join(_in_copy(name, type_) for name, type_ in columns)
            await connection.execute(
                f'INSERT INTO "{table}" SELECT {values} FROM generate_series(1, {factor - 1}) copy, "{table}" '
                "ORDER BY copy ON CONFLICT DO NOTHING"
            )
    await connection.execute("VACUUM ANALYZE")


def _in_copy(name: str, type_: str) -> str:
    if name in _NAMED:
        return f"\"{name}\" || '_' || copy"
    return f'"{name}" + copy * {_STRIDE}' if type_ == "integer" and _NUMBERED.search(name) else f'"{name}"'


def enlarge_gtfs(source: Path, target: Path, factor: int) -> None:
    """Both are folders of CSV files."""
    for path in source.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        keys = [(name.endswith("_id") and name != "direction_id") or name == "parent_station" for name in header]
        with (target / path.name).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerows([header, *rows])
            for copy in range(1, factor if any(keys) else 1):
                writer.writerows(
                    [f"{v}_{copy}" if key and v else v for v, key in zip(row, keys, strict=True)] for row in rows
                )
