"""The vectorised canonical forms are those that planning gives its constants."""

import random
import struct
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest

from fedq.algebra.arrays import lexical_forms
from fedq.algebra.lexical import canonical
from fedq_workers.catalog import BOOLEAN, DATE, DOUBLE, INTEGER, TIMESTAMP, TIMESTAMPTZ, SqlType
from fedq_workers.protocol import arrow_type

rng = random.Random(7)
MOMENTS = [
    datetime.min,
    datetime.max,
    datetime(2020, 10, 10, 10, 0, 0),
    datetime(1969, 12, 31, 23, 59, 59, 500000),
    *(datetime(1000, 1, 1) + timedelta(microseconds=rng.randrange(10**17)) for _ in range(200)),
]
VALUES = {
    BOOLEAN: [True, False],
    INTEGER: [0, -1, 10, 2**63 - 1, -(2**63)],
    DATE: [date.min, date.max, date(987, 6, 5)],
    TIMESTAMP: MOMENTS,
    TIMESTAMPTZ: [moment.replace(tzinfo=UTC) for moment in MOMENTS],
    DOUBLE: [
        *map(float, ["0", "-0.0", "1", "100", "1e21", "1e-7", "0.00001", "5e-324", "inf", "-inf", "nan"]),
        *(struct.unpack("d", rng.randbytes(8))[0] for _ in range(2000)),
        *(round(rng.uniform(-1, 1) * 10 ** rng.randint(-8, 12), rng.randint(0, 9)) for _ in range(2000)),
    ],
    SqlType("decimal", 38, 0): [Decimal(0), Decimal(100), Decimal("-" + "9" * 38)],
    SqlType("decimal", 5, 2): [Decimal(text) for text in ["0", "100", "-0.05", "10.10", "999.99"]],
    SqlType("decimal", 38, 20): [Decimal(rng.randint(-999, 999)).scaleb(rng.randint(-20, 5)) for _ in range(500)],
}


@pytest.mark.parametrize("type_", VALUES, ids=str)
def test_forms_are_canonical(type_):
    values = VALUES[type_] * 12  # a short array takes another way
    array = pa.array([values[0], None, *values], arrow_type(type_))[1:]
    assert lexical_forms(array).to_pylist() == [None, *(canonical(value, type_) for value in values)]
    assert lexical_forms(array[:3]) == lexical_forms(array)[:3]
    assert lexical_forms(array[:0]).to_pylist() == []
