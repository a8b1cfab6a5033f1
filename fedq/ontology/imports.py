"""Follows `owl:imports` among local files. Nothing is ever fetched."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import urljoin, urlsplit
from xml.etree import ElementTree

from fedq.algebra.terms import OWL, RDF
from fedq.errors import ConfigError
from fedq.ontology.graph import Document
from fedq.ontology.reading import read_document
from fedq.text import shown
from fedq_workers.text import read_text

CATALOG = "catalog-v001.xml"
_XML_BASE = "{http://www.w3.org/XML/1998/namespace}base"
_HEADER = frozenset({OWL + "imports", OWL + "versionIRI"})
_TYPE, _ONTOLOGY = RDF + "type", OWL + "Ontology"


def read_with_imports(paths: Sequence[Path]) -> tuple[list[Document], list[str]]:
    """The listed files and all that they import, each once, and a warning for each import that is not found."""
    documents: dict[Path, Document] = {}
    known: set[str] = set()
    wanted: list[tuple[str, Path]] = []

    def add(path: Path) -> None:
        if path.resolve() not in documents:
            document = documents[path.resolve()] = read_document(path)
            names, imports = _header(document)
            known.update(map(_trimmed, names))
            wanted.extend((name, path) for name in imports)

    for path in paths:
        add(path)
    missing = []
    for name, importer in wanted:  # which grows as files are added
        if _trimmed(name) in known:
            continue
        if found := _locate(name, [importer.parent, *(path.parent for path in paths)]):
            add(found)
        else:
            missing.append((name, importer))
    warnings = [
        f"{shown(importer)}: the import <{name}> is left out, since fedq fetches nothing. "
        f"Save it, and list the file under `ontology` or in {CATALOG}."
        for name, importer in missing
        if _trimmed(name) not in known
    ]
    return list(documents.values()), warnings


def _header(document: Document) -> tuple[list[str], list[str]]:
    """The IRIs that a document goes by, and those that it imports."""
    names: list[str] = []
    imports: list[str] = []
    for subject, predicate, value in document.triples:
        if predicate in _HEADER and isinstance(value, str):
            (imports if predicate.endswith("imports") else names).append(value)
        elif predicate == _TYPE and value == _ONTOLOGY:
            names.append(subject)
    return names, imports


def _trimmed(name: str) -> str:
    return name.rstrip("#/")


def _locate(name: str, folders: Sequence[Path]) -> Path | None:
    from urllib.request import url2pathname

    listed = [address for folder in dict.fromkeys(folders) for address in _catalogued(name, folder / CATALOG)]
    for address in map(urlsplit, [*listed, name]):
        if address.scheme == "file" and address.netloc in ("", "localhost"):
            path = Path(url2pathname(address.path))
            if path.is_file():
                return path
    return None


def _catalogued(name: str, catalog: Path) -> Iterator[str]:
    """Where an OASIS XML catalog, such as Protégé keeps, says that `name` is."""
    if not catalog.is_file():
        return
    try:
        root = ElementTree.fromstring(read_text(catalog).lstrip())
    except ElementTree.ParseError as error:
        raise ConfigError(f"{shown(catalog)}:{error.position[0]}: not valid XML: {error.msg.split(':')[0]}") from None
    except OSError as error:
        raise ConfigError(f"{shown(catalog)}: cannot read the catalog: {error.strerror}") from None
    pending = [(root, catalog.resolve().as_uri())]
    for element, outer in pending:
        base = urljoin(outer, element.get(_XML_BASE, ""))
        pending.extend((child, base) for child in element)
        if _trimmed(element.get("name", "")) == _trimmed(name):
            yield urljoin(base, element.get("uri", ""))
        elif (start := element.get("uriStartString")) and name.startswith(start):
            yield urljoin(base, element.get("rewritePrefix", "") + name.removeprefix(start))
