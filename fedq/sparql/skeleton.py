"""A query's text, cut at its constants without being parsed."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fedq.sparql.lexer import SPACE, TOKENS

_LONGEST = 4_096  # characters; a longer text would hold up the event loop

_NAME = "{iri}|{prefixed}".format(**TOKENS)
_NUMBER = "{double}|{decimal}|{integer}".format(**TOKENS)
_STRING = "{long_string}|{string}".format(**TOKENS)
_CONSTANT = rf"{_NAME}|{_NUMBER}|(?:{_STRING})(?:{SPACE}(?:{TOKENS['language']}|\^\^{SPACE}(?:{_NAME})))?"
_HARMLESS = r"[ \t\r\n{}()\[\],;*/!=>|^&]++|#[^\r\n]*+|" + TOKENS["variable"]  # they start no constant
_OTHER = r"{keyword}|{blank}|{language}|[\s\S]".format(**TOKENS)
_PIECE = re.compile(rf"((?:{_HARMLESS}|(?!{_NAME}|{_NUMBER}|{_STRING})(?:{_OTHER}))*+)({_CONSTANT}|\Z)", re.ASCII)


class Cut(NamedTuple):
    """Texts with one skeleton have the same tokens but for their constants. The last pieces may be empty."""

    skeleton: tuple[str, ...]  # what stands before each constant
    constants: tuple[str, ...]  # as written

    def text(self, constants: Sequence[str]) -> str:
        return "".join(before + constant for before, constant in zip(self.skeleton, constants, strict=True))


def cut(text: str) -> Cut | None:
    """None for a long text, and for one that the lexer would first decode."""
    if len(text) > _LONGEST or "\\u" in text or "\\U" in text or text.startswith("\ufeff"):
        return None
    return Cut(*zip(*_PIECE.findall(text)))  # noqa: B905 (all are pairs)
