"""Builds MCData bodies and requests (TS 24.282 6.2.2.1, clause 15 and D.1)."""

import struct
import uuid
from typing import Sequence
from xml.sax.saxutils import escape, quoteattr

from lab import sip
from lab.sip import Message, Part
from lab.site import SDS, Client, client_of, uri

INFO = "application/vnd.3gpp.mcdata-info+xml"
SIGNALLING = "application/vnd.3gpp.mcdata-signalling"
PAYLOAD = "application/vnd.3gpp.mcdata-payload"
RESOURCE_LISTS = "application/resource-lists+xml"
INFO_NAMESPACE = "urn:3gpp:ns:mcdataInfo:1.0"

TEXT, BINARY = 1, 2
SENT_AT = 1_700_000_000


def signalling(message_id: uuid.UUID | None = None, head: bytes = b"\x01", tail: bytes = b"") -> Part:
    """`head` is what precedes the date: by default, the type SDS SIGNALLING PAYLOAD."""
    ids = uuid.uuid4().bytes + (message_id or uuid.uuid4()).bytes
    return Part(SIGNALLING, head + SENT_AT.to_bytes(5, "big") + ids + tail)


def payload(*items: bytes, content_type: int = TEXT) -> Part:
    elements = (struct.pack("!BHB", 0x78, len(item) + 1, content_type) + item for item in items)
    return Part(PAYLOAD, bytes([0x03, len(items)]) + b"".join(elements))


def wrapped(name: str, value: str, wrapper: str = "mcdataURI") -> str:
    return f'<{name} type="Normal"><{wrapper}>{escape(value)}</{wrapper}></{name}>'


def info(request_type: str = "", target: str = "", caller: str = "", group: str = "", client_id: str = "",
         before: str = "", after: str = "") -> Part:
    """`before` and `after` are XML for the two ends of mcdata-Params."""
    elements = [
        before,
        request_type and f"<request-type>{request_type}</request-type>",
        target and wrapped("mcdata-request-uri", target),
        caller and wrapped("mcdata-calling-user-id", caller),
        group and wrapped("mcdata-calling-group-id", group),
        client_id and wrapped("mcdata-client-id", client_id, "mcdataString"),
        after,
    ]
    parameters = f"<mcdata-Params>{''.join(elements)}</mcdata-Params>"
    return Part(INFO, f'<mcdatainfo xmlns="{INFO_NAMESPACE}">{parameters}</mcdatainfo>'.encode())


def resource_list(*users: str) -> Part:
    entries = "".join(f"<entry uri={quoteattr(uri(user))}/>" for user in users)
    return Part(RESOURCE_LISTS, '<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">'
                                f"<list>{entries}</list></resource-lists>".encode())


def accept_contacts(service: str = SDS) -> list[str]:
    return [f"*;+g.3gpp.mcdata.{service.rpartition('.')[2]};require;explicit",
            f'*;+g.3gpp.icsi-ref="{service.replace(":", "%3A")}";require;explicit']


def message(sender: str | Client, parts: Sequence[Part], psi: str = sip.ORIGINATING_PSI,
            service: str = SDS) -> Message:
    """A MESSAGE as it leaves the SIP core, with identity and service asserted."""
    identity = client_of(sender).identity
    built = sip.request("MESSAGE", psi, identity)
    built.set("P-Asserted-Identity", f"<{identity}>")
    built.set("P-Asserted-Service", service)
    built.set("Accept-Contact", *accept_contacts(service))
    built.set("Content-Type", f"multipart/mixed;boundary={sip.BOUNDARY}")
    built.body = sip.multipart(parts)
    return built


def group_info(sender: str | Client, group: str, **elements: str) -> Part:
    return info("group-sds", uri(group), client_id=client_of(sender).client_id, **elements)


def group_parts(sender: str | Client, group: str, text: bytes = b"hello") -> list[Part]:
    return [group_info(sender, group), signalling(), payload(text)]


def one_to_one_parts(target: str, text: bytes = b"hello") -> list[Part]:
    return [info("one-to-one-sds"), resource_list(target), signalling(), payload(text)]


def group_sds(sender: str | Client = "anna", group: str = "crew", text: bytes = b"hello") -> Message:
    return message(sender, group_parts(sender, group, text))


def one_to_one_sds(sender: str | Client = "anna", target: str = "ben", text: bytes = b"hello") -> Message:
    return message(sender, one_to_one_parts(target, text))
