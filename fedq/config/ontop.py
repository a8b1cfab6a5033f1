"""A configuration from the three files of an Ontop project: mapping, ontology and `.properties`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import parse_qsl, quote, urlencode

from fedq.config.model import DEFAULT_STORE, DEFAULT_TIMEOUT, Config, Source
from fedq.errors import ConfigError
from fedq.text import read_file, shown
from fedq_workers.sources import SourceSpec

SOURCE = "database"

_ENTRY = re.compile(r"((?:\\.|[^\s:=\\])*)\s*[:=]?\s*(.*)")
_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|.?)")
_CONTROLS = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}
_SERVER = re.compile(r"jdbc:(postgresql|mysql|mariadb):(?://([^/?]*)/?)?([^?]*)\??(.*)", re.IGNORECASE)
_FILE = re.compile(r"jdbc:(?:sqlite|duckdb):(?:file:)?([^?]+)", re.IGNORECASE)
# The JDBC parameters of each database that carry over, with their names in fedq's url.
_PARAMETERS = {
    "postgresql": {"currentSchema": "search_path", "options": "options"}
    | {name: name for name in ("sslmode", "sslrootcert", "sslcert", "sslkey", "sslpassword")},
    "mysql": {"sslmode": "sslmode", "serverSslCert": "sslrootcert"},
}
_MYSQL_TLS = {
    "disabled": "disable",
    "preferred": "disable",
    "required": "require",
    "trust": "require",
    "verify_ca": "verify-ca",
    "verify_identity": "verify-full",
}


def ontop_config(mapping: Path, ontology: Path | None, properties: Path | None) -> Config:
    """Without `properties`, they are in the file that Protégé saves beside the mapping."""
    file = (properties or mapping.with_suffix(".properties")).absolute()
    if properties is None and not file.is_file():
        raise ConfigError(f"{shown(mapping)}: name the .properties file of its database with -p.")
    values = parse_properties(read_file(file, ConfigError))
    values.pop("jdbc.driver", None)  # the URL tells as much
    url, ignored = _url(values, file)
    existential = _flag(values, "ontop.existentialReasoning", file)
    timeout = _seconds(values, "ontop.query.defaultTimeout", file)
    base = values.pop("mapping.baseIri", "").strip() or None
    ignored += [key for key, value in values.items() if value.strip()]
    return Config(
        path=file,
        sources={SOURCE: Source(SourceSpec(SOURCE, url, file.parent), (mapping.absolute(),))},
        ontology=(ontology.absolute(),) if ontology else (),
        base=base,
        store=file.parent / DEFAULT_STORE,
        existential=existential,
        timeout=timeout,
        warnings=(f"{shown(file)}: fedq ignores {', '.join(ignored)}.",) if ignored else (),
    )


def parse_properties(text: str) -> dict[str, str]:
    """As `java.util.Properties` reads them."""
    entries = (_ENTRY.match(line) for line in _logical_lines(text))
    return {_unescaped(entry[1]): _unescaped(entry[2]) for entry in entries if entry}


def _logical_lines(text: str) -> Iterator[str]:
    pending = ""
    for line in (physical.lstrip(" \t\f") for physical in [*text.split("\n"), ""]):
        if not pending and (not line or line.startswith(("#", "!"))):
            continue
        if (len(line) - len(line.rstrip("\\"))) % 2:
            pending += line[:-1]
        else:
            yield pending + line
            pending = ""


def _unescaped(text: str) -> str:
    units = _ESCAPE.sub(lambda m: chr(int(m[1][1:], 16)) if len(m[1]) > 1 else _CONTROLS.get(m[1], m[1]), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # Java's escapes are UTF-16 units


def _url(values: dict[str, str], file: Path) -> tuple[str, list[str]]:
    """fedq's url for the JDBC one, and the parameters of that which it leaves out. Takes what it uses from `values`."""
    jdbc, user, password = (values.pop(f"jdbc.{key}", "") for key in ("url", "user", "password"))
    if found := _FILE.fullmatch(jdbc.strip()):
        return found[1], []
    if not (found := _SERVER.fullmatch(jdbc.strip())):
        kind = re.match(r"\s*jdbc:\w+:", jdbc)
        problem = f'starts with "{kind.group().strip()}"' if kind else "is no JDBC URL" if jdbc else "is missing"
        raise ConfigError(
            f'{shown(file)}: "jdbc.url" {problem}. fedq reads those of PostgreSQL, MySQL, MariaDB, SQLite and DuckDB.'
        )
    scheme = "postgresql" if found[1].lower() == "postgresql" else "mysql"
    given = dict(parse_qsl(found[4].replace("&amp;", "&"), keep_blank_values=True))
    # JDBC drivers let the URL's own user and password win.
    user, password = given.pop("user", user).strip(), given.pop("password", password)
    if mode := _tls_mode(given):
        given.setdefault("sslmode", mode)
    known = _PARAMETERS[scheme]
    query = urlencode({known[name]: value for name, value in given.items() if name in known}, quote_via=quote)
    login = quote(user, safe="") + (":" + quote(password, safe="") if password else "")
    url = f"{scheme}://{login}{'@' if login else ''}{found[2] or 'localhost'}/{found[3]}{'?' if query else ''}{query}"
    return url, [f"{name} in jdbc.url" for name in given if name not in known]


def _tls_mode(given: dict[str, str]) -> str | None:
    """A connection that was encrypted must stay so, in whichever driver's words that was asked for."""
    switches = ("ssl", "useSSL", "useSsl", "requireSSL", "verifyServerCertificate")
    on = {name for name in switches if given.pop(name, "false").lower() in ("", "true")}
    if mode := given.pop("sslMode", "").lower():
        return _MYSQL_TLS.get(mode, mode)
    if on - {"verifyServerCertificate"}:
        return "verify-full" if "ssl" in on else "verify-ca" if "verifyServerCertificate" in on else "require"
    return None


def _flag(values: dict[str, str], key: str, file: Path) -> bool:
    value = values.pop(key, "false").strip().lower()
    if value not in ("true", "false"):
        raise ConfigError(f'{shown(file)}: "{key}" must be true or false.')
    return value == "true"


def _seconds(values: dict[str, str], key: str, file: Path) -> float | None:
    """None for no limit, which Ontop writes as 0."""
    value = values.pop(key, "").strip()
    if value and not re.fullmatch(r"-?[0-9]{1,9}", value):
        raise ConfigError(f'{shown(file)}: "{key}" must be a whole number of seconds.')
    seconds = float(value) if value else DEFAULT_TIMEOUT
    return seconds if seconds > 0 else None
