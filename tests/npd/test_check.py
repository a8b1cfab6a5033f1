"""`fedq check` on the NPD data, against SQL that was written from the tables.

The data obeys the benchmark's own ontology. So that there are violations to confirm, stricter axioms are added.
"""

from dataclasses import replace

import pytest

import fedq
from fedq.config import load_config
from tests.support.npd import Npd
from tests.support.projects import PROLOGUE

DATA = "http://sws.ifi.uio.no/data/npd-v2/"
WELLBORE = f"'{DATA}wellbore/' || \"wlbNpdidWellbore\""
KINDS = ("exploration", "development", "shallow")

# Each axiom as it is written and as it is reported, and the first individual of each of its violations.
STRICTER = [
    (
        "v:WildcatWellbore owl:disjointWith v:DevelopmentWellbore",
        ":WildcatWellbore DisjointWith :DevelopmentWellbore",
        f"""SELECT {WELLBORE} FROM wellbore_development_all WHERE "wlbPurposePlanned" = 'WILDCAT'
            OR "wlbNpdidWellbore" IN (
                SELECT "wlbNpdidWellbore" FROM wellbore_exploration_all WHERE "wlbPurpose" = 'WILDCAT')""",
    ),
    (
        "v:currentFieldOperator a owl:InverseFunctionalProperty",
        "InverseFunctional: :currentFieldOperator",
        f"""SELECT '{DATA}company/' || "cmpNpdidCompany" FROM field JOIN company USING ("cmpNpdidCompany")
            GROUP BY "cmpNpdidCompany" HAVING count(DISTINCT "fldNpdidField") > 1""",
    ),
    (
        "v:AppraisalWellbore owl:disjointWith [ owl:onProperty [ owl:inverseOf v:coreForWellbore ] ; "
        "owl:someValuesFrom owl:Thing ]",
        ":AppraisalWellbore DisjointWith (inverse :coreForWellbore some owl:Thing)",
        f"""SELECT {WELLBORE} FROM wellbore_exploration_all JOIN wellbore_npdid_overview USING ("wlbNpdidWellbore")
            WHERE "wlbPurpose" = 'APPRAISAL' AND "wlbNpdidWellbore" IN (
                SELECT "wlbNpdidWellbore" FROM wellbore_core
                UNION SELECT "wlbNpdidWellbore" FROM strat_litho_wellbore_core)""",
    ),
]


@pytest.fixture(scope="module")
def url(postgres):
    url = Npd().load(postgres)
    yield url
    postgres.drop(url)


@pytest.fixture(scope="module")
def report(url, tmp_path_factory):
    folder, npd = tmp_path_factory.mktemp("npd"), Npd()
    config = load_config(npd.configure(folder / "fedq.toml", {"npd": (url, npd.obda)}))
    axioms = "".join(f"{turtle} .\n" for turtle, _, _ in STRICTER)
    vocabulary = "<http://sws.ifi.uio.no/vocab/npd-v2#>"
    (folder / "stricter.ttl").write_text(f"{PROLOGUE} PREFIX v: {vocabulary} {axioms}", encoding="utf-8")
    with fedq.connect(replace(config, ontology=(*config.ontology, folder / "stricter.ttl"))) as db:
        return db.check(limit=1000)


def test_the_benchmarks_own_axioms_hold(report, url, postgres):
    assert {violation.axiom.text for violation in report.violations} == {text for _, text, _ in STRICTER}
    wellbores = " UNION ALL ".join(f'SELECT DISTINCT "wlbNpdidWellbore" AS id FROM wellbore_{k}_all' for k in KINDS)
    assert not postgres.fetch(url, f"SELECT id FROM ({wellbores}) AS kinds GROUP BY id HAVING count(*) > 1")


@pytest.mark.parametrize(("axiom", "sql"), [entry[1:] for entry in STRICTER], ids=["classes", "functional", "values"])
def test_each_violation_is_confirmed_by_sql(report, url, postgres, axiom, sql):
    violations = [violation for violation in report.violations if violation.axiom.text == axiom]
    assert sorted(v.individuals[0].lexical for v in violations) == sorted(iri for (iri,) in postgres.fetch(url, sql))
    assert all(claim.supports[0].fact.rows for violation in violations for claim in violation.claims)
