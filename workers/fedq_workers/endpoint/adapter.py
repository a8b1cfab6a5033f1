"""A SPARQL endpoint, posing as the table `quads` of an RDF source. No row leaves until all are known to be there."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import AsyncGenerator, Mapping, Sequence

import pyarrow as pa

from fedq_workers.batches import from_columns
from fedq_workers.catalog import TEXT, Field, Table
from fedq_workers.endpoint import statements
from fedq_workers.endpoint.client import Client
from fedq_workers.endpoint.responses import Response, parse
from fedq_workers.protocol import AdapterError, Misconfigured, Subquery
from fedq_workers.sources import SourceSpec, check_options
from fedq_workers.urls import filled_in

_COLUMNS = ("g", "s_tag", "s", "p", "o_tag", "o", "g_tag")
_QUADS = Table("quads", tuple(Field(name, TEXT, "string", nullable=name.startswith("g")) for name in _COLUMNS))
_KEYS_A_REQUEST = 1_000
_BATCH = 1 << 16  # rows
_LARGE = 20_000  # an estimate counts no further than this
_ESTIMATE_SECONDS = 3


class EndpointAdapter:
    kind = "sparql"
    is_rdf = True

    def __init__(self, client: Client, stable_blank_nodes: bool) -> None:
        self._client = client
        self._stable_blank_nodes = stable_blank_nodes

    async def describe_tables(self, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        return [_QUADS if name == ("quads",) else None for name in names]

    async def describe_queries(self, queries: Sequence[str]) -> list[Table | str]:
        return ["a SPARQL endpoint takes no SQL" for _ in queries]

    async def table_names(self) -> list[tuple[str, ...]]:
        await self._ask("SELECT ?c0 WHERE { BIND(1 AS ?c0) }", ["c0"])  # as in a database, this shows that it answers
        return [("quads",)]

    async def estimate(self, subquery: Subquery) -> float | None:
        """What cannot be counted soon is taken to be so large that any keys are worth sending."""
        try:
            async with asyncio.timeout(_ESTIMATE_SECONDS):
                rows = await self._count(subquery.sql, _LARGE)
        except (TimeoutError, AdapterError):
            rows = _LARGE
        return rows if rows < _LARGE else 50 * _LARGE

    async def stream(self, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        variables = subquery.schema.names
        keys = [parameter.unique().cast(pa.string()).to_pylist() for parameter in subquery.parameters]
        responses = await self._in_parts(subquery.sql, keys, variables)
        if not self._labels_hold(responses):
            raise AdapterError(
                f"it sends at most {len(responses[0]):,} rows at once, and blank nodes cannot be told apart from one "
                "page to the next. Ask for fewer rows, or set its option stable_blank_nodes if its labels never change"
            )
        prefix = f"r{secrets.token_hex(8)}_"
        for response in responses:
            batch = from_columns((response.texts(name, prefix) for name in variables), len(response), subquery)
            for start in range(0, batch.num_rows, _BATCH):
                yield batch.slice(start, _BATCH)

    async def close(self) -> None:
        await self._client.close()

    async def _in_parts(self, statement: str, keys: list[list[str]], variables: Sequence[str]) -> list[Response]:
        """Each row has one key, so the parts of a long list give the parts of the answer."""
        longest: list[str] = max(keys, key=len, default=[])
        if len(longest) > _KEYS_A_REQUEST and " LIMIT " not in statement:
            responses: list[Response] = []
            for start in range(0, len(longest), _KEYS_A_REQUEST):
                part = [some[start : start + _KEYS_A_REQUEST] if some is longest else some for some in keys]
                responses += await self._complete(statements.with_keys(statement, part), variables)
                if not self._labels_hold(responses):
                    break
            else:
                return responses
        return await self._complete(statements.with_keys(statement, keys), variables)

    def _labels_hold(self, responses: Sequence[Response]) -> bool:
        return self._stable_blank_nodes or sum(response.has_blank_nodes for response in responses) < 2

    async def _complete(self, statement: str, variables: Sequence[str]) -> list[Response]:
        """An endpoint may cut an answer without a word, so each is held against the endpoint's own count."""
        first = await self._ask(statements.with_total(statement), [*variables, statements.TOTAL])
        totals = first.texts(statements.TOTAL)
        total = _number(totals.drop_null()) if totals.null_count < len(first) else await self._count(statement)
        if totals.null_count == total:
            return [Response(first.rows.filter(totals.is_null()))]
        return await self._paged(statement, variables, total, max(1, len(first)))

    async def _paged(self, statement: str, variables: Sequence[str], total: int, cap: int) -> list[Response]:
        pages: list[Response] = []
        received = 0
        while received < total and (not pages or len(pages[-1])) and self._labels_hold(pages):
            # One row more than there should be, to notice if there is.
            limit = min(cap, total - received + 1)
            pages.append(await self._ask(statements.page(statement, received, limit), variables))
            received += len(pages[-1])
        if received != total and self._labels_hold(pages):
            raise AdapterError(
                f"it counts {total:,} rows, but sent {received:,}: it caps even its pages, or its data has changed"
            )
        return pages

    async def _count(self, statement: str, most: int | None = None) -> int:
        return _number((await self._ask(statements.counted(statement, most), ["c0"])).texts("c0"))

    async def _ask(self, query: str, variables: Sequence[str]) -> Response:
        document = await self._client.ask(query)
        response = await asyncio.to_thread(parse, document, variables)
        if response is None:
            raise AdapterError(f'it sent no complete SPARQL 1.1 results, but "{self._client.excerpt(document)}"')
        return response


def _number(counts: pa.Array) -> int:
    match counts.to_pylist():
        case [str(count)] if count.isdecimal():
            return int(count)
    raise AdapterError("it may have cut its answer short, and does not say how many rows there are")


async def open_adapter(spec: SourceSpec) -> EndpointAdapter:
    check_options(spec.options, ("headers", "stable_blank_nodes", "survey"))
    for flag in ("stable_blank_nodes", "survey"):
        if not isinstance(spec.options.get(flag, False), bool):
            raise Misconfigured(f'its option "{flag}" must be true or false')
    headers = spec.options.get("headers", {})
    if not isinstance(headers, Mapping) or not all(isinstance(value, str) for value in headers.values()):
        raise Misconfigured('its option "headers" must be a table of texts: { Authorization = "Bearer ${TOKEN}" }')
    client = Client(spec.url, spec.connections, {name: filled_in(value) for name, value in headers.items()})
    return EndpointAdapter(client, bool(spec.options.get("stable_blank_nodes")))
