"""Random views, precomputed templates and prepared plans change no answer.

FEDQ_VIEW_SEEDS=100:400 runs those seeds in place of the usual few.
"""

import json
import os
import re
from collections import Counter
from dataclasses import replace
from random import Random

import pytest

import fedq
from fedq.algebra.terms import BLANK, iri
from tests.chase.oracle import substitute, variables
from tests.chase.queries import Query, pattern_text
from tests.chase.worlds import Features, random_world
from tests.differential.oracle import Oracle, assert_agreement
from tests.differential.placements import random_layout
from tests.differential.queries import QueryMaker
from tests.differential.worlds import random_tables
from tests.support.answers import difference, rows, rows_of
from tests.support.projects import NAMESPACES, PROLOGUE
from tests.views.school import school
from tests.views.variations import Vocabulary, query_and_view

SEEDS = range(*map(int, os.environ.get("FEDQ_VIEW_SEEDS", "0:3").split(":")))
FEATURES = [Features(), Features(glav=True), Features(glav=True, bridges=True), Features(existential=False)]


def with_stored(files, views=(), templates=()):
    entries = [f"[views.v{i}]\nquery = {json.dumps(PROLOGUE + text)}" for i, text in enumerate(views)]
    for number, (text, parameters) in enumerate(templates):
        settings = f"query = {json.dumps(PROLOGUE + text)}\nparameters = {json.dumps(parameters)}\nprecompute = true"
        entries.append(f"[templates.t{number}]\n{settings}")
    return files | {"fedq.toml": "\n".join([files["fedq.toml"], *entries])}


def build_all(db):
    for view in db.views():
        if "cannot be stored" not in view["problem"]:
            db.refresh(view["name"])


def random_view(random: Random, query: Query) -> str:
    """Some of the query's atoms, a little more general perhaps, under other names. Many are of no use to it."""
    atoms = [atom for atom in random.choice([query.atoms, query.second or query.atoms]) if random.random() < 0.8]
    atoms = atoms or list(query.atoms)
    ends = [term for subject, _, value in atoms for term in (subject, value) if term[0] in "<:"]
    atoms = [
        substitute(atom, {term: f"?c{ends.index(term)}" for term in ends[: random.randint(0, 2)]}) for atom in atoms
    ]
    shown = [v for v in variables(atoms) if random.random() < (0.9 if v in query.projected or v[1] == "c" else 0.4)]
    names = {v: "?w" + re.sub(r"\W", "", v) for v in variables(atoms)}
    random.shuffle(atoms)
    head = f"SELECT {'DISTINCT ' * (random.random() < 0.25)}{' '.join(names[v] for v in shown) or '?none'}"
    return f"{head} {{ {pattern_text([substitute(atom, names) for atom in atoms])} }}"


def as_template(random: Random, query: Query):
    """Its text, and the query that it is for each of some values of one variable."""
    ends = [term for subject, _, value in query.atoms for term in (subject, value) if term.startswith("?v")]
    if not ends or (parameter := random.choice(ends)) in (query.unequal or ()):
        return None
    projected = tuple(variable for variable in query.projected if variable != parameter)
    query = replace(query, projected=projected or ("?none",) * (query.form != "ASK"))
    calls = {}
    for number in random.sample(range(1, 6), 3):
        given = {parameter: f"<i/{number}>"}
        atoms, second = (tuple(substitute(atom, given) for atom in some) for some in (query.atoms, query.second))
        calls[iri(f"{NAMESPACES['']}i/{number}")] = replace(query, atoms=atoms, second=second)
    return str(query), parameter[1:], calls


def assert_as_chase(result, expected, note):
    fault = bool(result) != expected if isinstance(expected, bool) else difference(rows_of(result), rows(*expected))
    assert not fault, f"{note}\n{result.stats}\n{fault}"


@pytest.mark.parametrize("seed", SEEDS)
def test_views_under_reasoning(seed, project):
    random = Random(f"views/{seed}")
    world = random_world(random, FEATURES[seed % len(FEATURES)])
    queries = world.random_queries(random, 12)
    views = [random_view(random, query) for query in queries] + [str(q) for q in queries[:3] if q.form != "ASK"]
    files, sql = world.project()
    used = 0
    with fedq.connect(project(with_stored(files, views), sql)) as db:
        build_all(db)
        for query in queries:
            result = db.query(f"{PROLOGUE}{query}")
            read = [views[int(name[1:])] for name in result.stats.views]
            assert_as_chase(result, world.answer(query), f"{query}\n{read}")
            used += bool(read)
    assert used or not queries


@pytest.mark.parametrize("seed", SEEDS)
def test_templates_under_reasoning(seed, project):
    random = Random(f"templates/{seed}")
    world = random_world(random, FEATURES[seed % len(FEATURES)])
    templates = list(filter(None, (as_template(random, query) for query in world.random_queries(random, 7))))
    files, sql = world.project()
    with fedq.connect(project(with_stored(files, (), [(text, [name]) for text, name, _ in templates]), sql)) as db:
        build_all(db)
        for number, ((text, name, calls), view) in enumerate(zip(templates, db.views(), strict=True)):
            for value, query in calls.items():
                for live in (True, False) if world.admits(query) else ():
                    result = db.template(f"t{number}", live=live).query({name: value})
                    assert_as_chase(result, world.answer(query), f"{text}\n{name} = {value}, live: {live}")
                    assert live or not view["usable"] or not result.stats.subqueries, text


def assert_as_live(result, live, text):
    """Term for term: a number must keep its lexical form too."""
    got, expected = list(result.terms()), list(live.terms())
    is_ordered = "ORDER BY" in text.rpartition("}")[2]
    assert got == expected if is_ordered else Counter(got) == Counter(expected), f"{text}\n{result.stats}"


@pytest.mark.parametrize("seed", SEEDS)
def test_views_of_any_query(seed, project):
    random = Random(f"any/{seed}")
    layout = random_layout(random, random_tables(random))
    queries = [QueryMaker(random).query() for _ in range(16)]
    groups = [group for text in queries for group in re.findall(r"\{[^{}]*\?[^{}]*\}", text) if "(" not in group]
    views = [*queries[:8], *(f"SELECT * {group}" for group in random.sample(groups, min(8, len(groups))))]
    views = [re.sub(r"\?(?=\w)", "?w", text) for text in views]
    with fedq.connect(project(with_stored(layout.files, views), layout.sql)) as db:
        build_all(db)
        usable = [view["usable"] for view in db.views()]
        for number, text in enumerate(queries):
            result = db.query(PROLOGUE + text)
            assert_as_live(result, db.query(PROLOGUE + text, live=True), text)
            assert number >= 8 or not usable[number] or not result.stats.subqueries, text


@pytest.mark.parametrize("seed", SEEDS)
def test_templates_of_any_query(seed, project):
    random = Random(f"parameters/{seed}")
    layout = random_layout(random, random_tables(random))
    templates = []
    for text in (QueryMaker(random).query() for _ in range(8)):
        names = sorted(set(re.findall(r"\?(\w+)", text)) - set(re.findall(r"AS \?(\w+)", text)))
        templates.append((text, random.sample(names, min(len(names), random.choice([1, 1, 2])))))
    with fedq.connect(project(with_stored(layout.files, (), templates), layout.sql)) as db:
        build_all(db)
        known = sorted({term for row in db.query("SELECT ?s ?o { ?s ?p ?o }").terms() for term in row})
        for number, (text, names) in enumerate(templates):
            answers = db.query(PROLOGUE + text, live=True)
            seen = [dict(zip(answers.variables, row, strict=True)) for row in sorted(answers.terms(), key=str)]
            for _ in range(3):
                row = random.choice(seen or [{}])
                values = {name: row.get(name) or random.choice([t for t in known if t.tag != BLANK]) for name in names}
                expected = db.query(PROLOGUE + text, values, live=True)
                for live in (True, False):
                    assert_as_live(db.template(f"t{number}", live=live).query(values), expected, f"{values} {text}")


@pytest.mark.parametrize("seed", SEEDS)
def test_views_that_nearly_fit(seed, project):
    random = Random(f"nearly/{seed}")
    tables = random_tables(random)
    layout, oracle = random_layout(random, tables), Oracle(tables)
    words = Vocabulary((":p", ":q"), (":count", ":size"), (":n1", ":n2", ":n3"), ("-3", "0", "1", "1.5", "2", "10"))
    queries, views = zip(*(query_and_view(random, words) for _ in range(14)), strict=True)
    with fedq.connect(project(with_stored(layout.files, views), layout.sql)) as db:
        build_all(db)
        assert_agreement(db, [(text, oracle.rows(text)) for text in queries])
        assert any(db.query(PROLOGUE + text).stats.views for text in queries)


@pytest.mark.parametrize("seed", SEEDS)
def test_views_that_nearly_fit_under_reasoning(seed, project):
    random = Random(f"school/{seed}")
    words = Vocabulary((":advisor", ":advisor", ":knows"), (":age",), (":p1", ":p3", ":p5"), ("20", "25", "50"))
    queries, views = zip(*(query_and_view(random, words) for _ in range(14)), strict=True)
    files, sql = school()
    with fedq.connect(project(with_stored(files, views), sql)) as db:
        build_all(db)
        results = [db.query(text) for text in queries]
        for text, result in zip(queries, results, strict=True):
            assert_as_live(result, db.query(text, live=True), text)
        assert any(result.stats.views for result in results)
