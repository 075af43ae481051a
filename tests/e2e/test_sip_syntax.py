"""SIP, MIME and XML as real stacks write them. Each variant of a good request has the same effect."""

import pytest

from lab import mcdata, sip
from lab.mcdata import INFO, INFO_NAMESPACE, PAYLOAD, SIGNALLING, group_info, group_sds, payload, signalling
from lab.sip import BOUNDARY, Part
from lab.site import SDS, Client, uri

ANNA = Client("anna")

# Zero octets, blank lines, bare line ends and near misses of the delimiter.
AWKWARD = f"\0a\r\n\r\nb\nc\r\0\r\n--{BOUNDARY[:-1]}\r\n --{BOUNDARY}\r\n".encode()
HEADER = Part(SIGNALLING, b"\x01" + bytes(5) + b"\r\n\r\n" * 4 + bytes(16))
DATA = payload(AWKWARD, content_type=mcdata.BINARY)
PARTS = [group_info("anna", "crew"), HEADER, DATA]

COMPACT = {"Via": "v", "From": "f", "To": "t", "Call-ID": "i", "Content-Length": "l", "Content-Type": "c",
           "Accept-Contact": "a"}


def good(parts=PARTS):
    return mcdata.message("anna", parts)


def each_header(change):
    request = good()
    request.headers = [change(name, value) for name, value in request.headers]
    return request


def in_head(old, new):
    head, blank_line, body = bytes(good()).partition(b"\r\n\r\n")
    return (head + blank_line).replace(old, new) + body


def with_body(body, content_type=f"multipart/mixed;boundary={BOUNDARY}"):
    request = good().set("Content-Type", content_type)
    request.body = body
    return request


def with_target(target):
    request = good()
    request.start_line = f"MESSAGE {target} SIP/2.0"
    return request


def with_info(xml):
    return good([Part(INFO, xml.encode()), HEADER, DATA])


def reversed_headers():
    request = good()
    request.headers.reverse()
    return request


def asserted(*values):
    return good().set("P-Asserted-Identity", *values)


VARIANTS = {
    "plain": good(),
    "compact names": each_header(lambda name, value: (COMPACT.get(name, name), value)),
    "compact names in capitals": each_header(lambda name, value: (COMPACT.get(name, name).upper(), value)),
    "lower-case names": each_header(lambda name, value: (name.lower(), value)),
    "no space after the colon": in_head(b": ", b":"),
    "space around the colon": in_head(b": ", b" \t:  "),
    "trailing space": each_header(lambda name, value: (name, value + " \t")),
    "folded before each value": in_head(b": ", b":\r\n\t"),
    "folded before each parameter": in_head(b";", b"\r\n ;"),
    "bare line feeds": in_head(b"\r\n", b"\n"),
    "headers in reverse": reversed_headers(),
    "padded Content-Length": good().set("Content-Length", "   000{length}  "),
    "no Content-Length": good().set("Content-Length"),
    "octets after the body": bytes(good()) + b"\r\nsurplus",
    "Accept-Contact as a list": good().set("Accept-Contact", " ,\r\n ".join(mcdata.accept_contacts())),
    "services as a list": good().set("P-Asserted-Service", f"urn:urn-7:3gpp-service.ims.icsi.mmtel, {SDS}"),
    "tel identity first": asserted("<tel:+15550100>", f"<{ANNA.identity}>"),
    "identities as a list": asserted(f'"Berg, <Anna>" <tel:+15550100>, "\\"A\\"" <{ANNA.identity}>'),
    "identity without brackets": asserted(ANNA.identity),
    "identity that differs as text only": asserted("<SIP:%61nna.1@IMS.Example.ORG;foo=bar>"),
    "PSI that differs as text only": with_target("SIP:%6dcdata@EXAMPLE.org;foo=bar"),
    "Route to us": good().set("Route", f"<sip:{sip.SERVER};lr>, <sip:odi@{sip.CORE};lr>"),
    "spaces in Via": good().set("Via", sip.via().replace("SIP/2.0/UDP", "SIP / 2.0 / UDP")),
    "quoted boundary":
        with_body(sip.multipart(PARTS, "a b:c"), 'Multipart/Mixed ; x=";" ; BOUNDARY = "a b:c"'),
    "preamble and epilogue": with_body(b"This is MIME.\r\n" + sip.multipart(PARTS) + b"The end."),
    "no line end after the last delimiter": with_body(sip.multipart(PARTS).removesuffix(b"\r\n")),
    "padded delimiters": with_body(sip.multipart(PARTS).replace(b"\r\nContent-Type", b" \t\r\nContent-Type")),
    "tight part headers": with_body(sip.multipart(PARTS).replace(b"Content-Type: ", b"content-type:")),
    "more part headers": good([
        Part(part.content_type.upper() + ";x=y", part.content, [
            "Content-ID:\r\n <a@b>", f"Content-Length: {len(part.content)}",
            "Content-Transfer-Encoding: binary"]) for part in PARTS]),
    "base64 parts": good([part.in_base64() for part in PARTS]),
    "parts in reverse": good(PARTS[::-1]),
    "XML with a prefix": with_info(
        f'\ufeff<?xml version="1.0" encoding="UTF-8"?>\n<m:mcdatainfo xmlns:m=\'{INFO_NAMESPACE}\'>\n'
        "<m:mcdata-Params>\n <m:request-type> group-sds </m:request-type>\n <m:mcdata-request-uri>\n"
        f"  <m:mcdataURI>{uri('crew')}</m:mcdataURI>\n </m:mcdata-request-uri>\n"
        "</m:mcdata-Params></m:mcdatainfo>\n"),
    "XML with plain, escaped values": with_info(
        f'<mcdatainfo xmlns="{INFO_NAMESPACE}"><mcdata-Params><request-type><![CDATA[group-sds]]>'
        "</request-type><mcdata-request-uri>sip:&#99;rew&#x40;example.org</mcdata-request-uri>"
        "</mcdata-Params></mcdatainfo>"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variant(bench, name):
    result = bench.submit(VARIANTS[name])
    result.assert_delivered("ben", "cara")
    for copy in result.copies:
        assert (copy.part(SIGNALLING), copy.part(PAYLOAD)) == (HEADER.content, DATA.content)
        assert copy.info["mcdata-calling-user-id"] == uri("anna")
        assert copy.info["mcdata-calling-group-id"] == uri("crew")


def test_a_response_carries_every_via_in_order(bench):
    vias = [sip.via(parameters=""), sip.via("edge.example.org", ""), sip.via("[2001:db8::9]:5070", ";keep")]
    response = bench.core.ask(group_sds().set("Via", f"{vias[0]} , {vias[1]}", vias[2]))
    assert (response.status, response.list_items("Via")) == (202, vias)


def test_rport_sends_the_response_to_the_source_port(bench):
    source = bench.lab.socket(sip.CORE)
    response = source.ask(group_sds().set("Via", sip.via("core.example.org:5999")))
    assert {f"rport={source.port}", f"received={sip.CORE}"} <= set(response.header("Via").split(";"))
    assert response.source == (sip.SERVER, 5060)


@pytest.mark.parametrize("names_a_port", [True, False])
def test_without_rport_the_response_goes_to_the_source_address_and_the_port_in_via(bench, names_a_port):
    source = bench.lab.socket(sip.CORE)
    listener = bench.lab.socket(sip.CORE) if names_a_port else bench.core
    sent_by = sip.STRANGER + (f":{listener.port}" if names_a_port else "")
    source.send(group_sds().set("Via", sip.via(sent_by, "")))
    assert f"received={sip.CORE}" in listener.final_response().header("Via").split(";")
    assert source.responses == []


@pytest.mark.parametrize("target", [sip.ORIGINATING_PSI, f"sip:{sip.SERVER}:5060"])
def test_options(bench, target):
    response = bench.core.ask(sip.request("OPTIONS", target))
    assert response.status == 200
    assert set(response.list_items("Allow")) == {
        "MESSAGE", "OPTIONS", "PUBLISH", "SUBSCRIBE", "NOTIFY", "REGISTER", "INVITE", "ACK", "CANCEL", "BYE",
        "UPDATE", "INFO"}
    assert response.list_items("Supported") == ["timer"]
    assert "application/sdp" in response.list_items("Accept")


def test_other_methods(bench):
    refused = bench.core.ask(sip.request("REFER"))
    assert refused.status == 405 and "MESSAGE" in refused.list_items("Allow")
    assert bench.core.ask(sip.request("SHOUT")).status == 501
    assert bench.core.ask(sip.request("CANCEL")).status == 481


def test_a_required_extension_is_refused(bench):
    result = bench.submit(group_sds().set("Require", "teleport"))
    result.assert_refused(420)
    assert result.response.list_items("Unsupported") == ["teleport"]


def test_a_message_with_one_body_needs_no_multipart(bench):
    request = with_body(signalling(head=b"\x05\x02").content, SIGNALLING)
    assert bench.core.ask(request).warning.startswith("142 ")
