"""RDF files, read into the DuckDB table `quads(g, s_tag, s, p, o_tag, o, g_tag)`.

A tag is "<" for an IRI, "_" for a blank node, "@" and a language, or a datatype's IRI. `g` and `g_tag` are NULL in the
default graph. No quad is there twice.

The parser's output is written as canonical N-Quads and cut up in DuckDB, so no Python runs for each triple.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyoxigraph as ox

from fedq_workers.duck.adapter import DuckdbAdapter, new_database
from fedq_workers.paths import suffix_of
from fedq_workers.protocol import AdapterError
from fedq_workers.sources import SourceSpec, check_options
from fedq_workers.text import read_text

_FORMATS = {
    ".nt": ox.RdfFormat.N_TRIPLES,
    ".nq": ox.RdfFormat.N_QUADS,
    ".trig": ox.RdfFormat.TRIG,
    ".jsonld": ox.RdfFormat.JSON_LD,
}
_XML = re.compile(r"\s*<(\?xml|!DOCTYPE|!--|[\w.-]+(:[\w.-]+)?\s)")
_QUAD = r'^(?P<s>\S+) <(?P<p>\S+)> (?:(?P<text>".*")(?P<suffix>\S*)|(?P<o>\S+)) (?:(?P<g>\S+) )?\.$'
_CHUNK = 200_000  # quads

_PARSED = """
CREATE TEMP TABLE parsed (
    file INTEGER, position BIGINT, s VARCHAR, p VARCHAR, text VARCHAR, suffix VARCHAR, o VARCHAR, g VARCHAR)"""

# The parser's own labels are random for `[]`. Numbering by first occurrence gives every replica the same ones.
# The escapes of canonical N-Quads are those of JSON.
_QUADS = """
CREATE TABLE quads AS
WITH blanks AS (
    SELECT file, label, 'b' || row_number() OVER (ORDER BY file, min(3 * position + place)) AS name
    FROM (SELECT file, position, unnest([s, o, g]) AS label, unnest([0, 1, 2]) AS place FROM parsed
          WHERE s ^@ '_' OR o ^@ '_' OR g ^@ '_')
    WHERE label ^@ '_' GROUP BY file, label)
SELECT DISTINCT
    coalesce(graphs.name, nullif(g, '')[2:-2]) AS g,
    s[1] AS s_tag,
    coalesce(subjects.name, s[2:-2]) AS s,
    p,
    CASE WHEN text = '' THEN o[1] WHEN suffix = '' THEN 'http://www.w3.org/2001/XMLSchema#string'
         WHEN suffix ^@ '@' THEN lower(suffix) ELSE suffix[4:-2] END AS o_tag,
    CASE WHEN text = '' THEN coalesce(objects.name, o[2:-2])
         WHEN contains(text, '\\') THEN text ->> '$' ELSE text[2:-2] END AS o,
    nullif(g, '')[1] AS g_tag
FROM parsed
LEFT JOIN blanks subjects ON subjects.file = parsed.file AND subjects.label = s
LEFT JOIN blanks objects ON objects.file = parsed.file AND objects.label = o
LEFT JOIN blanks graphs ON graphs.file = parsed.file AND graphs.label = g
ORDER BY 4, 3;
DROP TABLE parsed"""


class RdfAdapter(DuckdbAdapter):
    is_rdf = True


def open_rdf(spec: SourceSpec, files: Sequence[Path]) -> DuckdbAdapter:
    check_options(spec.options, ("base",))
    with new_database() as database:
        connection = database.connection
        connection.execute(_PARSED)
        for number, file in enumerate(files):
            base = str(spec.options.get("base") or file.absolute().as_uri())
            for index, chunk in enumerate(_chunks(file, base)):
                connection.register("chunk", chunk)
                position = f"{index * _CHUNK} + row_number() OVER ()"
                connection.execute(f"INSERT INTO parsed SELECT {number}, {position}, * FROM chunk")
                connection.unregister("chunk")
        connection.execute(_QUADS)
    return RdfAdapter(spec, database)


def _chunks(file: Path, base: str) -> Iterator[pa.Table]:
    try:
        quads = _parse(file, base)
        while written := ox.serialize(itertools.islice(quads, _CHUNK), format=ox.RdfFormat.N_QUADS):
            lines = pc.split_pattern(pa.array([written[:-1]], pa.large_string()), "\n").flatten()
            parts = pc.extract_regex(lines, _QUAD)
            if parts.null_count:
                raise AdapterError(f"{file} holds a triple term of RDF 1.2, which SPARQL 1.1 cannot return")
            yield pa.Table.from_struct_array(parts)
    except SyntaxError as error:
        cause = re.sub(r"^Parser error (at|between) line [^:]*: ", "", error.msg)
        raise AdapterError(f"{file}:{error.lineno}: {cause}" if error.lineno else f"{file}: {cause}") from None
    except OSError as error:
        raise AdapterError(f"cannot read {file}: {error.strerror or error}") from None
    except ValueError as error:
        raise AdapterError(f"{file}: {error}") from None


def _parse(file: Path, base: str) -> Iterator[ox.Quad]:
    text = read_text(file)
    if suffix_of(file) in (".rdf", ".owl", ".xml") and _XML.match(text):
        # The text is decoded already, whatever encoding it declares.
        return ox.parse(re.sub(r"^\s*<\?xml[^>]*>", "", text, count=1), ox.RdfFormat.RDF_XML, base_iri=base)
    return ox.parse(text, _FORMATS.get(suffix_of(file), ox.RdfFormat.TURTLE), base_iri=base)
