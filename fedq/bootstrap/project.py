"""Adding a source to a project's folder. Nothing is overwritten, and `fedq.toml` only gains text."""

from __future__ import annotations

import itertools
import os
import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

from fedq.algebra.terms import IRI
from fedq.bootstrap.documents import mapping_text, ontology_text
from fedq.bootstrap.vocabulary import NamedTable, Vocabulary
from fedq.config import load_config
from fedq.errors import ConfigError, SourceError
from fedq.executor.runtime import open_runtime
from fedq.mapping.validity import is_valid
from fedq.ontology.axioms import Ontology
from fedq.ontology.loader import load_ontology
from fedq.text import read_file, shown, toml_string
from fedq_workers.protocol import AdapterError
from fedq_workers.sources import SourceSpec
from fedq_workers.urls import scheme_of, with_password_variable, without_password

DEFAULT_BASE = "http://example.org/"

_SUFFIXES = (".r2rml.ttl", ".ontology.ttl")
_SQLITE = "sqlite:///"
_ONTOLOGY_KEY = re.compile(
    r"""^[ \t]*["']?ontology["']?[ \t]*=[ \t]*(\[|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')""", re.MULTILINE
)


@dataclass(frozen=True, slots=True)
class Added:
    source: str
    files: tuple[Path, ...]  # the mapping, the ontology and the configuration
    vocabulary: Vocabulary
    password_variable: str | None  # what the configuration has in place of the URL's password


async def bootstrap(url: str, folder: Path, base: str | None = None, name: str | None = None) -> Added:
    if base is not None and (not is_valid(IRI, base) or "#" in base):
        raise ConfigError(f'--base {base}: expected an absolute IRI without "#", such as {DEFAULT_BASE}')
    file = folder / "fedq.toml"
    config = load_config(file) if file.exists() else None
    sources = config.sources if config else {}
    name = _free_name(url, name, folder, set(sources))
    variable = name.upper().replace("-", "_") + "_PASSWORD"
    located = _from_folder(url, folder)
    written = with_password_variable(located, variable)
    for other, source in sources.items():
        if without_password(source.spec.url) == without_password(located):
            raise ConfigError(f'{shown(file)}: this is source "{other}" already. Nothing was changed.')
    tables, dialect = await _describe(SourceSpec(name, url, Path.cwd()))
    vocabulary = _vocabulary(name, base, tables, load_ontology(config.ontology if config else ()))
    mapping, ontology = (name + suffix for suffix in _SUFFIXES)
    settings = _with_ontology(read_file(file, ConfigError) if config else "", ontology)
    settings += f"\n[sources.{name}]\nurl = {toml_string(written)}\nmappings = [{toml_string(mapping)}]\n"
    _check(settings, file, ontology)
    texts = {folder / mapping: mapping_text(vocabulary, name, dialect), folder / ontology: ontology_text(vocabulary)}
    _write(texts, file, settings)
    return Added(name, (*texts, file), vocabulary, variable if written != located else None)


async def _describe(spec: SourceSpec) -> tuple[list[NamedTable], str]:
    runtime = await open_runtime([replace(spec, connections=1)])
    adapter = runtime.adapters[spec.name]
    try:
        if runtime.rdf:
            raise ConfigError("this source is RDF, and needs no mappings. Give its url under [sources.NAME].")
        names = await adapter.table_names()
        tables = await adapter.describe_tables(names)
    except AdapterError as error:
        raise SourceError(spec.name, str(error)) from None
    finally:
        await runtime.close()
    if not any(tables):
        raise ConfigError(f'source "{spec.name}" has no tables.')
    return [NamedTable(name, table) for name, table in zip(names, tables, strict=True) if table], adapter.kind


def _vocabulary(source: str, base: str | None, tables: list[NamedTable], known: Ontology) -> Vocabulary:
    """Two sources' tables of one name would share their rows' IRIs, so by default the second has its own base."""
    vocabulary = Vocabulary(source, base or DEFAULT_BASE, tables, known.prefixes)
    if base is None and any(vocabulary.class_iri(table) in known.classes for table in tables):
        return Vocabulary(source, f"{DEFAULT_BASE}{source}/", tables, known.prefixes)
    return vocabulary


def _free_name(url: str, wanted: str | None, folder: Path, taken: set[str]) -> str:
    def is_free(name: str) -> bool:
        return name not in taken and not any(os.path.lexists(folder / (name + suffix)) for suffix in _SUFFIXES)

    if wanted is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", wanted):
        raise ConfigError(f"--name {wanted}: expected a letter, and then letters, digits, _ or -")
    if wanted is not None and not is_free(wanted):
        raise ConfigError(f"--name {wanted}: {shown(folder)} has a source or a file of this name already")
    stem = wanted or _name_in(url)
    return next(filter(is_free, itertools.chain([stem], (f"{stem}{n}" for n in itertools.count(2)))))


def _name_in(url: str) -> str:
    """That of the database, the file or the folder."""
    if scheme_of(url) in (None, "sqlite"):
        path = url.removeprefix(_SQLITE) if "${" in url else os.path.abspath(url.removeprefix(_SQLITE))
    else:
        path = without_password(url).partition("?")[0].partition("://")[2].partition("/")[2]
    words = (re.findall("[a-z][a-z0-9]*", part.partition(".")[0].lower()) for part in reversed(path.split("/")))
    return "_".join(next(filter(None, words), ["source"])).removesuffix("_url")


def _from_folder(url: str, folder: Path) -> str:
    """The url with its path, if it has a relative one, starting at the configuration's folder."""
    prefix = _SQLITE if url.startswith(_SQLITE) else ""
    path = url.removeprefix(prefix)
    if (scheme_of(url) and not prefix) or path.startswith(("/", "~", "${")):
        return url
    return prefix + os.path.relpath(os.path.abspath(path), folder.resolve())


def _with_ontology(settings: str, name: str) -> str:
    """Edited as text, so that the user's comments and layout stay."""
    settings = settings.rstrip("\n") + "\n" if settings else ""
    found = _ONTOLOGY_KEY.search(settings) if "ontology" in tomllib.loads(settings) else None
    if not found:
        return f"ontology = [{toml_string(name)}]\n" + ("\n" + settings if settings else "")
    before, after = settings[: found.start(1)], settings[found.end(1) :]
    if found[1] != "[":
        return f"{before}[{found[1]}, {toml_string(name)}]{after}"
    if items := re.match(r"[^\n#\]]*[\"'](?=\])", after):
        return f"{before}[{items.group()}, {toml_string(name)}{after[items.end() :]}"
    return f"{before}[{toml_string(name)},{after}"


def _check(settings: str, file: Path, ontology: str) -> None:
    try:
        listed = ontology in tomllib.loads(settings)["ontology"]
    except tomllib.TOMLDecodeError:
        listed = False
    if not listed:
        raise ConfigError(f"{shown(file)}: cannot add to it. Give each source a table of its own, as [sources.NAME].")


def _write(texts: dict[Path, str], file: Path, settings: str) -> None:
    """The configuration changes last, and in one step. If anything fails, the new files go."""
    target = file.resolve()
    draft = target.with_name(f".fedq-{os.getpid()}.part")
    made: list[Path] = []
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        for path, text in {**texts, draft: settings}.items():
            with path.open("x", encoding="utf-8") as opened:
                made.append(path)
                if path == draft and target.exists():
                    draft.chmod(target.stat().st_mode)  # before it holds what may be a password
                opened.write(text)
        draft.replace(target)
    except OSError as error:
        for path in made:
            path.unlink()
        raise ConfigError(f"{error.filename or shown(file.parent)}: cannot be written: {error.strerror}") from None
