"""SPARQL endpoints on loopback: a small one that can be told to misbehave, and Oxigraph's own server."""

import json
import shutil
import socket
import subprocess
import sysconfig
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

import pyoxigraph as ox
import pytest

Reply = tuple[int, dict[str, str], bytes]


@dataclass
class Endpoint:
    """Like Fuseki, it numbers the blank nodes of each response anew."""

    url: str
    store: ox.Store
    cap: int | None = None  # on rows, and silent
    reverses: bool = False  # rows that are in no order
    relabels: bool = True
    intercept: Callable[[str], Reply | None] = lambda query: None
    queries: list[str] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)  # of the last request

    def reply(self, query: str) -> Reply:
        self.queries.append(query)
        if "SERVICE" in query:  # the store would call that address
            return 500, {}, b"a SERVICE was handed on"
        if reply := self.intercept(query):
            return reply
        try:
            answer = json.loads(self.store.query(query).serialize(format=ox.QueryResultsFormat.JSON))
        except (SyntaxError, RuntimeError) as error:
            return 400, {}, str(error).encode()
        rows = answer["results"]["bindings"]
        if self.reverses and "ORDER BY" not in query:
            rows.reverse()
        rows = rows[: self.cap]
        labels: dict[str, str] = {}
        for term in (term for row in rows for term in row.values() if term["type"] == "bnode" and self.relabels):
            term["value"] = labels.setdefault(term["value"], f"b{len(labels)}")
        answer["results"]["bindings"] = rows
        return 200, {"Content-Type": "application/sparql-results+json"}, json.dumps(answer).encode()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: "Endpoints"

    def do_POST(self) -> None:
        endpoint = self.server.by_path[self.path.partition("?")[0]]
        endpoint.headers = dict(self.headers)
        [query] = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["query"]
        status, headers, body = endpoint.reply(query)
        self.close_connection = "Content-Length" in headers
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in {"Content-Length": str(len(body)), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        pass


class Endpoints(ThreadingHTTPServer):
    """Any number of endpoints, each at a path of its own."""

    request_queue_size = 64

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.by_path: dict[str, Endpoint] = {}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def add(self, trig: str = "", **behaviour: Any) -> Endpoint:
        store, path = ox.Store(), f"/{len(self.by_path)}"
        store.load(trig, ox.RdfFormat.TRIG, lenient=True)
        self.by_path[path] = Endpoint(f"http://127.0.0.1:{self.server_port}{path}", store, **behaviour)
        return self.by_path[path]

    def handle_error(self, *_: Any) -> None:
        """A client may hang up. Any other fault shows in what the client gets."""

    def __exit__(self, *_: Any) -> None:
        self.shutdown()
        self.server_close()


def unused_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def oxigraph_server(trig: str, folder: Path) -> Iterator[str]:
    """Its url."""
    program = shutil.which("oxigraph", path=sysconfig.get_path("scripts"))
    if not program:
        pytest.skip("Oxigraph's server is missing: pip install oxigraph")
    store, port = ["--location", str(folder / "store")], unused_port()
    subprocess.run([program, "load", *store, "--format", "trig"], input=trig.encode(), check=True, capture_output=True)
    command = [program, "serve-read-only", *store, "--bind", f"127.0.0.1:{port}", "--timeout-s", "20"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}/query"
        finally:
            server.kill()
