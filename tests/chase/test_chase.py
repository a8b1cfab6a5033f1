"""fedq agrees with the chase on random ontologies, data, mappings, placements and queries.

FEDQ_CHASE_QUERIES is the number of queries in each scenario, and FEDQ_CHASE_SEED picks other worlds.
Each query runs with the optional optimiser rules on, and again with them off.
"""

import os
from itertools import count, islice
from random import Random

import pytest

from tests.chase.queries import Query
from tests.chase.trials import Trials
from tests.chase.worlds import Features, random_world
from tests.support.servers import HAS_MYSQL

QUERIES = int(os.environ.get("FEDQ_CHASE_QUERIES", "200"))
SEED = os.environ.get("FEDQ_CHASE_SEED", "0")
QUERIES_IN_A_WORLD = 10

SCENARIOS = {
    "ql": Features(),
    "named-only": Features(existential=False),
    "glav": Features(glav=True),
    "bridges": Features(glav=True, bridges=True),
    "tolerant": Features(glav=True, conflicts=True, tolerant=True),
    "tolerant-bridges": Features(glav=True, bridges=True, conflicts=True, tolerant=True),
}


@pytest.fixture(scope="module")
def trials(tmp_path_factory, postgres, request):
    return Trials(tmp_path_factory.mktemp("worlds"), postgres, request.getfixturevalue("mysql") if HAS_MYSQL else None)


async def assert_agreement(trials, seed, world, questions):
    if fault := await trials.fault(world, questions):
        pytest.fail(f"World {seed}, shrunk:\n{await trials.shrunk(fault)}", pytrace=False)


@pytest.mark.parametrize("scenario", SCENARIOS)
async def test_answers(scenario, trials):
    asked = unnamed = worlds = 0
    while asked < QUERIES:
        random = Random(seed := f"{SEED}/{scenario}/{worlds}")
        world = random_world(random, SCENARIOS[scenario])
        assert world.consistent()
        queries = world.random_queries(random, QUERIES_IN_A_WORLD)
        await assert_agreement(trials, seed, world, queries)
        worlds, asked = worlds + 1, asked + len(queries)
        unnamed += sum(query.needs_unnamed(world.model) for query in queries)
    print(f"{scenario}: {asked} queries in {worlds} worlds; {unnamed} have an answer that needs an unnamed individual")
    assert unnamed >= asked / 4


async def test_what_keys_leave(trials):
    everything = Query("SELECT", ("?s", "?p", "?o"), (("?s", "?p", "?o"),))
    features = Features(glav=True, conflicts=True, tolerant=True, keys=True)
    seeds = (f"{SEED}/tolerant-keys/{number}" for number in count())
    worlds = ((seed, world) for seed in seeds if (world := random_world(Random(seed), features)).against_keys())
    for seed, world in islice(worlds, QUERIES // 30):
        await assert_agreement(trials, seed, world, [everything])


@pytest.mark.parametrize("scenario", ["glav", "bridges", "keys"])
async def test_consistency(scenario, trials):
    verdicts = []
    for number in range(QUERIES // QUERIES_IN_A_WORLD):
        seed = f"{SEED}/consistency-{scenario}/{number}"
        features = Features(glav=True, bridges=scenario == "bridges", conflicts=True, keys=scenario == "keys")
        world = random_world(Random(seed), features)
        await assert_agreement(trials, seed, world, [None])
        verdicts.append(world.consistent())
    print(f"{scenario}: {len(verdicts)} worlds; {verdicts.count(False)} are inconsistent")
    assert set(verdicts) == {True, False}
