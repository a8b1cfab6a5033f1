"""Ontop's native mapping format: sections, and in them blocks of `mappingId`, `target` and `source`."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from fedq.errors import MappingError
from fedq.mapping.assertions import Origin
from fedq.mapping.declarations import Document, Fault, LogicalTable, QuadMap, TriplesMap
from fedq.mapping.targets import TargetFault, parse_target
from fedq.text import did_you_mean

_Lines: TypeAlias = Iterator[tuple[int, str]]

_HEADER = re.compile(r"\s*\[\s*([A-Za-z]+)\s*\]\s*(?:@collection\s*)?(\[\[)?\s*(\]\])?\s*")
_PREFIX = re.compile(r"\s*([^\s:]*):\s*<?([^\s<>]+)>?\s*")
_LABEL = re.compile(r"(\s*)(mappingid|target|source)(?:\s+|$)", re.IGNORECASE)
# Older versions of Protégé wrote these, which repeat the ontology's vocabulary.
_VOCABULARY = ("ClassDeclaration", "ObjectPropertyDeclaration", "DataPropertyDeclaration")
_SECTIONS = ("PrefixDeclaration", "MappingDeclaration", "SourceDeclaration", *_VOCABULARY)


@dataclass(slots=True)
class _Block:
    origin: Origin
    indent: int
    parts: dict[str, list[str]] = field(default_factory=dict)  # the lines of "target" and of "source"
    starts: dict[str, int] = field(default_factory=dict)


def parse_obda(text: str, place: Origin, base: str | None) -> Document:
    """`place` gives the source and the file."""
    prefixes: dict[str, str] = {}
    blocks: list[_Block] = []
    warnings: list[str] = []
    sections: list[str] = []
    lines = enumerate(text.split("\n"), 1)
    for number, line in lines:
        here = replace(place, line=number)
        if not line.strip() or line.lstrip().startswith((";", "#")):
            continue
        if header := _HEADER.fullmatch(line):
            sections.append(_section(header[1], here))
            if sections[-1] == "SourceDeclaration":
                warnings.append(f"{here}: [SourceDeclaration] is ignored; the source's url says where to connect.")
            elif sections[-1] != "PrefixDeclaration" and not header[3]:
                inside = _collection(lines, here, opened=bool(header[2]))
                blocks += _blocks(inside, place) if sections[-1] == "MappingDeclaration" else _skipped(inside)
        elif sections[-1:] == ["PrefixDeclaration"] and (prefix := _PREFIX.fullmatch(line)):
            prefixes[prefix[1]] = prefix[2]
        elif sections[-1:] == ["PrefixDeclaration"]:
            raise MappingError(f'{here}: expected a prefix and its IRI, as in "ex: http://example.org/".')
        elif sections[-1:] != ["SourceDeclaration"]:
            raise MappingError(f"{here}: expected [PrefixDeclaration] or [MappingDeclaration] @collection [[.")
    if "MappingDeclaration" not in sections:
        raise MappingError(f"{place}: there is no [MappingDeclaration] section.")
    return Document(tuple(_triples_map(block, prefixes, base) for block in blocks), prefixes, tuple(warnings))


def _section(name: str, here: Origin) -> str:
    for section in _SECTIONS:
        if section.lower() == name.lower():
            return section
    raise MappingError(f"{here}: [{name}] is not a known section.{did_you_mean(name, _SECTIONS)}")


def _collection(lines: _Lines, start: Origin, opened: bool) -> _Lines:
    """The lines up to `]]`. Without it the file may be cut short, and half an SQL query can still run."""
    for number, line in lines:
        if line.strip() == "]]":
            return
        if opened or line.strip() not in ("", "[[", "@collection [["):
            opened = True
            yield number, line
    raise MappingError(f'{start}: the section is never closed. Its last line must be "]]".')


def _skipped(lines: _Lines) -> list[_Block]:
    for _ in lines:
        pass
    return []


def _blocks(lines: _Lines, place: Origin) -> list[_Block]:
    blocks: list[_Block] = []
    part, after_gap = "", True
    for number, line in lines:
        block = blocks[-1] if blocks else None
        label = _LABEL.match(line)
        word = label[2].lower() if label and _is_label(label, block, part, after_gap) else ""
        if label and word == "mappingid":
            blocks.append(_Block(replace(place, line=number, name=line[label.end() :].strip()), len(label[1])))
            part = ""
        elif label and word and block and word not in block.parts:
            block.parts[word], block.starts[word], part = [line[label.end() :]], number, word
        elif block and part and not word:
            block.parts[part].append(line)
        elif line.strip() and not _is_comment(line):
            expected = "mappingId" if word or not block else "target or source"
            hint = "" if word else did_you_mean(line.split()[0], ("mappingId", "target", "source"))
            raise MappingError(f"{replace(place, line=number)}: expected a line that starts with {expected}.{hint}")
        after_gap = not line.strip() or _is_comment(line)
    return blocks


def _is_label(label: re.Match[str], block: _Block | None, part: str, after_gap: bool) -> bool:
    """A line of SQL may start with a column called `source` or `target`."""
    if block is None or part != "source":
        return True
    word, outdented = label[2].lower(), len(label[1]) <= block.indent
    if word == "mappingid":
        return outdented or after_gap
    return outdented and (after_gap or word not in block.parts)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(";")


def _triples_map(block: _Block, prefixes: Mapping[str, str], base: str | None) -> TriplesMap:
    origin = block.origin if block.origin.name else replace(block.origin, name=f"at line {block.origin.line}")
    texts = {}
    for part in ("target", "source"):
        texts[part] = "\n".join("" if _is_comment(line) else line for line in block.parts.get(part, [])).rstrip()
        if not texts[part]:
            raise Fault(f"has no {part}.").at(origin)
    try:
        quads = _continued_target(block.parts["target"], prefixes) or parse_target(texts["target"], prefixes)
    except TargetFault as fault:
        line = block.starts["target"] + texts["target"].count("\n", 0, fault.position)
        raise fault.at(replace(origin, line=line)) from None
    return TriplesMap(origin, LogicalTable(texts["source"].strip(), is_query=True), quads, base)


def _continued_target(lines: list[str], prefixes: Mapping[str, str]) -> tuple[QuadMap, ...] | None:
    """The target of a writer who puts Turtle's `;` at the start of a line, where it looks like a comment."""
    kept: list[str] = []
    continued = False
    for line in filter(str.strip, lines):
        if not _is_comment(line):
            kept.append(line)
        elif kept and re.match(r"\s+;(?!\s*;)", line) and not kept[-1].rstrip().endswith(tuple(".;,[{")):
            kept.append(line)
            continued = True
    with contextlib.suppress(TargetFault):
        return parse_target("\n".join(kept), prefixes) if continued else None
    return None
