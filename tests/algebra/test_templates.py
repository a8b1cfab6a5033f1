"""Symbolic equality and packing, against comparing the strings that the templates make."""

import itertools
import random

import pytest

from fedq.algebra import scalars as s
from fedq.algebra.equality import equal
from fedq.algebra.packing import pack
from fedq.algebra.symbolic import Value
from fedq.algebra.templates import template
from fedq.algebra.terms import IRI
from fedq_workers.catalog import INTEGER, TEXT

PIECES = [""] * 8 + ["/", "-", "x", "1", "%2F"]
VALUES = {INTEGER: [1, -1, 11], TEXT: ["", "1", "x", "x1", "-", "1-1", "/", "-1"]}


def instances(rng):
    """A random template, and for each row of values the replacements and the IRI."""
    columns = [s.Column(rng.choice([INTEGER, TEXT])) for _ in range(rng.randint(1, 2))]
    pieces = ["e:" + rng.choice(PIECES), *(rng.choice(PIECES) for _ in columns)]
    made = []
    for values in itertools.product(*(VALUES[column.type] for column in columns)):
        text = pieces[0] + "".join(str(v).replace("/", "%2F") + p for v, p in zip(values, pieces[1:], strict=True))
        made.append(({c: s.Const(v, c.type) for c, v in zip(columns, values, strict=True)}, text))
    return template(IRI, pieces, columns, encoded=True), made


@pytest.mark.parametrize("seed", range(4))
def test_columns_agree_just_where_the_terms_do(seed):
    rng = random.Random(seed)
    collisions = 0
    for _ in range(40):
        (left, lefts), (right, rights) = instances(rng), instances(rng)
        condition, packed = equal(left, right), pack([Value.of(left), Value.of(right)])
        laid_out = [
            [(tuple(s.substitute(scalar, row) for scalar in scalars), row, text) for row, text in made]
            for scalars, made in zip(packed.rows, (lefts, rights), strict=True)
        ]
        for (a, row_a, text_a), (b, row_b, text_b) in itertools.product(*laid_out):
            collisions += text_a == text_b
            assert (s.substitute(condition, row_a | row_b) == s.TRUE) == (text_a == text_b) == (a == b), (left, right)
        for values, _, text in laid_out[0]:
            assert packed.value.substitute(dict(zip(packed.columns, values, strict=True))).lexical() == s.text(text)
    assert collisions > 20
