"""On the random worlds of the chase tests, whatever holds is traced back to something, and nothing else is.

FEDQ_AUDIT_WORLDS is the number of worlds in each test.
"""

import os
from dataclasses import replace
from random import Random

import pytest

import fedq
from tests.chase.queries import random_query
from tests.chase.worlds import Features, random_world
from tests.support.projects import PROLOGUE

each_world = pytest.mark.parametrize("number", range(int(os.environ.get("FEDQ_AUDIT_WORLDS", "4"))))


def traced(claims):
    return bool(claims) and all(claim.supports for claim in claims)


@each_world
def test_each_violation_has_its_facts(number, project):
    world = random_world(Random(f"check/{number}"), Features(glav=True, bridges=number % 2 == 1, conflicts=True))
    with fedq.connect(project(*world.project())) as db:
        report = db.check(limit=3)
    assert report.consistent == world.consistent()
    assert all(traced(violation.claims) for violation in report.violations), str(report)


@each_world
def test_each_answer_has_its_facts(number, project):
    random = Random(f"why/{number}")
    world = random_world(random, Features(glav=True, bridges=number % 2 == 1))
    with fedq.connect(project(*world.project())) as db:
        for query in [random_query(random, world.model) for _ in range(8)]:
            if not query.second:
                plain = replace(query, unequal=None)
                justification = db.why(f"{PROLOGUE}{plain}")
                assert justification.entailed == traced(justification.claims) == bool(world.answer(plain)), str(plain)
