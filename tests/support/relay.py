"""A PostgreSQL database behind a link that a test can cut, stall or shut, and that may ask for a password."""

import math
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import parse_qs, unquote, urlsplit

_STARTUP, _CANCEL = 196608, 80877102  # codes of a client's first message; the others ask for encryption


class Relay:
    """Whatever user and database a client names, it gets those of `url`, whose server must trust it."""

    def __init__(self, url: str, password: str | None = None, address: str | None = None) -> None:
        """It listens on a free port of the loopback interface, or on the Unix socket `address`."""
        self._target = urlsplit(url)
        self._password = password
        self._listener = socket.socket(socket.AF_UNIX if address else socket.AF_INET)
        self._listener.bind(address or ("127.0.0.1", 0))
        self._listener.listen(128)
        self._links: set[socket.socket] = set()
        self._allowance = math.inf
        self._flowing = threading.Event()
        self._flowing.set()
        self.requests: list[bytes] = []  # all that clients have sent
        self.is_down = False  # it then hangs up on each new client
        threading.Thread(target=self._accept, daemon=True).start()

    def url(self, password: str = "") -> str:
        return f"postgresql://reader:{password}@127.0.0.1:{self._listener.getsockname()[1]}/relayed"

    @property
    def is_stalled(self) -> bool:
        return not self._flowing.is_set()

    def stall(self, after: int = 0) -> None:
        """Holds back all that the server sends beyond so many further bytes."""
        self._allowance = after

    def resume(self) -> None:
        self._allowance, self.is_down = math.inf, False
        self._flowing.set()

    def cut(self) -> None:
        for link in list(self._links):
            _hang_up(link)

    def close(self) -> None:
        _hang_up(self._listener)
        self._listener.close()
        self.cut()
        self.resume()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=[self._listener.accept()[0]], daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, suppress(OSError, struct.error):
            if self.is_down or not (greeting := self._greeting(client)):
                return
            with self._connect() as server:
                server.sendall(struct.pack("!I", len(greeting) + 4) + greeting)
                self._links.add(client)
                threading.Thread(target=copy, args=[client, server, self.requests.append], daemon=True).start()
                while data := server.recv(1 << 16):
                    self._allowance -= len(data)
                    if self._allowance < 0:
                        self._flowing.clear()
                    self._flowing.wait()
                    client.sendall(data)
                _hang_up(client)
        self._links.discard(client)

    def _greeting(self, client: socket.socket) -> bytes | None:
        """The first message for the server, unless the client has the wrong password."""
        while (code := struct.unpack("!I", (message := _message(client))[:4])[0]) not in (_STARTUP, _CANCEL):
            client.sendall(b"N")
        if code == _CANCEL:
            return message
        if self._password is not None:
            client.sendall(b"R" + struct.pack("!II", 8, 3))
            if client.recv(1) != b"p" or _message(client) != f"{self._password}\0".encode():
                refusal = b"SFATAL\0C28P01\0Mpassword authentication failed\0\0"
                client.sendall(b"E" + struct.pack("!I", len(refusal) + 4) + refusal)
                return None
        own = f"user\0{unquote(self._target.username or 'postgres')}\0database\0{self._target.path[1:]}\0\0"
        return message[:-1] + own.encode()  # of two values for one parameter, the server takes the later

    def _connect(self) -> socket.socket:
        port = self._target.port or 5432
        if self._target.hostname:
            server = socket.create_connection((self._target.hostname, port))
            server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return server
        server = socket.socket(socket.AF_UNIX)
        server.connect(f"{parse_qs(self._target.query)['host'][0]}/.s.PGSQL.{port}")
        return server


def copy(source: socket.socket, target: socket.socket, note: Callable[[bytes], object] = len) -> None:
    with suppress(OSError):
        while data := source.recv(1 << 16):
            note(data)
            target.sendall(data)
    _hang_up(target)


def _message(client: socket.socket) -> bytes:
    (length,) = struct.unpack("!I", client.recv(4, socket.MSG_WAITALL))
    return client.recv(length - 4, socket.MSG_WAITALL)


def _hang_up(link: socket.socket) -> None:
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)
