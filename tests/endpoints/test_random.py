"""Random queries give the same answers from an endpoint, and through SERVICE, as from a file of the same data."""

import os
import random
import re

import pyoxigraph as ox
import pytest

import fedq
from tests.differential.placements import trig
from tests.differential.test_oxigraph import AS_IF_LARGE, disagreement, random_question
from tests.differential.worlds import random_tables

SEEDS = range(*map(int, os.environ.get("FEDQ_ENDPOINT_SEEDS", "0:4").split(":")))
QUERIES_A_SEED = 20


def questions(seed):
    chance = random.Random(seed)
    data, oracle = trig(random_tables(chance)), ox.Store()
    oracle.load(data, ox.RdfFormat.TRIG)
    return data, [random_question(chance, oracle) for _ in range(QUERIES_A_SEED)]


def assert_agreement(config, asked):
    with fedq.connect(config) as db:
        for query, expected in asked:
            try:
                fault = disagreement(db, query, expected)
            except Exception as error:
                error.add_note(query)
                raise
            assert not fault, f"{query}\n{fault}"


@pytest.mark.parametrize("seed", SEEDS)
def test_as_a_source(seed, endpoints, project, monkeypatch):
    for name, value in AS_IF_LARGE.items():
        monkeypatch.setattr(name, value)
    data, asked = questions(seed)
    endpoint = endpoints.add(data, cap=7 if seed % 3 == 0 else None, reverses=seed % 3 == 1)
    config = f'[sources.a]\nurl = "{endpoint.url}"\noptions.survey = {str(seed % 2 == 0).lower()}'
    assert_agreement(project({"fedq.toml": config}), asked)


@pytest.mark.parametrize("seed", SEEDS)
def test_through_service(seed, endpoints, project):
    data, asked = questions(seed)
    config = f'[services]\n"urn:a" = "{endpoints.add(data).url}"'
    sent = [(re.sub(r"(?s)\{.*\}", r"{ SERVICE <urn:a> \g<0> }", query), rows) for query, rows in asked]
    assert_agreement(project({"fedq.toml": config}), sent)
