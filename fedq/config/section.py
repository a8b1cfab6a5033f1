"""A table of a TOML file, whose values are checked as they are taken."""

from __future__ import annotations

import glob
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from fedq.errors import ConfigError
from fedq.text import did_you_mean, shown

_Choice = TypeVar("_Choice", bound=str)
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def bytes_in(size: str) -> int:
    """0 if it is no size."""
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*((?:[kmgt]i?)?)b?\s*", size.lower())
    return int(float(found[1]) * _UNITS[found[2]]) if found else 0


@dataclass(frozen=True, slots=True)
class Section:
    """Messages name keys and never quote a value that could be a password."""

    file: Path
    text: str
    values: Mapping[str, Any]
    path: tuple[str, ...] = ()

    def error(self, key: str, problem: str) -> ConfigError:
        line = self._line_of((*self.path, key))
        place = f"{shown(self.file)}:{line}" if line else shown(self.file)
        return ConfigError(f'{place}: "{".".join((*self.path, key))}" {problem}')

    def _line_of(self, path: tuple[str, ...]) -> int | None:
        """tomllib keeps no positions, so look for the line that spells out most of the path."""
        best: tuple[int, int | None] = (0, None)
        header: tuple[str, ...] = ()
        for number, line in enumerate(self.text.split("\n"), 1):
            if found := re.match(r"\s*(?:\[+([^\]]*)\]|([^#=]+)=)", line):
                names = tuple(name.strip("\"'") for name in re.findall(r"\"[^\"]*\"|'[^']*'|[\w-]+", found.group()))
                header, names = (names, names) if found[1] is not None else (header, header + names)
                depth = min(len(names), len(path))
                if names[:depth] == path[:depth] and depth > best[0]:
                    best = depth, number
        return best[1]

    def allow(self, *known: str) -> Section:
        for key in self.values:
            if key not in known:
                hint = did_you_mean(key, known)
                raise self.error(key, f"is not a known key.{hint} The keys here are {', '.join(known)}.")
        return self

    def _typed(self, key: str, default: Any, types: tuple[type, ...], expected: str) -> Any:
        value = self.values.get(key, default)
        if key in self.values and type(value) not in types:
            raise self.error(key, f"must be {expected}.")
        return value

    def section(self, key: str) -> Section:
        return Section(self.file, self.text, self._typed(key, {}, (dict,), "a table"), (*self.path, key))

    def sections(self, key: str) -> Iterator[tuple[str, Section]]:
        outer = self.section(key)
        for name, value in outer.values.items():
            if not isinstance(value, dict):
                raise outer.error(name, f"must be a table. Each has a name of its own, as in [{key}.NAME].")
            yield name, outer.section(name)

    def string(self, key: str, default: str | None = None) -> str:
        value: str | None = self._typed(key, default, (str,), "a string, in quotes")
        if value is None or not value.strip():
            raise self.error(key, "is missing." if value is None else "is empty.")
        return value.strip()

    def strings(self, key: str) -> tuple[str, ...]:
        value = self.values.get(key, [])
        values = value if isinstance(value, list) else [value]
        if not all(isinstance(item, str) and item.strip() for item in values):
            raise self.error(key, "must be a string, or a list of strings.")
        return tuple(item.strip() for item in values)

    def flag(self, key: str, default: bool) -> bool:
        return bool(self._typed(key, default, (bool,), "true or false, without quotes"))

    def choice(self, key: str, choices: Sequence[_Choice]) -> _Choice:
        """The first choice is the default."""
        value = self.string(key, choices[0])
        for choice in choices:
            if value == choice:
                return choice
        quoted = " or ".join(f'"{choice}"' for choice in choices)
        raise self.error(key, f"must be {quoted}.{did_you_mean(value, choices)}")

    def count(self, key: str, default: int, least: int = 1) -> int:
        value: int = self._typed(key, default, (int,), "a whole number")
        if value < least:
            raise self.error(key, f"must be at least {least}.")
        return value

    def number(self, key: str, default: float) -> float | None:
        """A positive number; None for `inf`."""
        value: float = self._typed(key, default, (int, float), "a number")
        if not value > 0:
            raise self.error(key, "must be greater than 0.")
        return None if value == math.inf else float(value)

    def size(self, key: str, default: int) -> int:
        expected = 'a size, such as "4GB" or "512MiB"'
        size = bytes_in(str(self._typed(key, default, (str, int), expected)))
        if size < 10**6:
            raise self.error(key, f"must be {expected}, and at least 1MB.")
        return size

    def file_path(self, key: str) -> Path:
        paths = self._matches(key, self.string(key))
        if len(paths) > 1:
            raise self.error(key, f"must name one file, and matches {len(paths)}.")
        return paths[0]

    def file_paths(self, key: str) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(path for pattern in self.strings(key) for path in self._matches(key, pattern)))

    def _matches(self, key: str, pattern: str) -> list[Path]:
        folder = self.file.parent
        for spelling in dict.fromkeys([pattern, pattern.replace("\\", "/")]):
            expanded = str(Path.home()) + spelling[1:] if spelling.startswith("~/") else spelling
            if "\0" in expanded or len(expanded) > 4000:
                break
            names = glob.glob(glob.escape(expanded), root_dir=folder) or glob.glob(
                expanded, root_dir=folder, recursive=True
            )
            if paths := sorted(folder / name for name in names if (folder / name).is_file()):
                return paths
        if glob.has_magic(pattern):
            raise self.error(key, f'holds "{pattern}", which matches no file in {shown(folder)}.')
        neighbours = glob.glob(str(Path(glob.escape(pattern.replace("\0", ""))).parent / "*"), root_dir=folder)
        if pattern.rstrip("/") in neighbours:
            raise self.error(key, f'names the folder "{pattern}". For its files, write "{pattern.rstrip("/")}/*".')
        raise self.error(key, f'names "{pattern}", and there is no such file.{did_you_mean(pattern, neighbours)}')
