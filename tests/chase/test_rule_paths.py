"""Repeated paths under rules agree with a search in the chase, also where they end in an unnamed individual."""

from dataclasses import dataclass
from random import Random

import pytest

from tests.chase.horn import random_horn_world
from tests.chase.ontologies import CLASSES, PROPERTIES
from tests.chase.oracle import Graph
from tests.chase.queries import Query
from tests.chase.test_rules import QUERIES, SEED
from tests.chase.trials import Trials
from tests.support.servers import HAS_MYSQL


@dataclass(frozen=True)
class Walk(Query):
    """Its first atom has the path, as `(:p|^:q)+`."""

    def answer(self, model, existential=True):
        path = self.atoms[0][1]
        steps, following = path[1:-2].split("|"), {}
        for subject, predicate, value in model.facts:
            following.setdefault(subject, []).extend([value] * (predicate in steps))
            following.setdefault(value, []).extend([subject] * (f"^{predicate}" in steps))
        ends = {subject for subject, *rest in model.facts if rest == list(self.atoms[1][1:])}
        walked = Graph(model.facts)
        for start, first in following.items():
            reached, pending = {start} if path.endswith("*") else set(), list(first)
            for node in pending:
                pending += following[node] * (node not in reached)
                reached.add(node)
            for end in sorted(reached & ends, key=str):
                walked.add((start, path, end))
        return super().answer(walked, existential)

    def smaller(self):
        return iter(())


def random_walk(random):
    steps = (random.choice(("", "", "", "^")) + name for name in random.sample(PROPERTIES[:3], random.randint(1, 2)))
    atoms = [("?x", f"({'|'.join(steps)}){random.choice('+*')}", "?y"), ("?y", "a", random.choice(CLASSES))]
    shown = random.choice([("?x",), ("?x",), ("?y",), ("?x", "?y"), ("?w",)])
    atoms += [("?w", random.choice(PROPERTIES[:3]), "?x")] * (shown == ("?w",))
    return Walk(random.choice(("SELECT", "SELECT DISTINCT")), shown, tuple(atoms))


@pytest.mark.parametrize("scenario", ["el", "linear"])
async def test_answers(scenario, tmp_path, postgres, request):
    trials, asked = Trials(tmp_path, postgres, request.getfixturevalue("mysql") if HAS_MYSQL else None), 0
    for number in range(max(1, QUERIES // 10)):
        world = random_horn_world(random := Random(seed := f"{SEED}/paths/{scenario}/{number}"), scenario)
        queries = [query for query in dict.fromkeys(random_walk(random) for _ in range(3)) if world.admits(query)]
        if queries and (fault := await trials.fault(world, queries, optional_rules=[True])):
            pytest.fail(f"World {seed}, shrunk:\n{await trials.shrunk(fault)}", pytrace=False)
        asked += len(queries)
    print(f"{scenario}: {asked} queries; {len(trials.warned)} warned, {sum(trials.warned)} of them short")
    assert len(trials.warned) < asked
