"""A fedq project on disk, from a few lines of text."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from textwrap import dedent

from tests.support.servers import Server, create_sqlite

NAMESPACES = {
    "": "http://example.org/",
    "owl": "http://www.w3.org/2002/07/owl#",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
# Valid at the start of both Turtle and SPARQL. It is one line, so that it shifts no line number.
PROLOGUE = "BASE <http://example.org/> " + "".join(f"PREFIX {name}: <{iri}> " for name, iri in NAMESPACES.items())


def obda(*mappings: tuple[str, str]) -> str:
    """An `.obda` file with the usual prefixes, from (target, source) pairs. They are named m1, m2 and so on."""
    prefixes = "".join(f"{name}:\t{iri}\n" for name, iri in NAMESPACES.items())
    blocks = "\n".join(
        f"mappingId m{number}\ntarget    {target}\nsource    {source}\n"
        for number, (target, source) in enumerate(mappings, 1)
    )
    return f"[PrefixDeclaration]\n{prefixes}\n[MappingDeclaration] @collection [[\n{blocks}]]\n"


def write_project(
    folder: Path,
    files: Mapping[str, str | bytes],
    sql: Mapping[str, str],
    server: Callable[[str], Server],
    cleanup: ExitStack,
) -> Path:
    """Write the files and make the databases; return the path of `fedq.toml`.

    A key of `sql` that starts with "postgres" or "mysql" and has no dot is a new database on `server(kind)`, and its
    URL replaces `${KEY_URL}` in the files. The environment would not do: Ray's workers may have started already.
    Any other key is a SQLite file.
    """
    folder.mkdir(parents=True, exist_ok=True)
    urls = {}
    for key, script in sql.items():
        if "." in key:
            create_sqlite(folder / key, script)
        else:
            host = server("mysql" if key.startswith("mysql") else "postgres")
            urls[f"${{{key.upper()}_URL}}"] = url = host.create(script)
            cleanup.callback(host.drop, url)
    for name, content in files.items():
        if isinstance(content, str):
            for placeholder, url in urls.items():
                content = content.replace(placeholder, url)
            content = dedent(content).encode()
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder / "fedq.toml"
