"""Builds SDS that ask for a disposition, and the notifications that answer them (TS 24.282 12.2.1.1)."""

import itertools
import struct
import uuid
from dataclasses import dataclass, field

from lab import sip
from lab.mcdata import (SENT_AT, SIGNALLING, group_info, info, message, payload, resource_list, signalling,
                        wrapped)
from lab.sip import Message, Part
from lab.site import Client, client_of, uri

UNDELIVERED, DELIVERED, READ, DELIVERED_AND_READ = 1, 2, 3, 4
ASKS_FOR_DELIVERY_AND_READ = b"\x83"

# No two notifications have the same date, so a test can tell them apart.
_dates = itertools.count(SENT_AT)


def sender_element(user: str) -> bytes:
    """The Sender MCData user ID (15.2.15)."""
    return struct.pack("!BH", 0x51, len(uri(user))) + uri(user).encode()


def application_element(size: int) -> bytes:
    """An Extended application ID (15.2.24) with so much text."""
    return struct.pack("!BHB", 0x7D, size + 1, 1) + b"x" * size


@dataclass
class Sds:
    """One message, to `group` if that is given and else to the user `target`."""

    sender: str | Client = "anna"
    target: str = "ben"
    group: str = ""
    text: bytes = b"hello"
    asks: bytes = ASKS_FOR_DELIVERY_AND_READ
    id: uuid.UUID = field(default_factory=uuid.uuid4)

    def __post_init__(self) -> None:
        self.signalling = signalling(self.id, tail=self.asks)

    def request(self) -> Message:
        address = ([group_info(self.sender, self.group)] if self.group
                   else [info("one-to-one-sds"), resource_list(self.target)])
        return message(self.sender, [*address, self.signalling, payload(self.text)])

    def notification(self, kind: int = DELIVERED, tail: bytes = b"") -> Part:
        conversation_and_message = self.signalling.content[6:38]
        date = next(_dates).to_bytes(5, "big")
        return Part(SIGNALLING, bytes([0x05, kind]) + date + conversation_and_message + tail)

    def report(self, reporter: str | Client, notification: int | Part = DELIVERED,
               to: list[str] | None = None, controller: str = sip.CONTROLLING_PSI) -> Message:
        """`to` is the resource list: by default the sender, and left out if empty."""
        to = [client_of(self.sender).user] if to is None else to
        return message(reporter, [
            info(group=self.group and uri(self.group),
                 after=controller and wrapped("mcdata-controller-psi", controller)),
            *([resource_list(*to)] if to else []),
            notification if isinstance(notification, Part) else self.notification(notification)])
