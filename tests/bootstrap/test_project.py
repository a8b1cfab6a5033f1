import shlex
import tomllib
from contextlib import closing
from pathlib import Path

import duckdb
import pytest

import fedq
from fedq.cli import main
from tests.mapping.graphs import graph, materialized
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.npd import Npd
from tests.support.servers import create_sqlite

SCHEMA = """
    CREATE TABLE "the {shop}" ("it's ""id""\\" TEXT PRIMARY KEY);
    CREATE TABLE sale (shop TEXT REFERENCES "the {shop}", row_number INTEGER);
    INSERT INTO "the {shop}" VALUES ('a/b');
    INSERT INTO sale VALUES ('a/b', 1), ('a/b', 1), (NULL, 2);"""
SHOP, ID = "the%20%7Bshop%7D", "it%27s%20%22id%22%5C"
DIRECT_GRAPH = f"""
    <{SHOP}/{ID}=a%2Fb> a <{SHOP}> ; <{SHOP}#{ID}> "a/b" .
    _:a a :sale ; <sale#shop> "a/b" ; <sale#row_number> 1 ; <sale#ref-shop> <{SHOP}/{ID}=a%2Fb> .
    _:b a :sale ; <sale#shop> "a/b" ; <sale#row_number> 1 ; <sale#ref-shop> <{SHOP}/{ID}=a%2Fb> .
    _:c a :sale ; <sale#row_number> 2 ."""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shop(name, id_):
    create_sqlite(Path(name), f"CREATE TABLE item (id INTEGER PRIMARY KEY); INSERT INTO item VALUES ({id_})")
    return name


@pytest.mark.parametrize("kind", ["postgres", "sqlite", "duckdb"])
def test_odd_names_and_equal_rows(request, kind):
    url = {"sqlite": "sqlite:///a.db", "duckdb": "a.duckdb"}.get(kind) or request.getfixturevalue(kind).create(SCHEMA)
    if kind == "sqlite":
        create_sqlite(Path("a.db"), SCHEMA)
    elif kind == "duckdb":
        with closing(duckdb.connect(url)) as connection:
            connection.execute(SCHEMA)
    assert main(["bootstrap", url, "-o", "deep/project"]) == 0
    assert materialized(Path("deep/project/fedq.toml")) == graph(DIRECT_GRAPH)


def test_mysql(mysql):
    url = mysql.create("""
        CREATE TABLE shop (id varchar(9) PRIMARY KEY); INSERT INTO shop VALUES ('a');
        CREATE TABLE sale (shop varchar(9), note text, FOREIGN KEY (shop) REFERENCES shop (id));
        INSERT INTO sale VALUES ('a', 'x'), ('a', 'X')""")
    assert main(["bootstrap", url]) == 0
    sale = 'a :sale ; <sale#shop> "a" ; <sale#ref-shop> <shop/id=a> ; <sale#note>'
    expected = f'<shop/id=a> a :shop ; <shop#id> "a" . [ {sale} "x" ] . [ {sale} "X" ] .'
    assert materialized(Path("fedq.toml")) == graph(expected)


def test_a_table_file():
    Path("town.csv").write_text("zip,people\n01067,5\n")
    assert main(["bootstrap", "town.csv", "-o", "project"]) == 0
    assert materialized(Path("project/fedq.toml")) == graph('[ a :town ; <town#zip> "01067" ; <town#people> 5 ] .')


def test_the_query_that_it_suggests_runs(capsys):
    main(["bootstrap", shop("shop.db", 7), "-o", "my project"])
    assert main([*shlex.split(capsys.readouterr().out.splitlines()[-1])[1:], "--format", "csv"]) == 0
    assert capsys.readouterr().out.split() == ["row,a", "http://example.org/item/id=7,7"]


@pytest.mark.parametrize(
    "ontology", ["", "ontology = 'o.ttl' # mine", 'ontology = [\n"o.ttl", # mine\n]', "ontology = []"]
)
def test_it_adds_to_a_project_and_overwrites_nothing(ontology):
    mine = {"o.ttl": "", "shop.r2rml.ttl": "# mine", "fedq.toml": f"{ontology}\n[sources.rdf] # mine\nurl = 'o.ttl'"}
    for name, text in mine.items():
        Path(name).write_text(text)
    assert main(["bootstrap", shop("shop.db", 1)]) == main(["bootstrap", shop("Other Shop.db", 1)]) == 0
    settings = Path("fedq.toml").read_text()
    assert list(tomllib.loads(settings)["sources"]) == ["rdf", "shop2", "other_shop"]
    assert settings.count("# mine") == mine["fedq.toml"].count("# mine")
    assert Path("shop.r2rml.ttl").read_text() == "# mine"
    with fedq.connect() as db:
        found = db.query("SELECT ?a ?b { ?a item:id ?id . ?b a other_shop:item ; other_shop_item:id ?id }")
    assert rows_of(found) == rows("<item/id=1> <other_shop/item/id=1>")
    assert main(["bootstrap", "shop.db"]) == 2
    assert Path("fedq.toml").read_text() == settings


def test_a_password_is_never_saved(postgres, capsys):
    url = postgres.create("CREATE TABLE t ()")
    if ":" in url.partition("//")[2].partition("@")[0].rstrip(":"):
        pytest.skip("the server checks passwords")
    assert main(["bootstrap", url.replace(":@", "@").replace("@", ":s3cret@", 1), "--name", "hr"]) == 0
    assert ":${HR_PASSWORD}@" in Path("fedq.toml").read_text()
    assert "s3cret" not in "".join([*capsys.readouterr(), *(path.read_text() for path in Path().iterdir())])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["missing.db"], 1, "no file"),
        (["a.ttl"], 2, "needs no mappings"),
        (["shop.db", "--base", "shop"], 2, "expected an absolute IRI"),
        (["shop.db", "--name", "../up"], 2, "expected a letter"),
        (["shop.db", "-o", "a.ttl/project"], 2, "cannot be written"),
    ],
)
def test_a_failure_writes_nothing(capsys, arguments, status, message):
    Path("a.ttl").write_text("")
    shop("shop.db", 1)
    assert main(["bootstrap", *arguments]) == status
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["a.ttl", "shop.db"]


def test_npd_answers_a_join_of_three_tables_as_sql_does(postgres):
    npd_url = Npd().load(postgres)
    assert main(["bootstrap", npd_url]) == 0
    expected = postgres.fetch(
        npd_url,
        """SELECT w."wlbWellboreName", f."fldName", c."cmpLongName" FROM wellbore_development_all w
        JOIN field f ON f."fldNpdidField" = w."fldNpdidField"
        JOIN company c ON c."cmpNpdidCompany" = f."cmpNpdidCompany"
        WHERE w."wlbEntryYear" > 2005""",
    )
    with fedq.connect() as db:
        result = db.query("""
            SELECT ?wellbore ?field ?company {
                [] wellbore_development_all:wlbWellboreName ?wellbore ; wellbore_development_all:wlbEntryYear ?year ;
                   wellbore_development_all:ref-fldNpdidField [
                       field:fldName ?field ; field:ref-cmpNpdidCompany [ company:cmpLongName ?company ] ]
                FILTER(?year > 2005) }""")
    assert len(expected) > 100 and result.stats.subqueries == 1
    assert_same_bag([tuple(row.values()) for row in result.to_arrow().to_pylist()], expected)
