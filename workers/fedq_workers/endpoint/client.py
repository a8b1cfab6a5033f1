"""The SPARQL 1.1 Protocol, spoken to one address and no other."""

from __future__ import annotations

import asyncio
import base64
import re
from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

import aiohttp

from fedq_workers.protocol import AdapterError, Misconfigured
from fedq_workers.urls import redact

_ACCEPT = "application/sparql-results+json, application/sparql-results+xml;q=0.5"
_CONNECT_SECONDS = 30
_LARGEST_ANSWER = 2**31 - 2**20  # bytes that Arrow parses as one document
_BUSY = (429, 502, 503)
_PAUSES = (0.2, 1.0)  # before each further try, unless the server names its own
_LONGEST_PAUSE = 60
_QUOTED = 300  # characters of the server's message


class _Busy(AdapterError):
    def __init__(self, message: str, pause: float | None = None) -> None:
        super().__init__(message)
        self.pause = pause


class Client:
    """It follows no redirect, and takes no proxy from the environment."""

    def __init__(self, url: str, connections: int, headers: Mapping[str, str]) -> None:
        try:
            parts = urlsplit(url)
            is_whole = parts.hostname and parts.port != 0
        except ValueError:
            is_whole = False
        if not is_whole:
            raise Misconfigured("its url is no valid http:// or https:// address")
        self._url = url
        self._address = parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="").geturl()
        self._headers = {"Accept": _ACCEPT, "User-Agent": "fedq", **headers}
        secrets = [*headers.values(), *(pair.partition("=")[2] for pair in parts.query.split("&"))]
        if parts.username is not None:
            secrets.append(base64.b64encode(unquote(f"{parts.username}:{parts.password or ''}").encode()).decode())
            self._headers["Authorization"] = f"Basic {secrets[-1]}"
        self._secrets = {word for secret in secrets for word in f"{secret} {unquote(secret)}".split() if len(word) > 3}
        self._connections = connections
        self._session: aiohttp.ClientSession | None = None
        self._closed = False

    async def ask(self, query: str) -> bytes:
        """The body of the answer. Cancelling the call closes its connection."""
        for pause in _PAUSES:
            try:
                return await self._post(query)
            except _Busy as busy:
                await asyncio.sleep(pause if busy.pause is None else busy.pause)
        try:
            return await self._post(query)
        except _Busy as busy:
            raise AdapterError(str(busy)) from None

    async def close(self) -> None:
        self._closed = True
        if self._session:
            await self._session.close()

    def excerpt(self, body: bytes) -> str:
        """The start of what the server said, fit for a message."""
        text = re.sub(
            r"(?s)<(script|style)\b.*?</\1>|</?\w+(\s[^<>]*)?>|<!.*?>", " ", body[:20_000].decode(errors="replace")
        )
        return " ".join(self._redacted(text).split())[:_QUOTED]

    async def _post(self, query: str) -> bytes:
        try:
            async with self._opened().post(self._address, data={"query": query}, allow_redirects=False) as response:
                body = bytearray()
                async for chunk in response.content.iter_any():
                    body += chunk
                    if len(body) > _LARGEST_ANSWER:
                        raise AdapterError("its answer is larger than 2 GB")
                return self._checked(response, bytes(body))
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError) as error:
            raise AdapterError(f"cannot connect: {self._redacted(str(error))}") from None
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError):
            raise _Busy("the connection was lost before the answer was complete") from None
        except (aiohttp.ClientError, ValueError) as error:
            raise AdapterError(f"the request failed: {self._redacted(str(error))}") from None

    def _checked(self, response: aiohttp.ClientResponse, body: bytes) -> bytes:
        status = f"it answered {response.status} {self._redacted(response.reason or '')}".rstrip()
        if 300 <= response.status < 400:
            target = re.sub(r"(?<=//)[^/]*@|[?#].*", "", response.headers.get("Location", "another address"))
            raise AdapterError(f"{status}. fedq follows no redirect: configure {self._redacted(target)} if it is right")
        if response.status != 200:
            message, pause = (
                f"{status}: {self.excerpt(body)}".removesuffix(": "),
                response.headers.get("Retry-After", ""),
            )
            if response.status in _BUSY and not (pause.isdecimal() and int(pause) > _LONGEST_PAUSE):
                raise _Busy(message, int(pause) if pause.isdecimal() else None)
            raise AdapterError(message)
        if response.headers.get("X-SQL-State") == "S1TAT":  # Virtuoso's mark on what it had found at its time limit
            raise AdapterError("it ran out of time, and sent only a part of the answer")
        return body

    def _opened(self) -> aiohttp.ClientSession:
        if self._closed:
            raise AdapterError("the connection has been closed")
        self._session = self._session or aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=self._connections),
            headers=self._headers,
            timeout=aiohttp.ClientTimeout(total=None, sock_connect=_CONNECT_SECONDS),
            trust_env=False,
        )
        return self._session

    def _redacted(self, text: str) -> str:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return redact(text, self._url)
