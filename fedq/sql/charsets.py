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
# The characters of names in XML 1.0.
_NAME_START = (
    *((0x3A, 0x3A), (0x5F, 0x5F)),
    *((0x41, 0x5A), (0x61, 0x7A), (0xC0, 0xD6), (0xD8, 0xF6), (0xF8, 0x2FF), (0x370, 0x37D), (0x37F, 0x1FFF)),
    *((0x200C, 0x200D), (0x2070, 0x218F), (0x2C00, 0x2FEF), (0x3001, 0xD7FF), (0xF900, 0xFDCF), (0xFDF0, 0xFFFD)),
    (0x10000, 0xEFFFF),
)
_NAME_REST = ((0x2D, 0x2E), (0x30, 0x39), (0xB7, 0xB7), (0x300, 0x36F), (0x203F, 0x2040))
BLOCKS = {
    "IsBasicLatin": (0, 0x7F),
    "IsLatin-1Supplement": (0x80, 0xFF),
    "IsLatinExtended-A": (0x100, 0x17F),
    "IsLatinExtended-B": (0x180, 0x24F),
    "IsGreek": (0x370, 0x3FF),
    "IsCyrillic": (0x400, 0x4FF),
    "IsHebrew": (0x590, 0x5FF),
    "IsArabic": (0x600, 0x6FF),
    "IsDevanagari": (0x900, 0x97F),
    "IsThai": (0xE00, 0xE7F),
    "IsHiragana": (0x3040, 0x309F),
    "IsKatakana": (0x30A0, 0x30FF),
    "IsCJKUnifiedIdeographs": (0x4E00, 0x9FFF),
    "IsHangulSyllables": (0xAC00, 0xD7AF),
}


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


def escaped(letter: str) -> Charset:
    """What a backslash and this small letter stand for in XPath. It is empty if they stand for no set."""
    match letter:
        case "s":
            return of(" \t\n\r")
        case "d":
            return category("Nd")
        case "w":
            return complement((*category("P"), *category("Z"), *category("C")))
        case "i":
            return union(_NAME_START)
        case "c":
            return union(_NAME_START + _NAME_REST)
    return ()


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
