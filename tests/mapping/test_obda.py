import random

import pytest

from fedq.algebra.terms import RDF, XSD
from fedq.errors import MappingError
from fedq.mapping.assertions import Origin
from fedq.mapping.declarations import Fresh
from fedq.mapping.obda import parse_obda
from tests.support.projects import obda

SAMPLE = """\
; a comment
[PrefixDeclaration]
:\t\thttp://example.org/
ex:\t\t<http://example.org/ex#>

[SourceDeclaration]
sourceUri\tdb
password\tsecret

[ClassDeclaration] @collection [[
:Person
]]

[MappingDeclaration] @collection [[
mappingId\tpeople and places
target\t\t:p/{id} a :Person ;
;\t\t\t:old {x} ;
\t\t\t:name "{first} {"Last Name"}"@en , {nick}^^xsd:string ; ex:at [ :city <{url}> ] .
\t\tGRAPH :g/{year} { ?a :n 1.5 , true ; :of _:b{id} }
source\t\tSELECT id,
;\t\t\tgone,
\t\t\tsource ,

\t\t\ttarget
\t\tFROM t

mappingId\tsecond
source\t\tSELECT 1 AS id
target\t\t:p/{id} a :Other .
]]
"""


def parse(text):
    return parse_obda(text, Origin("a", "a.obda", None, ""), None)


def shown(node):
    if isinstance(node, Fresh):
        return "?" + node.name if node.unnamed else "[]"
    text = node.pieces[0] + "".join(f"{{{c}}}{p}" for c, p in zip(node.columns, node.pieces[1:], strict=True))
    return f"{node.tag}|{text}".replace("http://example.org/", "").replace(XSD, "").replace(RDF, "").removeprefix("<|")


def triples(target):
    (map_,) = parse(obda((target, "SELECT 1"))).maps
    return [" ".join(shown(n) for n in (q.subject, q.predicate, q.object, q.graph) if n) for q in map_.quads]


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (":p/{id} a :A, :B; :n {n}.", ["p/{id} type A", "p/{id} type B", "p/{id} n |{n}"]),
        (
            ":p/{a},{b}.html a :A,:B;:n :c/{c}",
            ["p/{a},{b}.html type A", "p/{a},{b}.html type B", "p/{a},{b}.html n c/{c}"],
        ),
        ("<{s}> :{p} <http://x/{o}#it> .", ["{s} {p} http://x/{o}#it"]),
        (
            ":s :n {n}^^xsd:integer, {n}@pt-BR, {n}^^rdfs:Literal .",
            ["s n integer|{n}", "s n @pt-br|{n}", "s n string|{n}"],
        ),
        (r':s :n "a \"{b}\" \{c\} \u00e9"^^<urn:t> .', ['s n urn:t|a "{b}" {c} é']),
        (':s :n """two\nlines""", \'x\', "" .', ["s n string|two\nlines", "s n string|x", "s n string|"]),
        (":s :n 1, -1.5, 2e3, TRUE.", ["s n integer|1", "s n decimal|-1.5", "s n double|2e3", "s n boolean|true"]),
        ('_:b{id} :n {t."Two Words"} .', ['_|b{id} n |{t."Two Words"}']),
        ("[ :n {n} ] . _:x :p [] .", ["[] n |{n}", "[] p []"]),
        (":s/{id} :advisor ?p . ?p a :Professor .", ["s/{id} advisor ?p", "?p type Professor"]),
        ("graph <urn:g:{y}> { :s a :c/{k} . } :s a :B .", ["s type c/{k} urn:g:{y}", "s type B"]),
        (":s a :A  # why\n  ; :n {n}\n  ; :m {m} .", ["s type A", "s n |{n}", "s m |{m}"]),
        (":s a :A ;\n  ; :n {n} ;\n  :m {m} .", ["s type A", "s m |{m}"]),
        (":s a :A\n  ; only a remark\n  .", ["s type A"]),
    ],
)
def test_targets(target, expected):
    assert triples(target) == expected


def test_a_file_as_people_write_it():
    document = parse(SAMPLE)
    first, second = document.maps
    assert str(first.origin) == 'a.obda:15: mapping "people and places"'
    assert first.table.text.split() == ["SELECT", "id,", "source", ",", "target", "FROM", "t"]
    assert (len(first.quads), second.table.text) == (8, "SELECT 1 AS id")
    assert document.prefixes == {"": "http://example.org/", "ex": "http://example.org/ex#"}
    assert len(document.warnings) == 1 and "secret" not in document.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (obda((":s a :A ;\n :p foaf:x .", "SELECT 1")), 'a.obda:11: mapping "m1" uses the prefix "foaf:"'),
        (obda((":s :p {a} :q {b} .", "SELECT 1")), 'has ":q" in its target, where ".", ";" or "," must stand'),
        (obda((":s :p", "SELECT 1")), "ends where an object must follow"),
        (obda(("{s} a :A .", "SELECT 1")), "write <{column}>"),
        (obda((":s ?p :o .", "SELECT 1")), "where a property must stand"),
        (obda((":s a ?c .", "SELECT 1")), "Only an individual can be unnamed"),
        (obda((":s :p {n}@english .", "SELECT 1")), "not a language tag"),
        (obda((':s :p "{n" .', "SELECT 1")), 'a stray "{"'),
        (obda((":s :p " + "[ :p " * 5000, "SELECT 1")), "nests brackets"),
        (obda((":s a :A .", "")), 'a.obda:9: mapping "m1" has no source'),
        (obda((":s a :A .", "SELECT 1")).replace("]]", ""), "a.obda:8: the section is never closed"),
        (obda((":s a :A .", "SELECT 1")).replace("target", "traget"), 'Did you mean "target"?'),
        (obda((":s a :A .", "S"), (":s a :B .", "S")).replace("mappingId m2\n", ""), "starts with mappingId"),
        ("[MapingDeclaration]", 'Did you mean "MappingDeclaration"?'),
        ("", "no [MappingDeclaration]"),
    ],
)
def test_errors_give_the_place_and_the_cause(text, message):
    with pytest.raises(MappingError) as caught:
        parse(text)
    assert message in str(caught.value)


def test_mutations_raise_nothing_but_mapping_errors():
    generator = random.Random(1)
    insertions = [*"{}[]<>\"'\\.;,:?@^#_ \t\né\0", "\\u", "\\UFFFFFFFF", "^^", '"""', "GRAPH ", "]]\n", "\nsource "]
    accepted = 0
    for _ in range(5000):
        text = SAMPLE
        for _ in range(generator.randint(1, 3)):
            start, other = generator.randrange(len(text) + 1), generator.randrange(len(SAMPLE))
            middle = generator.choice(["", generator.choice(insertions), SAMPLE[other : other + 9]])
            text = text[:start] + middle + text[start + generator.choice([0, 0, 1, 5]) :]
        try:
            accepted += bool(parse(text).maps)
        except MappingError as error:
            assert str(error).startswith("a.obda")
    assert 500 < accepted < 4500
