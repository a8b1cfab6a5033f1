"""fedq agrees with the chase on random EL ontologies and existential rules, and with clingo on stratified Datalog.

An answer that carries a warning may lack rows, and is counted. None may have a row too many.
In every third world the rules are run as if they were many.
FEDQ_RULES_QUERIES is the number of queries in each scenario, and FEDQ_CHASE_SEED picks other worlds.
"""

import os
from random import Random

import pytest

from fedq.rules import strategy
from fedq.rules.strategy import MOST_PLANNED
from tests.chase.horn import SCENARIOS, random_horn_world
from tests.chase.queries import Query, random_query
from tests.chase.trials import Trials
from tests.support.servers import HAS_MYSQL

QUERIES = int(os.environ.get("FEDQ_RULES_QUERIES", "10"))
SEED = os.environ.get("FEDQ_CHASE_SEED", "0")
QUERIES_IN_A_WORLD = 10
ALL_CLASSES = Query("SELECT DISTINCT", ("?x", "?c"), (("?x", "a", "?c"),))


@pytest.mark.parametrize("scenario", SCENARIOS)
async def test_answers(scenario, tmp_path, postgres, request, monkeypatch):
    trials = Trials(tmp_path, postgres, request.getfixturevalue("mysql") if HAS_MYSQL else None)
    asked = worlds = endless = 0
    while asked < QUERIES:
        random = Random(seed := f"{SEED}/{scenario}/{worlds}")
        monkeypatch.setattr(strategy, "MOST_PLANNED", 0 if worlds % 3 == 1 else MOST_PLANNED)
        world = random_horn_world(random, scenario)
        queries = dict.fromkeys(random_query(random, world.shallow) for _ in range(QUERIES_IN_A_WORLD))
        queries = [query for query in (*queries, ALL_CLASSES) if world.admits(query)]
        if queries and (fault := await trials.fault(world, queries, optional_rules=[worlds % 5 > 0])):
            pytest.fail(f"World {seed}, shrunk:\n{await trials.shrunk(fault)}", pytrace=False)
        worlds, asked = worlds + 1, asked + len(queries)
        endless += len(world.model.facts) > len(world.shallow.facts)
    warned, short = len(trials.warned), sum(trials.warned)
    print(f"{scenario}: {asked} queries in {worlds} worlds, {endless} endless; {warned} warned, {short} of them short")
    assert warned < asked
