"""The tokens of SPARQL (SPARQL 1.1, 19.8), read one at a time, and errors that point at them."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from fedq.abandon import checkpoint
from fedq.errors import LimitError, QueryError
from fedq.sparql import limits

# Python compiles the grammar's own classes of letters slowly, so these admit all beyond ASCII, and the rare name that
# is not ASCII is checked afterwards.
_LETTER = r"[^\x00-@\[-`{-\x7f]"
_WORD = r"[^\x00-/:-@\[-^`{-\x7f]"
_NAME = r"[^\x00-,./:-@\[-^`{-\x7f]"
_NOT_IN_A_NAME = (
    "[\x80-\xb6\xb8-\xbf\xd7\xf7\u037e\u2000-\u200b\u200e-\u203e\u2041-\u206f\u2190-\u2bff\u2ff0-\u3000"
    "\ue000-\uf8ff\ufdd0-\ufdef\ufffe\uffff\U000f0000-\U0010ffff]"
)
_LOCAL = r"(?::|%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?#@%])"
SPACE = r"(?:[ \t\r\n]++|#[^\r\n]*+)*+"
TOKENS = {  # the first that matches is taken
    "variable": rf"[?$]{_WORD}++",
    "iri": r"""<[^<>"{}|^`\\\x00-\x20]*+>""",
    "prefixed": rf"(?:{_LETTER}(?:\.*+{_NAME}++)*+)?:(?:(?:{_WORD}|{_LOCAL})(?:\.*+(?:{_NAME}++|{_LOCAL}))*+)?",
    "double": r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)[eE][+-]?[0-9]++",
    "decimal": r"[+-]?[0-9]*+\.[0-9]++",
    "integer": r"[+-]?[0-9]++",
    "symbol": r"\|\||&&|[!<>]=|\^\^|[{}()\[\].,;*/+\-!=<>|^?]",
    "long_string": r'''"""(?:"{0,2}(?:[^"\\]++|\\[\s\S]))*+"""|'''
    r"""'''(?:'{0,2}(?:[^'\\]++|\\[\s\S]))*+'''""",
    "string": r""""(?!"")(?:[^"\\\r\n]++|\\.)*+"|'(?!'')(?:[^'\\\r\n]++|\\.)*+\'""",
    "keyword": r"(?i:MD5|SHA(?:1|256|384|512)|[a-z][a-z_]*+)",
    "blank": rf"_:{_WORD}(?:\.*+{_NAME}++)*+",
    "language": r"@[a-zA-Z]++(?:-[a-zA-Z0-9]++)*+",
    "end": r"\Z",
    "stray": r"[\s\S]",
}
_TOKEN = re.compile(SPACE + "(?:" + "|".join(f"(?P<{kind}>{form})" for kind, form in TOKENS.items()) + ")", re.ASCII)
_NAMES = ("variable", "prefixed", "blank")
_NESTING = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_CODEPOINT = re.compile(r"\\(?:\\|u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8}))")
_DELIMITERS = "\"'\\\r\n"


class Tokens:
    """A cursor with one token in view.

    `kind` is the name of its class in lower case, a keyword in upper case, or the symbol itself.
    """

    def __init__(self, text: str, name: str) -> None:
        self._name = name
        self._written = self._text = text.removeprefix("\ufeff")
        self.kind = self.text = ""
        self.start = self._end = self._count = self._nesting = 0
        if len(text) > limits.LENGTH:
            raise LimitError(f"{name}: the query is longer than {limits.LENGTH:,} characters")
        self._text = _CODEPOINT.sub(_early_codepoint, self._written)
        try:
            self._text.encode()
        except UnicodeEncodeError as error:
            raise self.error("this is not a Unicode character", error.start) from None
        self.take()

    def take(self) -> str:
        """Move on by one token, and return the text of the one left behind."""
        taken = self.text
        match = _TOKEN.match(self._text, self._end)
        assert match and match.lastgroup
        kind = match.lastgroup
        self.start, self._end = match.span(kind)
        self.text = text = match[kind]
        self._count += 1
        if not self._count % 1024:
            checkpoint()
        if kind == "symbol":
            kind = text
            self._nesting += _NESTING.get(text, 0)
            if self._nesting > limits.NESTING:
                raise self.limit(f"the query nests brackets more than {limits.NESTING} deep")
        elif kind == "keyword":
            kind = text.upper()
        elif kind == "stray":
            raise self._stray(self.start)
        elif not text.isascii() and kind in _NAMES and (stray := re.search(_NOT_IN_A_NAME, text)):
            raise self._stray(self.start + stray.start())
        if self._count > limits.TOKENS:
            raise self.limit(f"the query has more than {limits.TOKENS:,} tokens")
        self.kind = kind
        return taken

    def accept(self, kind: str) -> bool:
        if self.kind != kind:
            return False
        self.take()
        return True

    def expect(self, kind: str, wanted: str = "") -> str:
        if self.kind != kind:
            raise self.unexpected(wanted or (kind if kind.isalpha() else f'"{kind}"'), [kind])
        return self.take()

    def split_sign(self) -> None:
        """See only the sign of the number in view, for `?x -1` is a subtraction."""
        self.kind = self.text = self.text[0]
        self._end = self.start + 1

    def unexpected(self, wanted: str, keywords: Iterable[str] = ()) -> QueryError:
        shown = self.text if len(self.text) <= 40 else self.text[:37] + "..."
        found = "the end of the query" if self.kind == "end" else shown if "string" in self.kind else f'"{shown}"'
        hint = ""
        if self.kind == "<":
            hint = ' An IRI ends with ">", and holds no space, quote, brace or backslash.'
        elif self.kind == "/" and re.search(r":[\w.%-]*\Z", self._text[max(0, self.start - 200) : self.start]):
            hint = ' In a prefixed name, "/" is written \\/. Or write the whole IRI, in angle brackets.'
        elif self.kind.isupper() and (near := get_close_matches(shown.upper(), list(keywords), 1, 0.7)):
            hint = f" Did you mean {near[0]}?" if near[0] != self.kind else ""
        return self.error(f"expected {wanted}, found {found}", hint=hint)

    def error(self, cause: str, at: int | None = None, hint: str = "") -> QueryError:
        place, excerpt = self._locate(self.start if at is None else at)
        return QueryError(f"{place}: {cause}{hint and '.' + hint}{excerpt}")

    def limit(self, cause: str) -> LimitError:
        return LimitError(f"{self._locate(self.start)[0]}: {cause}")

    def _stray(self, at: int) -> QueryError:
        character = self._text[at]
        if character in "\"'":
            return self.error("this string is never closed", at)
        shown = f'"{character}"' if character.isprintable() and character.isascii() else f"U+{ord(character):04X}"
        return self.error(f"the character {shown} cannot stand here", at)

    def _locate(self, at: int) -> tuple[str, str]:
        """The name, line and column of an offset in the decoded text, and the line as written, with a caret."""
        for escape in _CODEPOINT.finditer(self._written):
            if escape.start() >= at:
                break
            at += len(escape[0]) - len(_early_codepoint(escape))
        lines = re.split(r"\r\n?|\n", self._written[:at])
        before, after = lines[-1][-60:], re.split(r"[\r\n]", self._written[at : at + 40])[0]
        line = "".join(character if character.isprintable() else " " for character in before + after).rstrip()
        excerpt = f"\n  {line}\n  {' ' * len(before)}^" if line else ""
        return f"{self._name}: line {len(lines)}, column {len(lines[-1]) + 1}", excerpt


def _early_codepoint(escape: re.Match[str]) -> str:
    """A \\u escape stands for its character anywhere (19.2). One that would end a string is left to that string."""
    digits = escape[1] or escape[2]
    if not digits or int(digits, 16) > 0x10FFFF or chr(int(digits, 16)) in _DELIMITERS:
        return escape[0]
    return chr(int(digits, 16))
