"""fedq agrees with Oxigraph on random queries, over random tables in random places.

FEDQ_DIFFERENTIAL_SEEDS=100:400 runs those seeds in place of the usual few.
"""

import os
import random

import pytest

import fedq
from tests.differential.oracle import Oracle, as_if_large, assert_agreement
from tests.differential.placements import random_layout
from tests.differential.worlds import random_tables

SEEDS = range(*map(int, os.environ.get("FEDQ_DIFFERENTIAL_SEEDS", "0:12").split(":")))
QUERIES_A_SEED = 25


@pytest.mark.parametrize("seed", SEEDS)
def test_agreement(seed, project, monkeypatch):
    if seed % 2:
        as_if_large(monkeypatch)
    chance = random.Random(seed)
    tables = random_tables(chance)
    oracle = Oracle(tables)
    questions = [oracle.random_question(chance) for _ in range(QUERIES_A_SEED)]
    layout = random_layout(chance, tables)
    with fedq.connect(project(layout.files, layout.sql)) as db:
        assert_agreement(db, questions)
