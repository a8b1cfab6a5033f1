"""Whole queries whose expressions take the unusual forms of a dialect."""

from collections.abc import Callable
from pathlib import Path

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import obda

_URLS = {"postgres": "${POSTGRES_URL}", "mysql": "${MYSQL_URL}", "shop.db": "shop.db"}
_SCRIPT = """
CREATE TABLE sale (id int PRIMARY KEY, who varchar(9), n bigint, x double precision, placed date, at {stamp});
INSERT INTO sale VALUES (1, 'ann', 9223372036854775807, 1.5, '2024-01-31', '2024-03-01 10:00:00{zone}'),
  (2, 'ANN', 9223372036854775806, 2.5, '2024-02-29', '2023-03-01 10:00:00{zone}'),
  (3, 'ann ', -9223372036854775807, 1.5, NULL, NULL), (4, 'ann ', -999999999999, 1e300, NULL, NULL);
"""
_TARGET = ":s{id} :who {who} ; :n {n} ; :x {x} ; :placed {placed} ; :at {at} ."
_ANSWERS = {
    "SELECT ?who (SUM(?n) AS ?t) { ?s :who ?who ; :n ?n } GROUP BY ?who HAVING (SUM(?n) < 9223372036854775807)": (
        "'ANN' 9223372036854775806",
        "'ann ' -9223373036854775806",
    ),
    "SELECT (SUM(?n) AS ?t) { ?s :who ?who ; :n ?n FILTER(LCASE(?who) = 'ann') }": ("18446744073709551613",),
    "SELECT ?y (COUNT(*) AS ?c) { ?s :x ?x } GROUP BY (?x * ?x * ?x - ?x AS ?y)": (
        "1.875e0 2",
        "13.125e0 1",
        "'INF'^^xsd:double 1",
    ),
    "SELECT ?d { ?s :placed ?p BIND(?p + 'P1M'^^xsd:duration AS ?d) FILTER(?d - ?p < 'P30D'^^xsd:duration) }": (
        "'2024-02-29'^^xsd:date",
        "'2024-03-29'^^xsd:date",
    ),
    "SELECT (MAX(?o) AS ?last) (MIN(?o) AS ?first) (SAMPLE('a') AS ?a) (COUNT(DISTINCT 'a') AS ?c) { :s1 ?p ?o "
    "FILTER(?p != :at) }": ("'2024-01-31'^^xsd:date 'ann' 'a' 1",),
    "SELECT (COUNT(*) AS ?c) { ?s :x ?x BIND(IF(RAND() < 0.5, 1, 'a') AS ?r) FILTER(?r = 1 || ?r = 'a') }": ("4",),
}


@pytest.mark.parametrize("place", _URLS)
def test_the_answers_do_not_depend_on_the_source(place: str, project: Callable[..., Path]) -> None:
    stamp, zone = ("timestamp NULL", "") if place == "mysql" else ("timestamptz", "+02:00")
    files = {
        "fedq.toml": f'[sources.shop]\nurl = "{_URLS[place]}"\nmappings = "shop.obda"',
        "shop.obda": obda((_TARGET, "SELECT * FROM sale")),
    }
    with fedq.connect(project(files, {place: _SCRIPT.format(stamp=stamp, zone=zone)})) as db:
        for query, answer in _ANSWERS.items():
            assert_same_bag(rows_of(db.query(query)), rows(*answer))
        year = "YEAR(?at)"
        for depth in range(14):  # on the way it gets too deep for SQLite's parser
            year = f"IF(?x < 0, STRLEN(?who), {year})" if depth % 2 else f"COALESCE(IF(?x < 0, 0, {year}), 1)"
            query = f"SELECT ?s {{ ?s :x ?x ; :who ?who FILTER EXISTS {{ ?s :at ?at FILTER({year} = 2024) }} }}"
            assert rows_of(db.query(query)) == rows(":s1")
