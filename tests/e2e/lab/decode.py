"""Reads what the programs send, with Python's own MIME and XML parsers. Anything malformed is a failure."""

import email.parser
import re
import struct
import uuid
from email.errors import MultipartInvariantViolationDefect
from functools import cached_property
from xml.etree import ElementTree

from lab.mcdata import INFO, INFO_NAMESPACE, PAYLOAD, SIGNALLING

PIDF = "application/pidf+xml"
PIDF_NAMESPACE = "urn:ietf:params:xml:ns:pidf"
AFFILIATION_NAMESPACE = "urn:3gpp:ns:mcdataPresInfo:1.0"

LONG_NAMES = {"v": "via", "f": "from", "t": "to", "i": "call-id", "l": "content-length", "c": "content-type",
              "a": "accept-contact", "j": "reject-contact"}


class Presence:
    """A PIDF document with the extension of TS 24.282 8.4.1."""

    def __init__(self, document: bytes) -> None:
        spaces = {"": PIDF_NAMESPACE, "pi": AFFILIATION_NAMESPACE}
        root = ElementTree.fromstring(document)
        assert root.tag == f"{{{PIDF_NAMESPACE}}}presence", document
        self.entity = root.attrib["entity"]
        self.p_id = root.findtext("pi:p-id", None, spaces)
        # The attributes of each affiliation, by the ID of its tuple. A tuple with none is left out.
        self.tuples = {each.attrib["id"]: [affiliation.attrib for affiliation in found]
                       for each in root.findall("tuple", spaces)
                       if (found := each.findall("status/pi:affiliation", spaces))}

    @property
    def statuses(self) -> dict[tuple[str, str], str]:
        """Of a per-user document, by client ID and group."""
        return {(client, each["group"]): each["status"]
                for client, affiliations in self.tuples.items() for each in affiliations}

    @property
    def clients(self) -> dict[str, list[str]]:
        """Of a per-group document, by user."""
        return {user: sorted(each["client"] for each in found) for user, found in self.tuples.items()}


class Received:
    """One SIP message. Each layer is decoded when it is first asked for."""

    def __init__(self, raw: bytes, source: tuple[str, int] = ("", 0)) -> None:
        self.raw = raw
        self.source = source
        head, blank_line, self.body = raw.partition(b"\r\n\r\n")
        assert blank_line, f"the headers do not end: {raw!r}"
        self.start_line, _, fields = head.decode(errors="replace").partition("\r\n")
        parsed = email.parser.HeaderParser().parsestr(fields)
        defects = [each for each in parsed.defects if not isinstance(each, MultipartInvariantViolationDefect)]
        assert not defects and not parsed.get_payload(), f"malformed headers: {raw!r}"
        self.headers = [(LONG_NAMES.get(name.lower(), name.lower()), " ".join(str(value).split()))
                        for name, value in parsed.raw_items()]
        assert int(self.header("Content-Length")) == len(self.body), f"wrong Content-Length: {raw!r}"

        first, second, third = self.start_line.split(" ", 2)
        self.is_response = first == "SIP/2.0"
        assert self.is_response or third == "SIP/2.0", f"malformed start line: {raw!r}"
        self.status, self.reason = (int(second), third) if self.is_response else (0, "")
        self.method, self.uri = ("", "") if self.is_response else (first, second)

    def __repr__(self) -> str:
        return f"<{self.start_line} {self.values('Warning')}>"

    def values(self, name: str) -> list[str]:
        return [value for key, value in self.headers if key == name.lower()]

    def header(self, name: str) -> str:
        values = self.values(name)
        assert len(values) == 1, f"expected one {name}: {self.raw!r}"
        return values[0]

    def list_items(self, name: str) -> list[str]:
        """The items of a comma-separated header, however they are spread over fields."""
        joined = ",".join(self.values(name))
        return [item.strip() for item in re.findall(r'(?:"(?:\\.|[^"\\])*"|<[^>]*>|[^,])+', joined)]

    def address(self, name: str) -> str:
        """The URI in a header such as To or Contact."""
        return self.header(name).partition("<")[2].partition(">")[0]

    @property
    def branch(self) -> str:
        found = re.search(r";\s*branch\s*=\s*([^;\s]+)", self.list_items("Via")[0])
        return found[1] if found else ""

    @property
    def warning(self) -> str | None:
        """The text of the Warning header (TS 24.282 4.9)."""
        if not self.values("Warning"):
            return None
        found = re.fullmatch(r'399 [^\s"]+ "((?:\\.|[^"\\])*)"', self.header("Warning"))
        assert found, f"malformed Warning: {self.raw!r}"
        return re.sub(r"\\(.)", r"\1", found[1])

    @property
    def outcome(self) -> tuple[int, str | None]:
        return self.status, self.warning

    @cached_property
    def parts(self) -> list[tuple[str, bytes]]:
        """Each body's type and content, with any transfer encoding undone."""
        head = f"Content-Type: {self.header('Content-Type')}\r\n\r\n"
        entity = email.message_from_bytes(head.encode() + self.body)
        assert not any(part.defects for part in entity.walk()), f"malformed MIME: {self.raw!r}"
        return [(part.get_content_type(), part.get_payload(decode=True))
                for part in entity.walk() if not part.is_multipart()]

    def all_parts(self, content_type: str) -> list[bytes]:
        return [content for kind, content in self.parts if kind == content_type]

    def part(self, content_type: str) -> bytes:
        found = self.all_parts(content_type)
        assert len(found) == 1, f"expected one {content_type} part: {self.raw!r}"
        return found[0]

    @cached_property
    def info_xml(self) -> ElementTree.Element:
        root = ElementTree.fromstring(self.part(INFO))
        assert root.tag == f"{{{INFO_NAMESPACE}}}mcdatainfo"
        return root

    @cached_property
    def info(self) -> dict[str, str]:
        """The text of each child of mcdata-Params, in order. Foreign ones keep their {namespace}."""
        (parameters,) = self.info_xml.findall(f"{{{INFO_NAMESPACE}}}mcdata-Params")
        found = {child.tag.removeprefix(f"{{{INFO_NAMESPACE}}}"): "".join(child.itertext()).strip()
                 for child in parameters}
        assert len(found) == len(parameters), f"an element is repeated: {self.raw!r}"
        return found

    @cached_property
    def presence(self) -> Presence:
        return Presence(self.part(PIDF))

    @property
    def message_id(self) -> uuid.UUID:
        kind, _date, _conversation, message = struct.unpack_from("!B5s16s16s", self.part(SIGNALLING))
        assert kind == 0x01, "not an SDS SIGNALLING PAYLOAD"
        return uuid.UUID(bytes=message)

    @property
    def payloads(self) -> list[bytes]:
        """The data of each Payload element of the DATA PAYLOAD."""
        data = self.part(PAYLOAD)
        kind, count = struct.unpack_from("!BB", data)
        assert kind == 0x03, "not a DATA PAYLOAD"
        found, offset = [], 2
        for _ in range(count):
            element, length = struct.unpack_from("!BH", data, offset)
            assert element == 0x78
            found.append(data[offset + 4:offset + 3 + length])
            offset += 3 + length
        assert offset == len(data), "the elements do not fill the DATA PAYLOAD"
        return found
