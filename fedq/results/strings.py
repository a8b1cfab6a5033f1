"""Writing a column of terms as text, with a few Arrow kernels for a whole batch."""

from __future__ import annotations

import re
import string
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.arrays import TermColumn, concat, text

_PLAIN_IN_LABEL = (string.ascii_letters + string.digits + "-").encode()
_ESCAPED_IN_LABEL = re.compile("_([0-9a-f]{1,5})_")


class Spelling(NamedTuple):
    """How a format writes the terms of one tag."""

    before: str
    lexical: Callable[[pa.Array], pa.Array]
    after: str


Style: TypeAlias = Callable[[str], Spelling]


def spelt(column: TermColumn, style: Style, before: str = "", after: str = "") -> pa.Array:
    """Each term in that style, between `before` and `after`; null where it is unbound."""
    lexical = column.lexical()
    tags = column.tags()
    if len(tags) < 2:
        spelling = style(tags[0]) if tags else Spelling("", unchanged, "")
        return concat(before + spelling.before, spelling.lexical(lexical), spelling.after + after)
    spellings = [style(tag) for tag in tags]
    which = pc.index_in(column.tag, pa.array(tags, pa.string()))
    parts = []
    for write in dict.fromkeys(spelling.lexical for spelling in spellings):
        applies = pa.array([spelling.lexical == write for spelling in spellings], pa.bool_()).take(which)
        parts.append(write(pc.if_else(applies, lexical, text(None))))
    befores = pa.array([before + spelling.before for spelling in spellings], pa.string())
    afters = pa.array([spelling.after + after for spelling in spellings], pa.string())
    return concat(befores.take(which), pc.coalesce(*parts), afters.take(which))


def unchanged(texts: pa.Array) -> pa.Array:
    return texts


def joined(texts: pa.Array) -> bytes:
    """The texts end to end, which is how Arrow stores them."""
    _, offsets, data = texts.buffers()
    if not len(texts) or data is None:
        return b""
    ends = memoryview(offsets)[4 * texts.offset : 4 * (texts.offset + len(texts) + 1)].cast("i")
    return bytes(memoryview(data)[ends[0] : ends[-1]])


class Escaper:
    """Replaces ASCII characters, in the given order. It makes a pass only for each one that occurs, most often none."""

    def __init__(self, replacements: Mapping[str, str]) -> None:
        self._replacements = replacements
        self._table = str.maketrans(dict(replacements))
        self._any = re.compile(f"[{re.escape(''.join(replacements))}]")
        self._others = bytes(set(range(256)) - set(map(ord, replacements)))

    def __call__(self, texts: pa.Array) -> pa.Array:
        if found := joined(texts).translate(None, self._others):
            for character, replacement in self._replacements.items():
                if ord(character) in found:
                    texts = pc.replace_substring(texts, character, replacement)
        return texts

    def one(self, value: str) -> str:
        return value.translate(self._table) if self._any.search(value) else value


def safe_labels(labels: pa.Array) -> pa.Array:
    """Blank node labels that every syntax takes. A label comes from data, so it may be any text; none may merge.

    a/b_c  ->  ba_2f_b_5f_c
    """
    unsafe = set(joined(labels).translate(None, _PLAIN_IN_LABEL).decode())
    for character in sorted(unsafe, key=lambda character: character != "_"):
        labels = pc.replace_substring(labels, character, f"_{ord(character):x}_")
    return concat("b", labels)


def original_label(label: str) -> str:
    """The inverse of `safe_labels`, for a blank node of one answer that is a parameter of another query."""
    return _ESCAPED_IN_LABEL.sub(lambda match: chr(int(match[1], 16)), label[1:]) if label[:1] == "b" else label
