"""`fedq serve` in a process of its own, and a plain HTTP client for it."""

import http.client
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

from tests.support.activity import until


@dataclass(frozen=True)
class Response:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self) -> str:
        return self.body.decode()

    def json(self) -> Any:
        return json.loads(self.body)


@dataclass(frozen=True)
class Served:
    url: str
    process: subprocess.Popen[bytes]
    folder: Path

    def send(
        self, method: str, target: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> http.client.HTTPConnection:
        """The request is on its way. Closing the connection hangs up."""
        connection = http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=120)
        connection.request(method, target, body, {name.replace("_", "-"): v for name, v in (headers or {}).items()})
        return connection

    def start(self, query: str, **headers: str) -> http.client.HTTPConnection:
        return self.send("GET", f"/sparql?{urlencode({'query': query})}", None, headers)

    def request(self, method: str, target: str, body: Any = None, **headers: str) -> Response:
        return finished(self.send(method, target, body, headers))

    def get(self, path: str, fields: Any = (), **headers: str) -> Response:
        return self.request("GET", f"{path}?{urlencode(fields)}" if fields else path, **headers)

    def query(self, query: str, **headers: str) -> Response:
        return finished(self.start(query, **headers))

    def metric(self, name: str) -> float:
        return sum(map(float, re.findall(rf"^{re.escape(name)} (\S+)$", self.get("/metrics").text, re.MULTILINE)))

    def logged(self, query: str) -> dict[str, Any]:
        """The log's line on a query that was sent once. The log is written after the response."""
        until(lambda: bool(self.lines(query)))
        [line] = self.lines(query)
        return line

    def lines(self, query: str) -> list[dict[str, Any]]:
        """Those on a query that the log has so far."""
        whole = self.log.rpartition("\n")[0].splitlines()
        return [line for line in map(json.loads, whole) if line["query"] == query]

    def await_idle(self) -> None:
        """Every request has then been counted, even one whose client left."""
        until(lambda: self.metric("fedq_requests_running") == self.metric("fedq_requests_waiting") == 0)

    @property
    def log(self) -> str:
        return (self.folder / "out").read_text()

    @property
    def messages(self) -> str:
        return (self.folder / "err").read_text()


def finished(connection: http.client.HTTPConnection) -> Response:
    with closing(connection):
        response = connection.getresponse()
        return Response(response.status, response.headers, response.read())


@contextmanager
def listening(command: Sequence[str | Path], **environment: str) -> Iterator[Served]:
    """The command says "Serving at URL" on standard error."""
    inherited = {name: value for name, value in os.environ.items() if name != "FEDQ_TOKEN"}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "out").open("wb") as out, (folder / "err").open("wb") as err:
            process = subprocess.Popen(command, stdout=out, stderr=err, env=inherited | environment)

        def announced() -> re.Match[str] | None:
            assert process.poll() is None, (folder / "err").read_text()
            return re.search(r"Serving at (http://[^\s,]+)[,\n]", (folder / "err").read_text())

        try:
            until(announced)
            yield Served(announced()[1], process, folder)
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


@contextmanager
def served(config: Path, *options: str | Path, **environment: str) -> Iterator[Served]:
    """On a free port of the loopback interface. A traceback from the server fails the test."""
    command = [sys.executable, "-m", "fedq", "serve", "-c", config, "--port", "0", *options]
    with listening(command, **environment) as server:
        yield server
        assert "Traceback" not in server.messages, server.messages
