"""Sets of characters, as sorted ranges of code points. Written out so, they mean the same to every regex engine."""

from __future__ import annotations

import bisect
import itertools
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import TypeAlias

Charset: TypeAlias = tuple[tuple[int, int], ...]

_LAST = 0x10FFFF
_SURROGATES = (0xD800, 0xDFFF)
_CASED = 0x1E944  # no later character has a case
# Between these, all is unassigned or private, and is not worth asking about one by one.
_ASSIGNED = (range(0x33480), range(0xE0000, 0xE01F0))


def union(ranges: Iterable[tuple[int, int]]) -> Charset:
    merged: list[tuple[int, int]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(merged[-1][1], high))
        else:
            merged.append((low, high))
    return tuple(merged)


def of(characters: str) -> Charset:
    return union((ord(character), ord(character)) for character in characters)


def complement(charset: Charset) -> Charset:
    edges = [(-1, -1), *union([*charset, _SURROGATES]), (_LAST + 1, _LAST + 1)]
    return tuple((a + 1, b - 1) for (_, a), (b, _) in itertools.pairwise(edges) if a + 1 < b)


def difference(charset: Charset, removed: Charset) -> Charset:
    return complement((*complement(charset), *removed))


def category(name: str) -> Charset:
    """A general category of Unicode, such as L or Lu. It is empty if there is none of that name."""
    return union(span for full, spans in _categories().items() if name and full.startswith(name) for span in spans)


@cache
def _categories() -> dict[str, list[tuple[int, int]]]:
    found: dict[str, list[tuple[int, int]]] = {"Co": [(0xF0000, 0xFFFFD), (0x100000, 0x10FFFD)]}
    for block in _ASSIGNED:
        start = block.start
        for name, run in itertools.groupby(map(unicodedata.category, map(chr, block))):
            stop = start + len(list(run))
            found.setdefault(name, []).append((start, stop - 1))
            start = stop
    del found["Cs"], found["Cn"]
    return found | {"Cn": list(complement(union(span for spans in found.values() for span in spans)))}


def with_other_cases(charset: Charset) -> Charset:
    """With every character that has the same lower case or the same upper case as one in the set."""
    points, variants = _case_variants()
    inside = (
        point
        for low, high in charset
        for point in points[bisect.bisect_left(points, low) : bisect.bisect_right(points, high)]
    )
    return union([*charset, *((other, other) for point in inside for other in variants[point])])


@cache
def _case_variants() -> tuple[list[int], dict[int, set[int]]]:
    cased = [c for c in map(chr, range(_CASED)) if c.lower() != c.upper()]
    variants: dict[int, set[int]] = {ord(c): set() for c in cased}
    for mapping in (str.lower, str.upper):
        for _, same in itertools.groupby(sorted(cased, key=mapping), mapping):
            points = set(map(ord, same))
            for point in points:
                variants[point] |= points
    return sorted(variants), variants


def written(charset: Charset) -> str:
    """In the syntax that RE2, PostgreSQL and Python share."""
    if len(charset) == 1 and charset[0][0] == charset[0][1] and charset[0][0]:
        return _character(charset[0][0])
    opposite = complement(charset)
    if not charset or not opposite:
        return r"[\s\S]" if charset else r"[^\s\S]"
    negated = charset[0][0] == 0 and len(opposite) <= len(charset)  # which keeps NUL out of most patterns
    spans = opposite if negated else charset
    inside = "".join(_character(a) if a == b else f"{_character(a)}-{_character(b)}" for a, b in spans)
    return f"[{'^' * negated}{inside}]"


def _character(point: int) -> str:
    character = chr(point)
    if character in "\n\r\t\0":
        return {"\n": r"\n", "\r": r"\r", "\t": r"\t", "\0": r"\000"}[character]
    return "\\" + character if character in r"\.^$|?*+()[]{}-&~" else character
