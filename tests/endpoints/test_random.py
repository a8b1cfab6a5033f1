"""Random queries give the same answers from an endpoint, and through SERVICE, as Oxigraph does."""

import os
import random
import re

import pytest

import fedq
from tests.differential.oracle import Oracle, as_if_large, assert_agreement
from tests.differential.placements import STORES, Layout, trig
from tests.differential.worlds import random_tables
from tests.support.answers import difference, rows_of
from tests.support.projects import PROLOGUE

SEEDS = range(*map(int, os.environ.get("FEDQ_ENDPOINT_SEEDS", "0:3").split(":")))
QUERIES_A_SEED = 20


def questions(seed):
    chance = random.Random(seed)
    tables = random_tables(chance)
    oracle = Oracle(tables)
    return tables, [oracle.random_question(chance) for _ in range(QUERIES_A_SEED)]


@pytest.mark.parametrize("seed", SEEDS)
def test_as_a_source(seed, endpoints, project, monkeypatch):
    as_if_large(monkeypatch)
    tables, asked = questions(seed)
    endpoint = endpoints.add(trig(tables), cap=7 if seed % 3 == 0 else None, reverses=seed % 3 == 1)
    config = f'[sources.a]\nurl = "{endpoint.url}"\noptions.survey = {str(seed % 2 == 0).lower()}'
    with fedq.connect(project({"fedq.toml": config})) as db:
        assert_agreement(db, asked)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_beside_a_database(seed, endpoints, project, monkeypatch):
    as_if_large(monkeypatch)
    tables, asked = questions(seed)
    layout = Layout()
    # Oxigraph respells a double, which is then another term than the database's.
    served = [table for table in tables[::2] if "double" not in table.kinds]
    layout.add_source("endpoint", endpoints.add(trig(served)).url, [])
    STORES[seed // 2 % len(STORES)]([table for table in tables if table not in served], layout)
    with fedq.connect(project(layout.files, layout.sql)) as db:
        assert_agreement(db, asked)


@pytest.mark.parametrize("seed", SEEDS)
def test_through_service(seed, endpoints, project):
    tables, asked = questions(seed)
    config = f'[services]\n"urn:a" = "{endpoints.add(trig(tables)).url}"'
    sent = [(re.sub(r"(?s)\{.*\}", r"{ SERVICE <urn:a> \g<0> }", query), rows) for query, rows in asked]
    with fedq.connect(project({"fedq.toml": config})) as db:
        assert_agreement(db, sent)


@pytest.mark.parametrize("seed", SEEDS)
def test_with_blank_nodes_and_mixed_terms_in_two_endpoints(seed, endpoints, project, monkeypatch):
    """Against the same data in files, which the other suites hold to Oxigraph and to the chase."""
    as_if_large(monkeypatch)
    chance = random.Random(seed)
    nodes = [":a", ":b", ":c", "_:x", "_:y"]
    terms = [*nodes, *nodes, "1", "'1'", "'1'@en", "'http://example.org/a'"]

    def triple(subjects, objects, properties=(":p", ":q", ":r")):
        return " ".join(map(chance.choice, (subjects, properties, objects))) + " . "

    def pattern():
        ends = ["?x", "?y", "?z", "?x", "?y", ":a"]
        return "".join(
            triple(ends, [*ends, "1", "'1'"], [":p", ":q", ":r", "?p", ":p+"]) for _ in range(chance.randint(1, 2))
        )

    data = [PROLOGUE + "".join(triple(nodes, terms) for _ in range(size)) for size in (14, 4 * (seed % 2))]
    files = {"a.ttl": data[0], "b.ttl": data[1], "o.ttl": PROLOGUE + ":q rdfs:subPropertyOf :p ."}
    config = 'ontology = "o.ttl"\nsources.b.url = "{1}"\n[sources.a]\nurl = "{0}"\n'
    served = config.format(*(endpoints.add(part).url for part in data)) + "options.survey = false" * (seed % 3 == 2)
    with (
        fedq.connect(project(files | {"fedq.toml": config.format("a.ttl", "b.ttl")})) as expected,
        fedq.connect(project(files | {"fedq.toml": served})) as db,
    ):
        for _ in range(QUERIES_A_SEED // 2):
            head = chance.choice(
                ["*", "DISTINCT ?x", "DISTINCT ?y ?z", "(COUNT(DISTINCT ?y) AS ?n)", "(COUNT(*) AS ?n)"]
            )
            operator = chance.choice(["", "UNION", "OPTIONAL", "MINUS", "FILTER EXISTS"])
            query = f"{PROLOGUE} SELECT {head} {{ {{ {pattern()} }} {operator} {{ {pattern()} }} }}"
            assert not difference(rows_of(db.query(query)), rows_of(expected.query(query))), query
