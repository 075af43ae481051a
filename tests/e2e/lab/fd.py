"""Builds the requests of file distribution over HTTP, and the octets expected of the server (clause 15)."""

import struct
import uuid
from dataclasses import dataclass, field
from email.utils import formatdate

from lab import sip
from lab.mcdata import SENT_AT, SIGNALLING, info, message, resource_list, wrapped
from lab.sip import Message, Part
from lab.site import FD, Client, client_of, uri

FILE_URL = 4
ACCEPTED, REJECTED, COMPLETED, DEFERRED = 1, 2, 3, 4
EXPIRED, DELETED = 1, 2
REQUEST, RESPONSE, STOPPED, INTENT, EXTENSION_REQUEST, EXTENSION_RESPONSE, AUTHORISED_REQUEST = range(1, 8)
APPLICATION = b"\x22\x07"
ASKS_FOR_COMPLETION, MANDATORY = b"\x91", b"\xa1"
GRANTED, NOT_GRANTED, SUCCESS = b"\xc1", b"\xc2", b"\xd1"
DATE = SENT_AT.to_bytes(5, "big")


def element(identifier: int, value: bytes) -> bytes:
    return struct.pack("!BH", identifier, len(value)) + value


def url_element(url: str, content_type: int = FILE_URL) -> bytes:
    return element(0x78, bytes([content_type]) + url.encode())


def metadata(size: int | None = None, until: int | None = None) -> bytes:
    text = 'file-selector:name:"map.png"' + ("" if size is None else f" size:{size}")
    return element(0x79, (text + (f"\r\nfile-availability:{formatdate(until)}" if until else "")).encode())


def fd_message(sender: str | Client, *parts: Part, psi: str = sip.ORIGINATING_PSI) -> Message:
    return message(sender, parts, psi, FD)


def discovery(user: str | Client = "anna", group: str = "") -> Message:
    return fd_message(user, info("msf-disc-req", group=group and uri(group),
                                 client_id=client_of(user).client_id))


def deferred_list_request(user: str) -> Message:
    return fd_message(user, Part(SIGNALLING, b"\x0b"))


@dataclass
class Fd:
    """One distribution of a file, to `group` if that is given and else to the user `target`."""

    url: str
    sender: str = "anna"
    target: str = "ben"
    group: str = ""
    tail: bytes = b""  # the elements after the URL
    ids: bytes = field(default_factory=lambda: uuid.uuid4().bytes + uuid.uuid4().bytes)

    def signalling(self, flags: bytes = b"", payloads: bytes | None = None) -> bytes:
        payloads = url_element(self.url) if payloads is None else payloads
        return b"\x02" + DATE + self.ids + APPLICATION + ASKS_FOR_COMPLETION + flags + payloads + self.tail

    def address(self, user: str = "") -> list[Part]:
        if self.group:
            return [info("group-fd", uri(self.group), client_id=client_of(user or self.sender).client_id)]
        return [info("one-to-one-fd"), resource_list(self.target)]

    def request(self, *bodies: bytes, user: str = "") -> Message:
        """By default from the sender, and with the FD SIGNALLING PAYLOAD."""
        parts = [Part(SIGNALLING, body) for body in bodies or [self.signalling()]]
        return fd_message(user or self.sender, *self.address(user), *parts)

    def termination(self, kind: int = REQUEST, answer: bytes = b"") -> bytes:
        return b"\x0d" + self.ids + bytes([kind]) + APPLICATION + answer + url_element(self.url)

    def terminate(self, kind: int = REQUEST, user: str = "") -> Message:
        return self.request(self.termination(kind), user=user)

    def notification(self, kind: int, tail: bytes = b"") -> bytes:
        return bytes([0x06, kind]) + DATE + self.ids + APPLICATION + tail

    def report(self, reporter: str, kind: int, to: list[str] | None = None,
               controller: str = sip.CONTROLLING_PSI, tail: bytes = b"") -> Message:
        """`to` is the resource list: by default the sender, and left out if empty."""
        to = [self.sender] if to is None else to
        return fd_message(reporter,
                          info(group=self.group and uri(self.group),
                               after=controller and wrapped("mcdata-controller-psi", controller)),
                          *([resource_list(*to)] if to else []),
                          Part(SIGNALLING, self.notification(kind, tail)))

    def network_notification(self, fate: int) -> bytes:
        """Without its date, which is the server's."""
        return bytes([0x09, fate]) + self.ids + APPLICATION

    def deferred_entry(self) -> bytes:
        return (url_element(self.url) + element(0x7B, uri(self.group).encode())
                + element(0x52, self.signalling()))
