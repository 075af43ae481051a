"""A client's end of an MSRP session (RFC 4975 and 6135). Anything malformed that it gets is a failure."""

import hashlib
import re
import socket
import ssl
from dataclasses import dataclass, field
from typing import Callable, Sequence

from lab import sdp, sip
from lab.decode import Received
from lab.mcdata import PAYLOAD, SIGNALLING
from lab.network import Namespace
from lab.pump import Pump
from lab.sip import Part
from lab.waiting import PATIENCE, T, wait_for

FILE = "application/vnd.3gpp.mcdata-file"

_START_LINE = re.compile(rb"MSRP ([A-Za-z0-9][A-Za-z0-9.+%=-]{3,31}) (?:([A-Z]+)|(\d{3})(?: [^\r\n]*)?)\r\n")
_URI = re.compile(r"(msrps?)://\[?([0-9a-f.:]+?)\]?:(\d+)/[\w.~+=/-]+;tcp")


def content_of(*parts: Part) -> Part:
    """What one MSRP message carries."""
    if len(parts) == 1:
        return parts[0]
    return Part(f"multipart/mixed;boundary={sip.BOUNDARY}", sip.multipart(parts))


@dataclass
class Frame:
    transaction: str
    method: str  # empty in a response
    status: int
    headers: dict[str, str]
    body: bytes
    flag: str


def take_frame(data: bytearray) -> Frame | None:
    """Removes the first frame, if it is whole."""
    if data.find(b"\r\n") < 0:
        return None
    start = _START_LINE.match(bytes(data[:256]))
    assert start, f"malformed MSRP: {data[:256]!r}"
    end_line = b"\r\n-------" + start[1]
    end = data.find(end_line)
    size = end + len(end_line) + 3
    if end < 0 or len(data) < size:
        return None
    head, _, body = bytes(data[start.end():end]).partition(b"\r\n\r\n")
    ending = data[size - 3:size].decode()
    del data[:size]
    lines = head.decode().split("\r\n")
    headers = dict(line.split(": ", 1) for line in lines)
    assert ending in ("$\r\n", "+\r\n", "#\r\n") and len(headers) == len(lines), head
    assert list(headers)[:2] == ["To-Path", "From-Path"], head
    assert not body or list(headers)[-1] == "Content-Type", head
    return Frame(start[1].decode(), (start[2] or b"").decode(), int(start[3] or 0), headers, body, ending[0])


@dataclass
class Arrival:
    """A message, as far as it has come."""

    content_type: str
    size: int = 0
    content: bytes = b""
    digest: "hashlib._Hash" = field(default_factory=hashlib.sha256)

    @property
    def part(self) -> Part:
        return Part(self.content_type, self.content)

    @property
    def parts(self) -> list[tuple[str, bytes]]:
        return Received(bytes(sip.request("MESSAGE").carry(self.part))).parts


class End:
    """Answers each SEND with `status`, or not at all if that is None.

    `setup` is our SDP's; `tls` is the contexts for connecting and for accepting.
    """

    def __init__(self, host: Namespace, address: str, setup: str = "active",
                 tls: tuple[ssl.SSLContext, ssl.SSLContext] | None = None) -> None:
        self.status: int | None = 200
        self.keeps_content = True
        self.frames: list[Frame] = []  # without their bodies
        self.arriving: dict[str, Arrival] = {}
        self.messages: list[Arrival] = []
        self.aborted: list[Arrival] = []
        self.far_path = ""
        self.setup = setup
        self._host, self._address, self._tls = host, address, tls
        self._faults: list[Exception] = []
        self._responses: dict[str, int] = {}
        self._taken = 0
        self._pump: Pump | None = None
        self._listener = self._socket()
        self._listener.listen()
        self.port: int = self._listener.getsockname()[1]
        at = f"[{address}]" if ":" in address else address
        self.path = f"{'msrps' if tls else 'msrp'}://{at}:{self.port}/{sip.unique()};tcp"

    @property
    def pump(self) -> Pump:
        assert self._pump, "there is no connection yet"
        return self._pump

    def close(self) -> None:
        self._listener.close()
        if self._pump:
            self._pump.close()
        self._raise_faults()

    def describe(self, direction: str, *lines: str) -> Part:
        protocol = "TCP/TLS/MSRP" if self._tls else "TCP/MSRP"
        return sdp.describe(self._address, f"m=message {self.port} {protocol} *", f"a={direction}",
                            f"a=path:{self.path}", f"a=accept-types:{SIGNALLING} {PAYLOAD} {FILE}",
                            f"a=setup:{self.setup}", *lines)

    def start(self, far: sdp.Medium, binds: bool = True) -> None:
        """Connects or accepts, as the two descriptions say, and waits for the SEND that binds."""
        self.far_path = far.attributes["path"]
        uri = _URI.fullmatch(self.far_path)
        assert uri and uri.groups() == ("msrps" if self._tls else "msrp", far.address, str(far.port)), far
        assert far.attributes["setup"] != self.setup, far
        is_passive = self.setup == "passive" or far.attributes["setup"] == "active"
        if is_passive:
            made = self._listener.accept()[0]
            made.settimeout(PATIENCE)
            made = self._tls[1].wrap_socket(made, server_side=True) if self._tls else made
        else:
            made = self._socket()
            made.connect((far.address, far.port))
            made = self._tls[0].wrap_socket(made, server_hostname=far.address) if self._tls else made
        self._pump = Pump(made, self._take, self._faults)
        self._pump.start()
        if is_passive:
            self.wait(lambda: self.frames, "the SEND that binds")
        elif binds:
            assert self.ask(self.frame()) == 200

    def frame(self, content: Part | None = None, byte_range: str = "", flag: str = "$", message_id: str = "",
              method: str = "SEND", to_path: str = "", headers: Sequence[str] = ()) -> bytes:
        transaction, size = sip.unique(), len(content.content) if content else 0
        lines = [f"MSRP {transaction} {method}", f"To-Path: {to_path or self.far_path}",
                 f"From-Path: {self.path}", f"Message-ID: {message_id or sip.unique()}",
                 f"Byte-Range: {byte_range or f'1-{size}/{size}'}", *headers, ""]
        body = b"Content-Type: %b\r\n\r\n%b\r\n" % (content.content_type.encode(),
                                                    content.content) if content else b""
        return "\r\n".join(lines).encode() + body + f"-------{transaction}{flag}\r\n".encode()

    def chunks(self, content: Part, size: int, **options: Sequence[str]) -> list[bytes]:
        message_id, total = sip.unique(), len(content.content)
        return [self.frame(Part(content.content_type, content.content[at:at + size]),
                           f"{at + 1}-{'*' if size > 2048 else min(at + size, total)}/{total}",
                           "$" if at + size >= total else "+", message_id, **options)
                for at in range(0, total, size)]

    def ask(self, *frames: bytes) -> int:
        """Sends them at once, and returns the first status that is not 200, or else 200."""
        for frame in frames:
            self.pump.send(frame)
        for frame in frames:
            transaction = frame[:64].split(b" ")[1].decode()
            if (status := self.wait(lambda: self._responses.get(transaction), "an MSRP response")) != 200:
                return status
        return 200

    def send(self, *parts: Part, chunk_size: int = 1 << 20) -> int:
        return self.ask(*self.chunks(content_of(*parts), chunk_size))

    def next(self) -> Arrival:
        """The next whole message."""
        self._taken += 1
        return self.wait(lambda: self.messages[self._taken - 1:], f"MSRP message number {self._taken}")[0]

    def wait(self, probe: Callable[[], T | None], what: str) -> T:
        def find() -> T | None:
            has_ended = self.pump.has_ended
            self._raise_faults()
            found = probe()
            assert found or not has_ended, f"the connection ended before {what}: {self.frames[-4:]}"
            return found
        return wait_for(find, lambda: f"{what}: {self.frames[-4:]}")

    def wait_for_close(self) -> None:
        self.wait(lambda: self.pump.has_ended, "the far end to close")

    def respond(self, request: Frame, status: int) -> None:
        self.pump.send(f"MSRP {request.transaction} {status} Lab\r\nTo-Path: {self.far_path}\r\n"
                       f"From-Path: {self.path}\r\n-------{request.transaction}$\r\n".encode())

    def _socket(self) -> socket.socket:
        made = self._host.socket(socket.AF_INET6 if ":" in self._address else socket.AF_INET,
                                 socket.SOCK_STREAM)
        made.settimeout(PATIENCE)
        made.bind((self._address, 0))
        return made

    def _raise_faults(self) -> None:
        if self._faults:
            raise self._faults.pop(0)

    def _take(self, data: bytearray) -> None:
        while frame := take_frame(data):
            assert frame.headers["To-Path"] == self.path, frame.headers
            if not frame.method:
                self._responses[frame.transaction] = frame.status
            elif frame.method == "SEND":
                assert frame.headers["From-Path"] == self.far_path, frame.headers
                if self.status:
                    self.respond(frame, self.status)
                if "Content-Type" in frame.headers or frame.headers["Message-ID"] in self.arriving:
                    self._add_chunk(frame)
            frame.body = b""
            self.frames.append(frame)

    def _add_chunk(self, frame: Frame) -> None:
        message_id = frame.headers["Message-ID"]
        message = self.arriving.setdefault(message_id, Arrival(frame.headers.get("Content-Type", "")))
        first, last, total = re.split("[-/]", frame.headers["Byte-Range"])
        assert int(first) == message.size + 1, frame.headers
        message.size += len(frame.body)
        # RFC 4975 7.1.1: a chunk above 2,048 octets must be one that could be interrupted.
        assert last == "*" or (int(last) == message.size and len(frame.body) <= 2048), frame.headers
        if self.keeps_content:
            message.content += frame.body
        else:
            message.digest.update(frame.body)
        if frame.flag == "$":
            assert total in ("*", str(message.size)), frame.headers
        if frame.flag != "+":
            (self.messages if frame.flag == "$" else self.aborted).append(self.arriving.pop(message_id))
