import pytest

from fedq.sparql.parser import parse
from fedq.views.comparisons import comparison


def compared(text):
    return comparison(parse(f"ASK {{ FILTER({text}) }}").select.pattern.condition)


@pytest.mark.parametrize(
    ("stricter", "weaker", "holds"),
    [
        ("?x > 3", "?x >= 3", True),
        ("?x >= 3", "?x > 3", False),
        ("3 > ?x", "?x < 3.5", True),
        ("?x < 3", "?x > 1", False),
        ("?x > 3", "?y > 1", False),
        ("?x = 3", "?x NOT IN (1, 2)", True),
        ("?x != 3", "?x != 4", False),
        ("?x IN (1, 5)", "?x < 5", False),
        ("?x = 1", "sameTerm(?x, 1)", False),  # 01 is equal to 1
        ("?x >= 16777217", "?x > 16777216", False),  # a float rounds the one to the other
        ("?x > 'b'", "?x > 'a'", True),
        ("?x > 'b'@en", "?x > 'a'", False),
        ("?x >= '2024-01-01'^^xsd:date", "?x > '2023-12-31'^^xsd:date", True),
        ("?x >= '2024-01-01'^^xsd:date", "?x > '2020-01-01T00:00:00'^^xsd:dateTime", False),
        ("?x > 'P1M'^^xsd:duration", "?x > 'P30D'^^xsd:duration", False),  # February is shorter
    ],
)
def test_implication(stricter, weaker, holds):
    assert compared(stricter).implies(compared(weaker)) == holds
