"""Relative IRIs (RFC 3986, 5.2). `urllib` resolves them only against the schemes that it knows."""

import re

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_PARTS = re.compile(rf"({_SCHEME.pattern}|)(//[^/?#]*|)([^?#]*)(\?[^#]*|)(.*)", re.DOTALL)


def is_absolute(iri: str) -> bool:
    return _SCHEME.match(iri) is not None


def resolve(reference: str, base: str | None) -> str:
    """An absolute IRI stays exactly as written, as does any IRI where there is no base."""
    if base is None or is_absolute(reference):
        return reference
    _, authority, path, query, fragment = _parts(reference)
    scheme, base_authority, base_path, base_query, _ = _parts(base)
    if not authority:
        authority = base_authority
        if not path:
            return scheme + authority + base_path + (query or base_query) + fragment
        if not path.startswith("/"):
            path = (base_path[: base_path.rfind("/") + 1] or ("/" if authority else "")) + path
    return scheme + authority + _without_dots(path) + query + fragment


def _parts(iri: str) -> tuple[str, ...]:
    match = _PARTS.match(iri)
    assert match
    return match.groups()


def _without_dots(path: str) -> str:
    root = "/" if path.startswith("/") else ""
    segments = path.removeprefix("/").split("/")
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments[-1] in (".", ".."):
        kept.append("")
    return root + "/".join(kept)
