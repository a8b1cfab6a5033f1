"""XPath's regular expressions (Functions and Operators 3.1, section 5.6.1), translated for the engines at hand.

Some syntax that XPath forbids has one meaning in the triple stores that allow it, and has it here too: `\\b`,
lookaround, flags at the start as in `(?i)`, and a backslash before any punctuation.
"""

from __future__ import annotations

import re
import string
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

from fedq.errors import QueryError
from fedq.sql import charsets
from fedq.sql.charsets import Charset

# Each engine can run what those before it can. "common" is RE2 and PostgreSQL alike.
Engine: TypeAlias = Literal["common", "re2", "python"]

_ENGINES: tuple[Engine, ...] = ("common", "re2", "python")
_QUANTIFIER = re.compile(r"(?:[?*+]|\{([0-9]{1,9})(?:,([0-9]{0,9}))?\})\??")
_SINGLE_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"} | {c: c for c in string.punctuation + " "}
# The size of a pattern, in characters and ranges with every repetition spelt out, up to which an engine compiles it.
_LIMITS: dict[Engine, int] = {"common": 2_000, "re2": 20_000}
_MOST_REPEATS = 255


class _Invalid(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Regex:
    engine: Engine  # the first that can run it
    text: str  # for that engine
    compiled: re.Pattern[str]


@lru_cache(maxsize=1 << 10)
def translate(pattern: str, flags: str) -> Regex | None:
    """None if the pattern or the flags are not valid."""
    if "q" not in flags and (inline := re.match(r"\(\?([smix]+)\)", pattern)):
        pattern, flags = pattern[inline.end() :], flags + inline[1]
    if not set(flags) <= set("smixq"):
        return None
    try:
        translator = _Translator(pattern, flags, python=False)
        text = translator.whole()
        compiled = re.compile(_Translator(pattern, flags, python=True).whole())
    except (_Invalid, re.error, RecursionError):
        return None
    return Regex(translator.engine, text, compiled)


def replacement_parts(replacement: str, flags: str, groups: int) -> list[str | int] | None:
    """Texts and the numbers of groups, or None if the replacement is not valid."""
    if "q" in flags:
        return [replacement]
    parts: list[str | int] = []
    for token in re.findall(r"\\[\\$]|\$[0-9]+|[\s\S]", replacement):
        if token in ("\\", "$"):
            return None
        if not token.startswith("$"):
            parts.append(token[-1])
            continue
        length = max(n for n in range(2, len(token) + 1) if n == 2 or int(token[1:n]) <= max(groups, 9))
        parts += [int(token[1:length]) if int(token[1:length]) <= groups else "", token[length:]]
    return parts


def matches(text: str, pattern: str, flags: str) -> bool | None:
    regex = translate(pattern, flags)
    return None if regex is None else regex.compiled.search(text) is not None


def replace(text: str, pattern: str, replacement: str, flags: str) -> str | None:
    regex = translate(pattern, flags)
    if regex is None or regex.compiled.search(""):
        return None
    parts = replacement_parts(replacement, flags, regex.compiled.groups)
    if parts is None:
        return None
    return regex.compiled.sub(lambda found: "".join(p if isinstance(p, str) else found[p] or "" for p in parts), text)


class _Translator:
    """Recursive descent. Each method gives the translation and its size."""

    def __init__(self, pattern: str, flags: str, python: bool) -> None:
        if "x" in flags and "q" not in flags:
            pattern = _without_whitespace(pattern)
        self._rest, self._flags, self._python = pattern, flags, python
        self._groups = 0
        self.engine: Engine = "common"

    def whole(self) -> str:
        if "q" in self._flags:
            text = "".join(charsets.written(self._cased(charsets.of(c))) for c in self._rest)
            size = len(text)
        else:
            text, size, _ = self._alternatives()
            if self._rest:
                raise _Invalid
        self._needs(next((engine for engine, limit in _LIMITS.items() if size <= limit), "python"))
        return text

    def _needs(self, engine: Engine) -> None:
        self.engine = max(self.engine, engine, key=_ENGINES.index)

    def _take(self, prefix: str) -> bool:
        found = self._rest.startswith(prefix)
        self._rest = self._rest.removeprefix(prefix)
        return found

    def _next(self) -> str:
        if not self._rest:
            raise _Invalid
        character, self._rest = self._rest[0], self._rest[1:]
        return character

    def _alternatives(self) -> tuple[str, int, int]:
        """The translation, its size, and how often its most repeated part can be repeated."""
        text, size, repeats = "", 0, 1
        while self._rest[:1] not in ("", ")"):
            part, part_size, part_repeats = ("|", 1, 1) if self._take("|") else self._piece()
            text, size, repeats = text + part, size + part_size, max(repeats, part_repeats)
        return text, size, repeats

    def _piece(self) -> tuple[str, int, int]:
        text, size, repeats = self._atom()
        quantifier = _QUANTIFIER.match(self._rest)
        if not quantifier:
            return text, size, repeats
        self._take(quantifier[0])
        times = max(1, *(int(bound or 0) for bound in quantifier.groups()))
        if times * repeats > _MOST_REPEATS:
            self._needs("python")
        written = re.sub(r"(?<![0-9])0+(?=[0-9])", "", quantifier[0])
        return (f"(?:{text})" if size == 0 else text) + written, size * times, times * repeats

    def _atom(self) -> tuple[str, int, int]:
        if self._take("("):
            return self._group()
        if self._rest[0] in "^$":
            return self._anchor(self._next()), 0, 1
        if boundary := next((escape for escape in (r"\b", r"\B") if self._take(escape)), None):
            self._needs("python")  # RE2's knows only ASCII
            return boundary, 0, 1
        if reference := re.match(r"\\([1-9][0-9]?)", self._rest):
            number = reference[1] if int(reference[1]) <= self._groups else reference[1][0]
            self._take("\\" + number)
            self._needs("python")
            return f"(?({number})(?{'i' * ('i' in self._flags)}:\\{number}))", 1, 1
        charset = self._charset()
        return charsets.written(charset), len(charset) + 1, 1

    def _group(self) -> tuple[str, int, int]:
        kind = next((kind for kind in ("?:", "?=", "?!", "?<=", "?<!") if self._take(kind)), "")
        self._groups += not kind
        if kind not in ("", "?:"):
            self._needs("python")
        text, size, repeats = self._alternatives()
        if not self._take(")"):
            raise _Invalid
        return f"({kind}{text})", size + 1, repeats

    def _anchor(self, anchor: str) -> str:
        if "m" in self._flags:
            self._needs("re2")
            return f"(?m:{anchor})"
        return r"\Z" if anchor == "$" and self._python else anchor

    def _charset(self) -> Charset:
        if self._take("["):
            return self._class()
        if self._take("."):
            return charsets.complement(() if "s" in self._flags else charsets.of("\n\r"))
        if self._rest[0] in "?*+{":
            raise _Invalid
        item = self._item()
        return self._cased(charsets.of(item)) if isinstance(item, str) else item

    def _class(self) -> Charset:
        negated = self._take("^")
        ranges: list[tuple[int, int]] = []
        while not ranges or not self._rest.startswith(("]", "-[")):
            if self._rest.startswith(("[", "]")):
                raise _Invalid
            item = self._item()
            ranges += self._cased(self._range(item)) if isinstance(item, str) else item
        charset = charsets.complement(tuple(ranges)) if negated else charsets.union(ranges)
        if self._take("-["):
            charset = charsets.difference(charset, self._class())
        if not self._take("]"):
            raise _Invalid
        return charset

    def _range(self, low: str) -> Charset:
        if self._rest.startswith(("-]", "-[")) or not self._take("-"):
            return charsets.of(low)
        high = self._item()
        if not isinstance(high, str) or high < low:
            raise _Invalid
        return ((ord(low), ord(high)),)

    def _item(self) -> str | Charset:
        """One character, or the set that an escape stands for."""
        if not self._take("\\"):
            return self._next()
        letter = self._next()
        if letter in _SINGLE_ESCAPES:
            return _SINGLE_ESCAPES[letter]
        charset = self._property() if letter in "pP" else charsets.escaped(letter.lower())
        if not charset:
            raise _Invalid
        return charsets.complement(charset) if letter.isupper() else charset

    def _property(self) -> Charset:
        found = re.match(r"\{([A-Za-z0-9-]+)\}", self._rest)
        if not found or not self._take(found[0]):
            raise _Invalid
        if found[1].startswith("Is") and found[1] not in charsets.BLOCKS:
            raise QueryError(f"fedq does not know the Unicode block {found[1]}: write its range, as in [a-z]")
        return (charsets.BLOCKS[found[1]],) if found[1] in charsets.BLOCKS else charsets.category(found[1])

    def _cased(self, charset: Charset) -> Charset:
        return charsets.with_other_cases(charset) if "i" in self._flags else charset


def _without_whitespace(pattern: str) -> str:
    """For the flag x, which leaves the whitespace in a class."""
    kept, depth = [], 0
    for token in re.findall(r"\\[ \t\n\r]*[\s\S]|[\s\S]", pattern):
        depth += (token == "[") - (token == "]")
        kept.append(token if depth > 0 else re.sub(r"[ \t\n\r]", "", token))
    return "".join(kept)
