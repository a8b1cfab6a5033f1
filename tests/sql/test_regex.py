"""XPath's regular expressions, and their translations in each engine that is given them."""

import duckdb
import pytest

from fedq.errors import QueryError
from fedq.sql import regex
from tests.support.servers import Postgres

# The pattern, its flags, a text that it matches, and one that it does not.
CASES = [
    ("^a.c$", "", "abc", "a\rc"),
    ("^a.c$", "s", "a\nc", "ac"),
    ("c$", "", "abc", "abc\n"),
    ("^b$", "m", "a\nb\nc", "ab"),
    ("a b[ ]c", "x", "ab c", "a b c"),
    ("a.(", "q", "xa.(", "ab("),
    ("é[a-c]k", "i", "ÉB\u212a", "ebk"),
    ("^[^q]$", "i", "a", "Q"),
    (r"^\d+$", "", "4\u0664", "4²"),
    (r"^\w$", "", "+", "_"),
    (r"\s", "", "\t", "\u00a0\f"),
    (r"^\p{Lu}\P{L}$", "", "É1", "é1"),
    (r"\p{IsGreek}", "", "λ", "l"),
    (r"^\i\c*$", "", "_a-1", "1a"),
    ("^[a-z-[aeiou]]+$", "", "xyz", "xyza"),
    (r"^[-\]\\^&~]{2,}$", "", "-]\\^&~", "-"),
    ("^(?:a|bc){2}?$|^*z", "", "abc", "a"),
    ("^a{300}$", "", "a" * 300, "a" * 299),
    (r"^(a)?b\1$", "", "b", "ab"),
    (r"(a)\1", "i", "aA", "ab"),
    (r"(?i)\bé\:(?!x)", "", "a É:", "aé:"),
    ("[a-[a]]|x", "", "x", "a"),
]


@pytest.mark.parametrize(("pattern", "flags", "inside", "outside"), CASES)
def test_every_engine_agrees(pattern: str, flags: str, inside: str, outside: str, postgres: Postgres) -> None:
    translated = regex.translate(pattern, flags)
    assert translated
    for text, expected in ((inside, True), (outside, False)):
        assert regex.matches(text, pattern, flags) is expected
        if translated.engine != "python":
            assert duckdb.execute("SELECT regexp_matches(?, ?)", [text, translated.text]).fetchall() == [(expected,)]
        if translated.engine == "common":
            [row] = postgres.fetch(postgres.url, f'SELECT $t${text}$t$ COLLATE "C" ~ $p${translated.text}$p$')
            assert row[0] is expected


@pytest.mark.parametrize("pattern", ["(", "a)", "*a", "a**", "[]", "[b-a]", "[a", r"\y", r"\1", "a{2,1}", r"\p{X}"])
def test_what_xpath_does_not_allow_is_invalid(pattern: str) -> None:
    assert regex.translate(pattern, "") is None


def test_an_unknown_block_is_refused_and_not_taken_for_no_match() -> None:
    with pytest.raises(QueryError, match="IsOgham"):
        regex.translate(r"\p{IsOgham}", "")


def test_an_unknown_flag_is_invalid() -> None:
    assert regex.translate("a", "g") is None
