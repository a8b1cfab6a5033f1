"""The Lehigh University Benchmark, as RDF files and as tables. Its tests and `benchmarks/lubm.py` start here."""

import csv
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path

import pyoxigraph as ox

from tests.support.environment import shared_path

UB = "http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#"
QUERIES = range(1, 15)
RANKS = ("FullProfessor", "AssociateProfessor", "AssistantProfessor", "Lecturer")

# Each table but the first also starts with the numbers of its university and its department.
_COLUMNS = {
    "university": "u INTEGER PRIMARY KEY",
    "department": "name TEXT NOT NULL",
    "research_group": "id TEXT NOT NULL",
    "faculty": "id TEXT NOT NULL, rank TEXT NOT NULL, email TEXT, telephone TEXT, interest TEXT, "
    "is_head INTEGER NOT NULL, bachelor INTEGER, master INTEGER, doctor INTEGER",
    "course": "id TEXT NOT NULL, level TEXT NOT NULL, teacher TEXT",
    "student": "id TEXT NOT NULL, level TEXT NOT NULL, email TEXT, telephone TEXT, advisor TEXT, bachelor INTEGER, "
    "assists_in TEXT, does_research INTEGER NOT NULL",
    "enrolment": "student TEXT NOT NULL, course TEXT NOT NULL",
    "publication": "owner TEXT NOT NULL, id TEXT NOT NULL",
    "authorship": "owner TEXT NOT NULL, publication TEXT NOT NULL, author TEXT NOT NULL",
}
TABLES = tuple(_COLUMNS)
_KEYS = {"department": "", "enrolment": ", student, course", "publication": ", owner, id"}
_KEYS["authorship"] = ", owner, publication, author"
_REFERENCES = [
    *((table, "u, d", "department") for table in ("research_group", "faculty", "course", "student")),
    *(("faculty", degree, "university") for degree in ("bachelor", "master", "doctor")),
    ("department", "u", "university"),
    ("student", "bachelor", "university"),
    ("course", "u, d, teacher", "faculty"),
    ("student", "u, d, advisor", "faculty"),
    ("student", "u, d, assists_in", "course"),
    ("enrolment", "u, d, student", "student"),
    ("enrolment", "u, d, course", "course"),
    ("authorship", "u, d, owner, publication", "publication"),
    ("authorship", "u, d, author", None),
]

_UNIVERSITY, _DEPARTMENT = "<http://www.University{%s}.edu>", "<http://www.Department{d}.University{u}.edu>"


def _local(*columns: str) -> str:
    return _DEPARTMENT[:-1] + "".join(f"/{{{column}}}" for column in columns) + ">"


_ID = _local("id")
_PERSON = f"{_ID} :name {{id}} ; :emailAddress {{email}} ; :telephone {{telephone}} ; "
_PERSON += f":undergraduateDegreeFrom {_UNIVERSITY % 'bachelor'} ;"
_MAPPINGS = [
    ("university", "", f"{_UNIVERSITY % 'u'} a :University ."),
    ("department", "", f"{_DEPARTMENT} a :Department ; :name {{name}} ; :subOrganizationOf {_UNIVERSITY % 'u'} ."),
    ("research_group", "", f"{_ID} a :ResearchGroup ; :subOrganizationOf {_DEPARTMENT} ."),
    ("faculty", "", f"{_PERSON} :worksFor {_DEPARTMENT} ; :researchInterest {{interest}} ."),
    (
        "faculty",
        "",
        f"{_ID} :mastersDegreeFrom {_UNIVERSITY % 'master'} ; :doctoralDegreeFrom {_UNIVERSITY % 'doctor'} .",
    ),
    ("faculty", "is_head = 1", f"{_ID} :headOf {_DEPARTMENT} ."),
    *(("faculty", f"rank = '{rank}'", f"{_ID} a :{rank} .") for rank in RANKS),
    ("course", "", f"{_ID} a :Course ; :name {{id}} . {_local('teacher')} :teacherOf {_ID} ."),
    ("course", "level = 'GraduateCourse'", f"{_ID} a :GraduateCourse ."),
    ("student", "", f"{_PERSON} :memberOf {_DEPARTMENT} ; :advisor {_local('advisor')} ."),
    ("student", "", f"{_ID} :teachingAssistantOf {_local('assists_in')} ."),
    *(("student", f"level = '{c}'", f"{_ID} a :{c} .") for c in ("UndergraduateStudent", "GraduateStudent")),
    ("student", "does_research = 1", f"{_ID} a :ResearchAssistant ."),
    ("enrolment", "", f"{_local('student')} :takesCourse {_local('course')} ."),
    ("publication", "", f"{_local('owner', 'id')} a :Publication ; :name {{id}} ."),
    ("authorship", "", f"{_local('owner', 'publication')} :publicationAuthor {_local('author')} ."),
]
_IRI = re.compile(r"http://www\.(?:Department(\d+)\.)?University(\d+)\.edu/?(.*)")

Row = tuple[int | str | None, ...]


class Lubm:
    def __init__(self) -> None:
        self.folder = shared_path("data/lubm")
        self.ontology = self.folder / "univ-bench.owl"
        self.files = sorted(self.folder.glob("data/*.rdf"))

    def query(self, number: int) -> str:
        return (self.folder / "queries" / f"q{number}.rq").read_text(encoding="utf-8")

    def answer(self, number: int) -> list[tuple[str, ...]]:
        """Lehigh's, sorted."""
        with (self.folder / "answers" / f"q{number}.csv").open(encoding="utf-8", newline="") as file:
            return sorted(map(tuple, list(csv.reader(file))[1:]))

    def script(self, tables: Iterable[str] = TABLES, universities: int = 1, foreign_keys: bool = False) -> str:
        """SQL for PostgreSQL or SQLite. Each further university is a copy of the first."""
        statements = []
        for table in tables:
            is_local = table != "university"
            key = f", PRIMARY KEY (u, d{_KEYS.get(table, ', id')})" * is_local
            columns = "u INTEGER NOT NULL, d INTEGER NOT NULL, " * is_local + _COLUMNS[table]
            values = ", ".join(f"({', '.join(map(_sql, row))})" for row in self._rows[table])
            statements += [f"CREATE TABLE {table} ({columns}{key})", f"INSERT INTO {table} VALUES {values}"]
            rest = ", ".join(column.split()[0] for column in columns.split(", ")[1:])
            copies = range(1, universities if is_local else 1)
            statements += [f"INSERT INTO {table} SELECT {u}, {rest} FROM {table} WHERE u = 0" for u in copies]
        for table, columns, parent in _REFERENCES if foreign_keys else ():
            statements += [f"ALTER TABLE {table} ADD FOREIGN KEY ({columns}) REFERENCES {parent}"] * bool(parent)
            statements.append(f"CREATE INDEX ON {table} ({columns})")
        return ";\n".join([*statements, "ANALYZE;"])

    def configure(self, folder: Path, sources: Mapping[str, tuple[str, Iterable[str]]]) -> Path:
        """Writes a project, given the URL and the tables of each source."""
        lines = [f"ontology = {json.dumps(str(self.ontology))}"]
        for name, (url, tables) in sources.items():
            mappings = (
                f"mappingId m{number}\ntarget {target}\nsource SELECT * FROM {table}{where and ' WHERE ' + where}\n"
                for number, (table, where, target) in enumerate(_MAPPINGS)
                if table in tables
            )
            text = f"[PrefixDeclaration]\n:\t{UB}\n\n[MappingDeclaration] @collection [[\n" + "\n".join(mappings) + "]]"
            (folder / f"{name}.obda").write_text(text, encoding="utf-8")
            lines += [f"[sources.{name}]", f"url = {json.dumps(url)}", f'mappings = "{name}.obda"']
        (folder / "fedq.toml").write_text("\n".join(lines), encoding="utf-8")
        return folder / "fedq.toml"

    @cached_property
    def _rows(self) -> dict[str, list[Row]]:
        things: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for file in self.files:
            for quad in ox.parse(path=file, format=ox.RdfFormat.RDF_XML, base_iri=file.as_uri()):
                if quad.subject.value.startswith("http://www."):
                    name = quad.predicate.value.rpartition("#")[2]
                    things[quad.subject.value][name].append(quad.object.value.removeprefix(UB))
        teachers = {course: name for name, thing in things.items() for course in thing["teacherOf"]}
        rows: dict[str, list[Row]] = defaultdict(list)
        for name, thing in things.items():
            for table, *row in _rows_of(name, thing, teachers):
                rows[table].append(tuple(row))
        known = {row[0] for row in rows["university"]}
        rows["university"] += [(u,) for u in range(100) if u not in known]  # for the copies
        return rows


def _rows_of(name: str, thing: Mapping[str, list[str]], teachers: Mapping[str, str]) -> Iterator[Row]:
    def one(key: str) -> str | None:
        return next(iter(thing[key]), None)

    def local(iri: str | None) -> str | None:
        return iri and _IRI.fullmatch(iri)[3]

    def degree(kind: str) -> int | None:
        return int(_IRI.fullmatch(iri)[2]) if (iri := one(f"{kind}DegreeFrom")) else None

    d, u, id_ = _IRI.fullmatch(name).groups()
    place, kind = (int(u), int(d or 0)), re.sub(r".*/|\d+", "", id_)
    contact = one("emailAddress"), one("telephone")
    if not id_:
        yield ("department", *place, one("name")) if d else ("university", int(u))
    elif kind == "ResearchGroup":
        yield "research_group", *place, id_
    elif kind in RANKS:
        degrees = map(degree, ("undergraduate", "masters", "doctoral"))
        yield "faculty", *place, id_, kind, *contact, one("researchInterest"), len(thing["headOf"]), *degrees
    elif kind.endswith("Course"):
        yield "course", *place, id_, kind, local(teachers.get(name))
    elif kind.endswith("Student"):
        work = local(one("teachingAssistantOf")), int("ResearchAssistant" in thing["type"])
        yield "student", *place, id_, kind, *contact, local(one("advisor")), degree("undergraduate"), *work
        yield from (("enrolment", *place, id_, local(course)) for course in set(thing["takesCourse"]))
    else:
        yield "publication", *place, *id_.split("/")
        yield from (("authorship", *place, *id_.split("/"), local(each)) for each in set(thing["publicationAuthor"]))


def _sql(value: int | str | None) -> str:
    return "NULL" if value is None else repr(value)
