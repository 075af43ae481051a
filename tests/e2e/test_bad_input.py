"""Malformed requests get 400 and a reason; what cannot be answered is counted; limits are exact."""

import re
import uuid

import pytest

from lab import sip
from lab.core import response_to
from lab.mcdata import (INFO, PAYLOAD, RESOURCE_LISTS, SIGNALLING, group_info, group_parts, group_sds, info,
                        message, payload, signalling)
from lab.sip import Part
from lab.waiting import wait_for

GOOD_INFO, GOOD_SIGNALLING, GOOD_PAYLOAD = group_parts("anna", "crew")


def with_part(content_type, content, *headers):
    others = [part for part in group_parts("anna", "crew") if part.content_type != content_type]
    return message("anna", [*others, Part(content_type, content, headers)])


def cut_body(count):
    request = group_sds()
    request.body = request.body[:-count]
    return request


def with_extension(xml):
    return with_part(INFO, group_info("anna", "crew", after=xml).content)


# Each case has a pattern that the reason phrase must hold.
MALFORMED = {
    "negative Content-Length": ("content-length", group_sds().set("Content-Length", "-1")),
    "Content-Length of 2^31": ("content-length", group_sds().set("Content-Length", "2147483648")),
    "Content-Length of 2^64": ("content-length", group_sds().set("Content-Length", str(2 ** 64))),
    "Content-Length one beyond the datagram": ("content-length", bytes(group_sds())[:-1]),
    "two Content-Lengths": ("content-length", group_sds().set("Content-Length", "{length}", "0")),
    "no Call-ID": ("call-id", group_sds().set("Call-ID")),
    "no From": ("from", group_sds().set("From")),
    "no To": ("to", group_sds().set("To")),
    "no CSeq": ("cseq", group_sds().set("CSeq")),
    "CSeq of another method": ("cseq", group_sds().set("CSeq", "1 INVITE")),
    "a line that is no header": ("header", group_sds().set("Subject", "a\r\nno colon here")),
    "a bare carriage return": ("header|return", group_sds().set("Subject", "a\rInjected: 1")),
    "no boundary": ("boundary", group_sds().set("Content-Type", "multipart/mixed")),
    "another boundary": ("boundary|delimiter", group_sds().set("Content-Type", "multipart/mixed;boundary=x")),
    "no closing delimiter": ("boundary|delimiter|multipart", cut_body(len(sip.BOUNDARY) + 6)),
    "bad base64": ("base64", with_part(PAYLOAD, b"A!?*", "Content-Transfer-Encoding: base64")),
    "two payload parts": ("part|bod", message("anna", [*group_parts("anna", "crew"), payload(b"more")])),
    "unclosed XML": ("xml", with_part(INFO, GOOD_INFO.content[:-5])),
    "mismatched XML tags": ("xml", with_extension("<a></b>")),
    "an undeclared prefix": ("xml", with_extension("<v:a/>")),
    "an undeclared entity": ("xml", with_extension("<a>&nothing;</a>")),
    "XML that is not UTF-8": ("xml|utf", with_part(INFO, GOOD_INFO.content.replace(b"crew", b"cr\xffw"))),
    "a DOCTYPE": ("doctype", with_part(INFO, b'<!DOCTYPE a [<!ENTITY b "c">]>' + GOOD_INFO.content)),
    "a broken resource list": ("xml|list", message("anna", [
        info("one-to-one-sds"), Part(RESOURCE_LISTS, b"<resource-lists"), signalling(), GOOD_PAYLOAD])),
    "short signalling": ("signalling", with_part(SIGNALLING, GOOD_SIGNALLING.content[:37])),
    "a Payload element beyond its body": ("payload", with_part(PAYLOAD, GOOD_PAYLOAD.content[:-1])),
    "fewer Payload elements than announced":
        ("payload", with_part(PAYLOAD, b"\x03\x02" + GOOD_PAYLOAD.content[2:])),
}


def with_fields(count):
    request = sip.request("OPTIONS")
    return request.set("X", *["y"] * (count - len(request.headers)))


def with_parts(count):
    return message("anna", group_parts("anna", "crew") + [Part("a/b", b"c")] * (count - 3))


def with_depth(depth):
    return with_extension("<a>" * (depth - 2) + "</a>" * (depth - 2))


def with_attributes(count):
    return with_extension("<a " + " ".join(f'a{number}=""' for number in range(count)) + "/>")


LIMITS = {
    "header fields": (128, with_fields, 200),
    "MIME parts": (40, with_parts, 202),
    "XML depth": (16, with_depth, 202),
    "XML attributes": (16, with_attributes, 202),
}

UNANSWERABLE = {
    "no Via": ("drop_request_unanswerable", group_sds().set("Via")),
    "an unreadable Via": ("drop_request_unanswerable", group_sds().set("Via", "carrier pigeon")),
    "not SIP": ("drop_request_unanswerable", bytes(range(1, 256))),
    "only a request line": ("drop_request_unanswerable", f"MESSAGE {sip.ORIGINATING_PSI} SIP/2.0".encode()),
    "an ACK": ("drop_stray_ack", sip.request("ACK")),
    "a keep-alive": ("keepalives_received", b"\r\n\r\n"),
    "a response to nothing": ("drop_response_unmatched",
                              sip.Message("SIP/2.0 200 OK", sip.request("MESSAGE").headers)),
    "a response with no status": ("drop_response_malformed",
                                  sip.Message("SIP/2.0 OK", sip.request("MESSAGE").headers)),
}


@pytest.mark.parametrize("name", MALFORMED)
def test_malformed_request(bench, name):
    subject, request = MALFORMED[name]
    result = bench.submit(request)
    assert (result.response.status, result.copies) == (400, [])
    assert re.search(rf"\b({subject})", result.response.reason, re.IGNORECASE)
    bench.daemon.expect(requests_malformed=1)


@pytest.mark.parametrize("name", LIMITS)
def test_limit(bench, name):
    limit, build, status = LIMITS[name]
    assert bench.submit(build(limit)).response.status == status
    over = bench.submit(build(limit + 1))
    assert (over.response.status, over.copies) == (400, [])


@pytest.mark.parametrize("name", UNANSWERABLE)
def test_unanswerable_input_is_counted(bench, name):
    counter, datagram = UNANSWERABLE[name]
    bench.core.send(datagram)
    bench.daemon.expect(**{counter: 1})
    bench.settle()
    assert (len(bench.core.responses), bench.core.requests) == (1, [])


def test_a_request_cut_short_anywhere_is_never_delivered(bench):
    whole = bytes(group_sds().set("Via", sip.via(sip.CORE, "")))
    for size in range(1, len(whole)):
        bench.core.send(whole[:size])
        if size % 64 == 0:
            bench.daemon.expect(requests_received=size)
    bench.daemon.expect(requests_received=len(whole) - 1, requests_accepted=0)
    counted = bench.daemon.counted()
    assert counted["requests_malformed"] + counted["drop_request_unanswerable"] == len(whole) - 1
    wait_for(lambda: len(bench.core.responses) == counted["requests_malformed"], "every 400")
    bench.submit(whole).assert_delivered("ben", "cara")


def test_control_characters_from_a_client_do_not_reach_the_log(bench):
    message_id = uuid.uuid4()
    bench.core.answer = lambda copy: response_to(copy, 480).set("Warning", '399 h "red\\\x1b[31m\r\n forged"')
    bench.submit(message("anna", [GOOD_INFO, signalling(message_id), GOOD_PAYLOAD]))
    line = bench.daemon.wait_for_log(str(message_id))
    assert "forged" in line and line.isprintable()
