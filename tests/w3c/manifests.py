"""The W3C's SPARQL tests, as their manifests list them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pyoxigraph as ox
import pytest

from tests.support.environment import shared_path

SUITE = shared_path("suites/sparql")
_HOME = "https://w3c.github.io/rdf-tests/sparql/"  # only a name: each file is read from SUITE
_MANIFESTS = (
    "sparql10/manifest.ttl",
    "sparql10/extended-manifest-evaluation.ttl",
    "sparql11/manifest-sparql11-query.ttl",
    "sparql11/manifest-sparql11-results.ttl",
    "sparql11/syntax-fed/manifest.ttl",
    "sparql11/entailment/manifest.ttl",
)


def path_of(iri: str) -> Path:
    return SUITE / iri.removeprefix(_HOME)


def read_rdf(iri: str) -> list[ox.Quad]:
    return list(ox.parse(path=path_of(iri), base_iri=iri, lenient=True))


def local_name(node: Any) -> str:
    return re.split("[#/]", node.value)[-1]


class Description:
    """An RDF file, looked up by the local names of its properties."""

    def __init__(self, iri: str) -> None:
        self.quads = read_rdf(iri)
        self._values = defaultdict(list)
        for quad in self.quads:
            self._values[quad.subject, local_name(quad.predicate)].append(quad.object)

    def all(self, subject: Any, name: str) -> list[Any]:
        return self._values[subject, name]

    def one(self, subject: Any, name: str) -> Any:
        return next(iter(self.all(subject, name)), None)

    def instance(self, kind: str) -> Any:
        typed = (quad for quad in self.quads if local_name(quad.predicate) == "type")
        return next((quad.subject for quad in typed if local_name(quad.object) == kind), None)

    def members(self, subject: Any, name: str) -> Iterator[Any]:
        """The members of a list, or the one value that stands in its place."""
        cell = self.one(subject, name)
        if isinstance(cell, ox.NamedNode) and local_name(cell) != "nil":
            yield cell
        while isinstance(cell, ox.BlankNode):
            yield self.one(cell, "first")
            cell = self.one(cell, "rest")


@dataclass(frozen=True, order=True)
class Data:
    """The IRIs of the files that make the default graph, and of those that are named graphs."""

    default: tuple[str, ...] = ()
    named: tuple[str, ...] = ()

    def quads(self) -> list[ox.Quad]:
        """Each file has blank nodes of its own, with labels that are the same in every run."""
        labels: dict[tuple[int, ox.BlankNode], ox.BlankNode] = {}

        def own(file: int, node: Any) -> Any:
            blank = isinstance(node, ox.BlankNode)
            return labels.setdefault((file, node), ox.BlankNode(f"b{len(labels)}")) if blank else node

        files = [(iri, ox.DefaultGraph()) for iri in self.default] + [(iri, ox.NamedNode(iri)) for iri in self.named]
        return [
            ox.Quad(own(file, quad.subject), quad.predicate, own(file, quad.object), graph)
            for file, (iri, graph) in enumerate(files)
            for quad in read_rdf(iri)
        ]


@dataclass(frozen=True)
class Case:
    name: str
    kind: str
    query: str  # an IRI, as is `result`
    data: Data = Data()
    result: str = ""
    lax: bool = False  # REDUCED: any number of duplicates is right
    profiles: tuple[str, ...] = ()
    services: tuple[tuple[str, str], ...] = ()  # the IRI of each endpoint, and that of its data

    @property
    def text(self) -> str:
        return f"BASE <{self.query}> {path_of(self.query).read_bytes().decode()}"


def syntax_cases() -> list[Case]:
    return [case for case in _all_cases() if "Syntax" in case.kind]


def evaluation_cases() -> list[Case]:
    """Those over the same data are adjacent, so that they can share a connection."""
    cases = (case for case in _all_cases() if case.result and "/entailment/" not in case.query)
    return sorted(cases, key=lambda case: case.data)


def ql_entailment_cases() -> list[Case]:
    return sorted((case for case in _all_cases() if "QL" in case.profiles), key=lambda case: case.data)


def service_cases() -> list[Case]:
    return list(_cases(_HOME + "sparql11/service/manifest.ttl"))


def parameters(cases: Iterable[Case], known_failures: Mapping[str, str]) -> list[Any]:
    """A known failure must fail, and by a wrong answer alone. One that names no test is an error too."""
    by_name = {case.name: case for case in cases}
    assert known_failures.keys() <= by_name.keys(), known_failures.keys() - by_name.keys()
    marks = {
        name: pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)
        for name, reason in known_failures.items()
    }
    return [pytest.param(case, id=name, marks=marks.get(name, ())) for name, case in by_name.items()]


@cache
def _all_cases() -> tuple[Case, ...]:
    return tuple(case for manifest in _MANIFESTS for case in _cases(_HOME + manifest))


def _cases(iri: str) -> Iterator[Case]:
    manifest = Description(iri)
    root = manifest.instance("Manifest")
    for included in manifest.members(root, "include"):
        yield from _cases(included.value)
    folder = iri.removeprefix(_HOME).rpartition("/")[0]
    for entry in manifest.members(root, "entries"):
        yield _case(manifest, entry, f"{folder}/{local_name(entry)}")


def _case(manifest: Description, entry: Any, name: str) -> Case:
    kind, action = local_name(manifest.one(entry, "type")), manifest.one(entry, "action")
    if "Syntax" in kind:
        return Case(name, kind, action.value)
    query = manifest.one(action, "query").value
    default, named = ([node.value for node in manifest.all(action, role)] for role in ("data", "graphData"))
    # FROM chooses among the named graphs and fetches nothing, so the files that it names are loaded as such.
    chosen = re.findall(r"FROM\s+(?:NAMED\s+)?<([\w.-]+)>", path_of(query).read_text(encoding="utf-8"), re.IGNORECASE)
    named += [f"{query.rpartition('/')[0]}/{file}" for file in chosen]
    return Case(
        name,
        kind,
        query,
        Data(tuple(default), tuple(sorted(set(named)))),
        manifest.one(entry, "result").value,
        lax=manifest.one(entry, "resultCardinality") is not None,
        profiles=tuple(map(local_name, manifest.members(action, "EntailmentProfile"))),
        services=tuple(
            (manifest.one(service, "endpoint").value, manifest.one(service, "data").value)
            for service in manifest.all(action, "serviceData")
        ),
    )
