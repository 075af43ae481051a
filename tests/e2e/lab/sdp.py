"""Builds and reads SDP (RFC 8866). Anything malformed is a failure."""

import re
from dataclasses import dataclass, field

from lab.decode import Received
from lab.sip import Part

SDP = "application/sdp"

_SHAPE = re.compile(r"v=0\r\no=\S+ \d+ \d+ IN IP[46] \S+\r\ns=[^\r\n]+\r\n(c=[^\r\n]+\r\n)?t=\d+ \d+\r\n"
                    r"([abcim]=[^\r\n]+\r\n)+")


def describe(address: str, *lines: str, version: int = 1) -> Part:
    """`lines` start with the first m= line."""
    at = f"IN IP{6 if ':' in address else 4} {address}"
    head = ["v=0", f"o=- 1 {version} {at}", "s=-", f"c={at}", "t=0 0"]
    return Part(SDP, "\r\n".join([*head, *lines, ""]).encode())


def tunnel(address: str, port: int, source_port: int = 0, version: int = 1) -> Part:
    """One end of GRE in UDP (TS 24.582 13.5)."""
    return describe(address, f"m=application {port} udp MCDATA",
                    f"a=fmtp:MCDATA mcdata-ipconn-s-port={source_port or port}", version=version)


def edited(part: Part, old: str, new: str) -> Part:
    """`old` is a regular expression, which must match."""
    text, count = re.subn(old, new, part.content.decode())
    assert count, f"no {old} in {text}"
    return Part(part.content_type, text.encode())


@dataclass
class Medium:
    kind: str
    port: int
    protocol: str
    formats: str
    address: str
    attributes: dict[str, str] = field(default_factory=dict)  # a flag has the empty value


def media_of(message: Received) -> list[Medium]:
    assert message.parts[0][0] == SDP, f"SDP must be the first body (TS 24.282 6.4): {message.raw!r}"
    text = message.part(SDP).decode()
    assert _SHAPE.fullmatch(text), f"malformed SDP: {text!r}"
    media: list[Medium] = []
    shared_address = ""
    for name, value in (line.split("=", 1) for line in text.splitlines()):
        if name == "m":
            kind, port, protocol, formats = value.split(" ", 3)
            media.append(Medium(kind, int(port), protocol, formats, shared_address))
        elif name == "c":
            address = value.split(" ")[2]
            assert value == f"IN IP{6 if ':' in address else 4} {address}", text
            if media:
                media[-1].address = address
            else:
                shared_address = address
        elif name == "a" and media:
            key, _, setting = value.partition(":")
            assert key not in media[-1].attributes, f"{key} is repeated: {text!r}"
            media[-1].attributes[key] = setting
    assert all(medium.address for medium in media), f"a medium has no address: {text!r}"
    return media


def medium_of(message: Received) -> Medium:
    """The one that is not declined."""
    (medium,) = (each for each in media_of(message) if each.port != 0)
    return medium
