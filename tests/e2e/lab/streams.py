"""TCP and TLS ends that play the SIP core, and certificates for them."""

import contextlib
import re
import select
import socket
import ssl
import subprocess
from pathlib import Path
from typing import Callable

from lab import sip
from lab.bench import Lab
from lab.core import accept
from lab.decode import Received
from lab.network import Namespace
from lab.waiting import PATIENCE

PING, PONG = b"\r\n\r\n", b"\r\n"


def over(transport: str, message: sip.Message) -> sip.Message:
    """Names `transport` in the message's Via."""
    return message.set("Via", message.get("Via").replace("/UDP", "/" + transport.upper()))


class Stream:
    """One connection, driven by the test's own thread."""

    def __init__(self, connected: socket.socket) -> None:
        self.socket = connected
        self.socket.settimeout(PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._input = b""

    def close(self) -> None:
        self.socket.close()

    def send(self, *messages: sip.Message | bytes) -> None:
        """Sends them all in one write."""
        self.socket.sendall(b"".join(map(bytes, messages)))

    def take(self, size: int) -> bytes:
        while len(self._input) < size:
            self._read()
        taken, self._input = self._input[:size], self._input[size:]
        return taken

    def receive(self) -> Received:
        """The next message. A keep-alive before it is a failure."""
        while (head_size := self._input.find(b"\r\n\r\n")) < 0:
            self._read()
        length = re.search(rb"\r\nContent-Length: (\d+)", self._input[:head_size])
        assert length, self._input
        return Received(self.take(head_size + 4 + int(length[1])))

    def ask(self, request: sip.Message | bytes) -> Received:
        self.send(request)
        return self.receive()

    def serve(self, count: int, answer: Callable[[Received], sip.Message | None] = accept) -> list[Received]:
        """Receives and answers so many requests."""
        requests = []
        for _ in range(count):
            requests.append(self.receive())
            if response := answer(requests[-1]):
                self.send(response)
        return requests

    def rest(self) -> bytes:
        """All that comes until the other end closes or resets the connection."""
        with contextlib.suppress(ConnectionError, ssl.SSLEOFError):
            while True:
                self._read()
        return self.take(len(self._input))

    def _read(self) -> None:
        more = self.socket.recv(1 << 16)
        if not more:
            raise ConnectionError(f"the connection was closed after {self._input!r}")
        self._input += more


def _bound(lab: Lab, address: str, port: int, host: Namespace | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    made = lab.enter_context((host or lab.network).socket(family, socket.SOCK_STREAM))
    made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    made.settimeout(PATIENCE)
    made.bind((address, port))
    return made


def connect(lab: Lab, source: str = sip.CORE, server: str = sip.SERVER, port: int = 0,
            tls: ssl.SSLContext | None = None, host: Namespace | None = None) -> Stream:
    made = _bound(lab, source, 0, host)
    made.connect((server, port or (5061 if tls else 5060)))
    return Stream(lab.enter_context(tls.wrap_socket(made, server_hostname=server)) if tls else made)


class Listener:
    """The kernel completes connections; the test takes them when it is ready."""

    def __init__(self, lab: Lab, address: str = sip.CORE, port: int = 0,
                 tls: ssl.SSLContext | None = None) -> None:
        self._lab, self._tls = lab, tls
        self._socket = _bound(lab, address, port or (5061 if tls else 5060), None)
        self._socket.listen()

    def accept(self) -> Stream:
        made = self._lab.enter_context(self._socket.accept()[0])
        made.settimeout(PATIENCE)
        if self._tls:
            made = self._lab.enter_context(self._tls.wrap_socket(made, server_side=True))
        return Stream(made)

    def has_caller(self) -> bool:
        return bool(select.select([self._socket], [], [], 0)[0])


class Authority:
    """A certificate authority whose files are in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.certificate, self._key = self._make("-addext", "basicConstraints=critical,CA:TRUE")

    def issue(self, *names: str) -> dict[str, str]:
        """A certificate and key as keys of [tls]. A name is like "IP:192.0.2.1" or "DNS:example.org"."""
        certificate, key = self._make("-CA", self.certificate, "-CAkey", self._key,
                                      "-addext", "basicConstraints=CA:FALSE",
                                      "-addext", "subjectAltName=" + ",".join(names))
        return {"certificate": certificate, "key": key}

    def client(self, identity: dict[str, str] | None = None) -> ssl.SSLContext:
        """Trusts this authority, and presents `identity`."""
        return self._context(ssl.PROTOCOL_TLS_CLIENT, identity)

    def server(self, identity: dict[str, str]) -> ssl.SSLContext:
        return self._context(ssl.PROTOCOL_TLS_SERVER, identity)

    def _context(self, protocol: "ssl._SSLMethod", identity: dict[str, str] | None) -> ssl.SSLContext:
        context = ssl.SSLContext(protocol)
        context.load_verify_locations(self.certificate)
        if identity:
            context.load_cert_chain(identity["certificate"], identity["key"])
        return context

    def _make(self, *options: str) -> tuple[str, str]:
        name = sip.unique()
        certificate, key = (str(self._folder / (name + suffix)) for suffix in (".pem", ".key"))
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
                        "-noenc", "-days", "2", "-subj", f"/O={name}", "-out", certificate, "-keyout", key,
                        *options], check=True, capture_output=True, timeout=PATIENCE)
        return certificate, key
