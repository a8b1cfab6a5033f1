"""Which terms are R2RML's data errors: IRIs that RFC 3987 does not allow, and ill-typed literals."""

from __future__ import annotations

import re
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.lexical import UNRESERVED
from fedq.algebra.terms import IRI
from fedq.algebra.xsd import LEXICAL_SPACES

SCHEME = "[A-Za-z][A-Za-z0-9+.-]*:"


def _run(more: str) -> str:
    return f"(?:[{UNRESERVED}!$&'()*+,;={more}]|%[0-9A-Fa-f]{{2}})"


_PRIVATE = "\ue000-\uf8ff\U000f0000-\U000ffffd\U00100000-\U0010fffd"
_AUTHORITY = f"(?:{_run(':')}*@)?(?:\\[[0-9A-Fa-f:.]+\\]|{_run('')}*)(?::[0-9]*)?"
_PATH = f"{_run(':@/')}*"
_IRI = (
    f"{SCHEME}(?://{_AUTHORITY}(?:/{_PATH})?|/?(?:{_run(':@')}{_PATH})?)"
    f"(?:[?]{_run(':@/?' + _PRIVATE)}*)?(?:#{_run(':@/?')}*)?"
)


def pattern_of(tag: str) -> str | None:
    """An anchored pattern for the lexical forms of the valid terms with this tag; None if all are valid."""
    pattern = _IRI if tag == IRI else LEXICAL_SPACES.get(tag)
    return pattern and f"^{pattern}$"


def invalid(tag: str, lexical_forms: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """A boolean for each text, true where it makes no valid term with this tag. NULL gives false."""
    pattern = pattern_of(tag)
    if pattern is None:
        return pa.repeat(False, len(lexical_forms))
    return pc.fill_null(pc.invert(pc.match_substring_regex(lexical_forms, pattern)), False)


def is_valid(tag: str, lexical: str) -> bool:
    pattern = _compiled(tag)
    return pattern is None or pattern.fullmatch(lexical) is not None


@cache
def _compiled(tag: str) -> re.Pattern[str] | None:
    pattern = pattern_of(tag)
    return None if pattern is None else re.compile(pattern)
