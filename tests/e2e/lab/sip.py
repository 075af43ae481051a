"""Builds SIP messages. A test starts from a good one and changes one thing."""

import base64
import uuid
from dataclasses import dataclass, field
from typing import Sequence

SERVER = "192.0.2.1"
CORE = "192.0.2.2"  # trusted, and the next hop
PEER = "192.0.2.3"  # may address the controlling and terminating functions
STRANGER = "192.0.2.4"  # in neither list
CONTROLLER = "192.0.2.5"  # a second daemon
SERVER6 = "2001:db8::1"
CORE6 = "2001:db8::2"

ORIGINATING_PSI = "sip:mcdata@example.org"
CONTROLLING_PSI = "sip:mcdata-controlling@example.org"
TERMINATING_PSI = "sip:mcdata-terminating@example.org"

BOUNDARY = "lab-boundary"


def unique() -> str:
    return uuid.uuid4().hex[:16]


def via(sent_by: str = f"{CORE}:5060", parameters: str = ";rport") -> str:
    """A Via with a new branch. With rport, the answer comes back to whichever socket sends it."""
    return f"SIP/2.0/UDP {sent_by};branch=z9hG4bK{unique()}{parameters}"


@dataclass
class Message:
    """`bytes()` gives the wire form, in which a header value of "{length}" is the body's length."""

    start_line: str
    headers: list[tuple[str, str]] = field(default_factory=list)
    body: bytes = b""

    def __bytes__(self) -> bytes:
        lines = [self.start_line, *(f"{name}: {value}" for name, value in self.headers), "", ""]
        return "\r\n".join(lines).replace("{length}", str(len(self.body))).encode() + self.body

    def get(self, name: str) -> str:
        return next(value for key, value in self.headers if key == name)

    def set(self, name: str, *values: str) -> "Message":
        """Puts these fields where the old ones of that name were, or last. No values removes them."""
        place = next((i for i, (key, _) in enumerate(self.headers) if key == name), len(self.headers))
        self.headers = [header for header in self.headers if header[0] != name]
        self.headers[place:place] = [(name, value) for value in values]
        return self

    def carry(self, *parts: "Part", boundary: str = BOUNDARY) -> "Message":
        """Replaces the body. Only several parts make a multipart (TS 24.282 6.4)."""
        if len(parts) > 1:
            self.body = multipart(parts, boundary)
            return self.set("Content-Type", f"multipart/mixed;boundary={boundary}")
        self.body = b"".join(part.content for part in parts)
        return self.set("Content-Type", *(part.content_type for part in parts))


@dataclass
class Part:
    content_type: str
    content: bytes
    headers: Sequence[str] = ()

    def in_base64(self) -> "Part":
        text = base64.encodebytes(self.content).replace(b"\n", b"\r\n").rstrip()
        return Part(self.content_type, text, [*self.headers, "Content-Transfer-Encoding: base64"])


def multipart(parts: Sequence[Part], boundary: str = BOUNDARY) -> bytes:
    body = b""
    for part in parts:
        head = "\r\n".join([f"--{boundary}", f"Content-Type: {part.content_type}", *part.headers, "", ""])
        body += head.encode() + part.content + b"\r\n"
    return body + f"--{boundary}--\r\n".encode()


def request(method: str, target: str = ORIGINATING_PSI, sender: str = "sip:core@example.org") -> Message:
    return Message(f"{method} {target} SIP/2.0", [
        ("Via", via()),
        ("Max-Forwards", "70"),
        ("From", f"<{sender}>;tag={unique()}"),
        ("To", f"<{target}>"),
        ("Call-ID", unique()),
        ("CSeq", f"1 {method}"),
        ("Content-Length", "{length}"),
    ])
