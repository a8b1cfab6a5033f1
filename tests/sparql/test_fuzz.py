"""Whatever is done to a query's text, the parser gives an algebra or one of fedq's own errors."""

import random
import re

import pytest

from fedq.errors import FedqError
from fedq.sparql.parser import parse
from fedq.sparql.scope import existential_variables

SEEDS = [
    """BASE <http://h/a/> PREFIX : <b#> SELECT DISTINCT ?s (GROUP_CONCAT(DISTINCT ?o; SEPARATOR = ', ') AS ?all)
    FROM :g FROM NAMED <../h> WHERE { ?s a :C ; :p ?o , [ :q ( 1 -2.5 3e0 ) ] . OPTIONAL { ?s :r _:b FILTER(?o > 1) } }
    GROUP BY ?s (STR(?o) AS ?k) HAVING (COUNT(*) >= 2) ORDER BY DESC(?all) ?s LIMIT 5 OFFSET 1
    VALUES ?s { :a UNDEF }""",
    r"""PREFIX : <urn:> ASK { { ?s (:p|^:q)*/!(a|^:r)+ ?o } UNION { GRAPH ?g { SELECT * { $s :a\.b%20 'x'@en-GB } } }
    MINUS { SERVICE SILENT :e { ?s ?p '''a\n\u00e9'''^^xsd:token } } VALUES (?a ?b) { (true "") } } # done""",
    """CONSTRUCT { ?s rdf:value [ rdf:first ?v ] } WHERE { ?s ?p ?o . BIND(IF(BOUND(?o), -?o * 2 +1, IRI("x")) AS ?v)
    FILTER(?o NOT IN (1, 2) || !REGEX(?o, "a", "i") && NOT EXISTS { ?o ?p () }) FILTER xsd:boolean(?o) }""",
    "DESCRIBE ?s <urn:a> WHERE { ?s ?p ?o }",
    "CONSTRUCT WHERE { [] ?p ?o }",
]
PIECES = [re.findall(r"\s+|[?$]?\w+|.", seed) for seed in SEEDS]
STRANGERS = ["\\", "\\u", "\\UFFFFFFFF", "\\u005C", "\0", "\ud800", "\u00b2", "\u0130", "\r", '"""', "9" * 5000, "%"]
VOCABULARY = sorted({piece for pieces in PIECES for piece in pieces}) + STRANGERS


def mutant(chance: random.Random) -> str:
    pieces = list(chance.choice(PIECES))
    for _ in range(chance.choice([1, 1, 2, 4])):
        start = chance.randrange(len(pieces) + 1)
        end = start + chance.choice([0, 1, 1, 3, 10, len(pieces)])
        donor = chance.choice(PIECES)
        graft = donor[chance.randrange(len(donor)) :][: chance.randrange(12)]
        pieces[start:end] = chance.choice([[], [chance.choice(VOCABULARY)], graft, pieces[start:end][:10] * 3])
    return "".join(pieces)


@pytest.mark.parametrize("seed", range(4))
def test_mutants(seed: int) -> None:
    chance, parsed = random.Random(seed), 0
    for _ in range(2500):
        text = mutant(chance)
        try:
            existential_variables(parse(text).select)
            parsed += 1
        except FedqError as error:
            str(error).encode()
        except Exception as error:
            error.add_note(ascii(text))
            raise
    assert 100 < parsed < 2000
