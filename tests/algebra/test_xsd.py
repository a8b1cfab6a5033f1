import calendar
import itertools
import re

import pytest

from fedq.algebra.terms import XSD
from fedq.algebra.xsd import INTEGER_RANGES, LEXICAL_SPACES


def holds(datatype, text):
    return re.fullmatch(LEXICAL_SPACES[datatype], text) is not None


@pytest.mark.parametrize("datatype", INTEGER_RANGES)
def test_an_integer_datatype_holds_just_its_range(datatype):
    least, greatest = INTEGER_RANGES[datatype]
    bounds = [0, least or 0, greatest or 0]
    steps = [0, *(sign * 10**power for sign in (1, -1) for power in range(21)), *range(-300, 300)]
    for number in {bound + step for bound in bounds for step in steps}:
        inside = (least is None or number >= least) and (greatest is None or number <= greatest)
        for text in (str(number), f"{number:+025}"):
            assert holds(datatype, text) == inside, text


def test_a_date_is_a_day_of_the_calendar():
    for year, month, day in itertools.product([4, 100, 1900, 2000, 2023, 2024, 2400, 12024], range(14), range(33)):
        exists = 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year % 400 + 400, month)[1]
        assert holds(XSD + "date", f"{year:04}-{month:02}-{day:02}") == exists, (year, month, day)


@pytest.mark.parametrize(
    ("name", "valid", "invalid"),
    [
        ("boolean", "true false 0 1", "TRUE yes 2"),
        ("decimal", "1 -1. .5 +01.50", ". 1e3 1,5 NaN"),
        ("double", "1 1.5E-3 .5e1 INF -INF +INF NaN", "inf -NaN 1e e1"),
        (
            "dateTime",
            "2024-02-29T24:00:00 -0001-01-01T00:00:00.5+14:00",
            "2024-01-01 2024-01-01T10:00 02024-01-01T10:00:00",
        ),
        ("dateTimeStamp", "2024-01-01T00:00:00Z", "2024-01-01T00:00:00 2024-01-01T00:00:00+14:01"),
        ("time", "00:00:00 23:59:59.9Z", "24:00:01 1:00:00 10:00:60"),
        ("gYear", "2024 -0044Z", "24"),
        ("gMonthDay", "--02-29", "--02-30"),
        ("duration", "P1Y -P1M2DT3.5S PT1M P0D", "P PT P1DT 1D P1S P1.5Y 10:00:00"),
        ("dayTimeDuration", "P1DT1H", "P1M"),
        ("hexBinary", "0aFF", "0 0G"),
        ("base64Binary", "QQ== QUI= QUJD", "Q QR== QUJ"),
    ],
)
def test_lexical_spaces(name, valid, invalid):
    assert [text for text in f"{valid} {invalid}".split() if holds(XSD + name, text)] == valid.split()
