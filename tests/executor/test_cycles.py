"""A cyclic join across sources is reduced before its last table is asked for."""

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda


def edges(count, source, target):
    return f"""CREATE TABLE edge (a integer NOT NULL, b integer NOT NULL, PRIMARY KEY (a, b));
        WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < {count - 1})
        INSERT INTO edge SELECT {source}, {target} FROM n; ANALYZE"""


def test_a_triangle(project):
    """Of the 40 edges of `first`, `second` goes on from only 2. `third` has 150 by 150 edges, from 5 to 154."""
    scripts = {
        "first.db": edges(40, "i", "i + 100"),
        "second.db": edges(300, "i * 20 + 110", "i + 7"),
        "third.db": edges(22_500, "i / 150 + 5", "i % 150 + 5"),
    }
    names = [name.removesuffix(".db") for name in scripts]
    files = {f"{name}.obda": obda((f":n/{{a}} :{name} :n/{{b}} .", "SELECT * FROM edge")) for name in names}
    files["fedq.toml"] = "\n".join(f'sources.{n} = {{ url = "{n}.db", mappings = "{n}.obda" }}' for n in names)
    with fedq.connect(project(files, scripts)) as db:
        for _ in range(2):
            result = db.query(PROLOGUE + "SELECT ?x ?y ?z { ?x :first ?y . ?y :second ?z . ?z :third ?x }")
            assert_same_bag(rows_of(result), rows("<n/10> <n/110> <n/7>", "<n/30> <n/130> <n/8>"))
            assert result.stats.rows_fetched == 40 + 2 + 2 * 2
