"""What a rule file may say, and what is refused."""

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of

CHAIN = ":a :next :b . :b :next :c . :c :next :d . :a a :Start . :e a :Node . :b :size 2 . :c :size 30 ."


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("{ ?x a :Start } UNION { ?y a :Hit ; :next ?x }", ":a :b :c :d"),
        ("{ ?x a :Start } UNION { ?y :next ?x FILTER EXISTS { ?y a :Hit } }", ":a :b :c :d"),
        ("{ ?x a :Start } UNION { [] a :Hit ; (:next/:next)+ ?x }", ":a :c"),
        ("?y a :Start ; :next* ?x", ":a :b :c :d"),
        (":b :next* ?x", ":b :c :d"),
        ("?x :next? :b", ":a :b"),
        ("VALUES (?y ?x) { (:c :a) (:a :b) (:d :d) } ?y :next* ?x", ":b :d"),
        ("?y :size 30 OPTIONAL { ?x :next ?y } ?y :next* ?x", ""),
        ("?y :next? ?x { SELECT ?x { ?y :next ?x } } FILTER(?y = :d)", ":d"),
        ("?x :size ?n { ?n :next* ?m FILTER(?m > 10) }", ":c"),
        ("?x :size [] { ?x :next* ?x FILTER(?x != :b) }", ":c"),
        (":c !:size/^:next ?x", ":c"),
        ("?x :size ?n FILTER(?n > 10)", ":c"),
        ("?x :next ?y MINUS { ?x :size ?n }", ":a"),
        ("?x :next ?y OPTIONAL { ?y :size ?n } FILTER(!BOUND(?n))", ":c"),
        ("?x :next ?y FILTER NOT EXISTS { [] :next ?x }", ":a"),
        ("?x :size ?n { SELECT (MAX(?m) AS ?n) { [] :size ?m } }", ":c"),
        ("VALUES ?x { :z }", ":z"),
        (":b :size ?n BIND(IRI(CONCAT(STR(:n), STR(?n))) AS ?x)", ":n2"),
        ("?x ?p :d", ":c"),
        (":b :size ?x", ""),
    ],
)
def test_body(body, expected, connect):
    result = connect(CHAIN, rule=f"CONSTRUCT {{ ?x a :Hit }} {{ {body} }}").query("SELECT ?x { ?x a :Hit }")
    assert_same_bag(rows_of(result), rows(*expected.split()))
    assert not result.warnings


@pytest.mark.parametrize(
    "guard",
    [
        "FILTER(?y = :none || NOT EXISTS { { ?x :size ?n FILTER(?y != :a) } ?x :next [] })",
        "OPTIONAL { ?z :size 30 FILTER NOT EXISTS { ?z :next ?y } FILTER(?z = ?x) } FILTER(!BOUND(?z))",
        "?z :size 30 FILTER NOT EXISTS { ?z :next* ?x }",
        "?z :size 2 FILTER EXISTS { ?x :next* ?z }",
        "FILTER EXISTS { SELECT ?x { { ?x :next [] } UNION { ?x :size 30 } } GROUP BY ?x HAVING(COUNT(*) = 1) }",
    ],
)
def test_a_recursion_stops_where_a_pattern_that_reads_its_values_says_so(guard, connect):
    data = CHAIN + ":a a :Hit . :e a :Hit ; :next :f . :f :next :g . :g :next :b ."
    db = connect(data, rule=f"CONSTRUCT {{ ?x a :Hit }} {{ ?y a :Hit ; :next ?x . {guard} }}")
    assert_same_bag(rows_of(db.query("SELECT ?x { ?x a :Hit }")), rows(":a", ":b", ":e", ":f", ":g"))


@pytest.mark.parametrize(
    "body",
    [
        "?x a :Node . :d a :Hit",
        "?x a :Node . :a a :Hit . :d a :Hit",
        "?x a :Node . ?y a :Hit ; :size 30",
        "?x :link ?v0 . " + " ".join(f"?v{n} :same ?v{n + 1} ." for n in range(34)),
    ],
    ids=["constant", "two constants", "unconnected", "wide"],
)
def test_a_recursion_sees_facts_of_later_rounds_in_every_part_of_a_body(body, connect):
    rules = {
        "spread": "CONSTRUCT { ?x a :Hit } { ?y a :Hit ; :next ?x }",
        "same": "CONSTRUCT { ?x :same ?x } { ?x a :Hit }",
        "late": f"CONSTRUCT {{ ?x a :Hit }} {{ {body} }}",
    }
    db = connect(CHAIN + ":a a :Hit . :e :link :d .", **rules)
    assert_same_bag(rows_of(db.query("SELECT ?x { ?x a :Hit }")), rows(":a", ":b", ":c", ":d", ":e"))


def test_a_recursion_may_compute(connect):
    rule = "CONSTRUCT { ?y :depth ?m } { ?x :depth ?n ; :next ?y BIND(?n + 1 AS ?m) }"
    db = connect(CHAIN + ":a :depth 0 .", depth=rule)
    assert_same_bag(rows_of(db.query("SELECT * { ?x :depth ?n }")), rows(":a 0", ":b 1", ":c 2", ":d 3"))


@pytest.mark.parametrize("value", ["?n + 1", "CONCAT(STR(?n), STR(?n))"])
def test_one_that_computes_without_end_hits_a_limit(value, connect, monkeypatch):
    monkeypatch.setattr("fedq.executor.fixpoint._MOST_ROUNDS", 30)
    db = connect(":a :n 1 .", grow=f"CONSTRUCT {{ ?x :n ?m }} {{ ?x :n ?n BIND({value} AS ?m) }}")
    with pytest.raises(fedq.LimitError, match=r"grow\.rq: the recursion still computes new values"):
        db.query("SELECT * { ?x :n ?n }")


def test_negation_sees_what_is_entailed_of_unnamed_individuals(connect):
    db = connect(
        ":a a :Person, :Parent . :b a :Person .",
        child="CONSTRUCT { ?x :child [] } { ?x a :Parent }",
        childless="CONSTRUCT { ?x a :Childless } { ?x a :Person FILTER NOT EXISTS { ?x :child ?y } }",
    )
    assert rows_of(db.query("SELECT ?x { ?x a :Childless }")) == rows(":b")


def test_a_chase_follows_a_trigger_that_only_a_grandchild_sets_off(connect):
    db = connect(
        ":a :p :b . :b a :B .",
        back="CONSTRUCT { ?x :p _:z . _:z :r ?x } { ?x :q ?y }",
        on="CONSTRUCT { ?x :q [] } { ?y :p ?x }",
    )
    assert db.query("ASK { [] :r/:r [ a :B ] }") and not db.query("ASK { ?x :r ?y . ?y :r ?x }")


def test_a_chase_leaves_out_only_the_triples_whose_variable_is_unbound(connect):
    db = connect(
        ":a :p :b ; :weight 0 . :c :p :d ; :weight 1 .",
        on="CONSTRUCT { _:t :size ?n . ?y :p _:z ; :r _:t } { ?x :p ?y ; :weight ?m BIND(1 / ?m AS ?n) }",
        inherit="CONSTRUCT { ?y :weight ?m } { ?x :p ?y ; :weight ?m }",
    )
    for pattern, expected in [(":r []", ":a :b :c :d"), (":r [ :size [] ]", ":c :d"), (":p [ :size [] ]", "")]:
        result = db.query(f"SELECT DISTINCT ?x {{ ?x :p [ {pattern} ] }}")
        assert_same_bag(rows_of(result), rows(*expected.split()))


@pytest.mark.parametrize("negated", ["?x :next* :b", "?x :next* [ :size 2 ]"])
def test_a_negated_path_with_a_start_does_not_read_the_terms_that_the_rule_adds(negated, connect):
    db = connect(CHAIN, rule=f"CONSTRUCT {{ ?x :status :late }} {{ ?x :next [] FILTER NOT EXISTS {{ {negated} }} }}")
    assert rows_of(db.query("SELECT ?x { ?x :status :late }")) == rows(":c")


def test_unstratified_negation_is_refused_with_its_cycle(connect):
    with pytest.raises(fedq.MappingError, match=r"not stratified.*one\.rq -> \S*two\.rq -> \S*one\.rq"):
        connect(
            ":a a :Node .",
            ":B rdfs:subClassOf :C .",
            one="CONSTRUCT { ?x a :A } { ?x a :Node FILTER NOT EXISTS { ?x a :C } }",
            two="CONSTRUCT { ?x a :B } { ?x a :A }",
        )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SELECT * { ?x ?p ?y }", "this is SELECT"),
        ("CONSTRUCT { ?x a :A } { ?y a :B }", r"uses \?x, which the body does not bind"),
        ("CONSTRUCT { ?x ?p ?y } { ?y ?p ?x }", "must name each property and class"),
        ("CONSTRUCT { ?x :id ?u } { ?x a :B BIND(UUID() AS ?u) }", "put a blank node in the template"),
        ("CONSTRUCT { ?x a :A } { ?x a :B } LIMIT 1", "no LIMIT"),
        ("CONSTRUCT { ?x a :A } { ?x a :B FILTER(:nice(?x)) }", "does not know the function"),
        ("ASK { ?x :v ?v FILTER(xsd:integer(?v, 2)) }", "cannot be called with 2 arguments"),
        ("CONSTRUCT { ?x a :A } { GRAPH <source:data> { ?x a :B } }", "list the file in bridges"),
        ("CONSTRUCT { ?x a :A } { ?x a }", r"rule\.rq: line \d+"),
    ],
)
def test_refusal(text, words, connect):
    with pytest.raises(fedq.MappingError, match=words):
        connect("", rule=text)
