"""Who gets a copy of a standalone SDS, and what is in it (TS 24.282 9.2.2)."""

import re
import uuid

import pytest

from lab import mcdata, sip
from lab.mcdata import (INFO, INFO_NAMESPACE, PAYLOAD, SIGNALLING, group_info, group_sds, info, message,
                        one_to_one_sds, payload, resource_list, signalling, wrapped)
from lab.sip import Part
from lab.site import SDS, Client, uri
from shared_site import BRIGADE, MARKUP_GROUP, MARKUP_USER

ANNA = Client("anna")
RADIOS = [Client("three-radios", number) for number in (1, 2, 3)]
ASSERTED = {"classic": ANNA.identity, "rel19": sip.TERMINATING_PSI}
EVERY_OCTET = bytes(range(256))


def assert_envelope(copy, dialect):
    assert (copy.method, copy.source) == ("MESSAGE", (sip.SERVER, 5060))
    assert re.match(rf"SIP/2\.0/UDP {sip.SERVER}(:5060)?;", copy.header("Via"))
    assert copy.branch.startswith("z9hG4bK")
    assert copy.header("To") == f"<{copy.uri}>"
    assert re.fullmatch(r"<sip:[^>]+>;tag=\S+", copy.header("From"))
    assert re.fullmatch(r"\d+ MESSAGE", copy.header("CSeq"))
    assert 0 < int(copy.header("Max-Forwards")) <= 70
    assert copy.header("P-Asserted-Identity") == f"<{ASSERTED[dialect]}>"
    assert copy.header("P-Asserted-Service") == SDS
    assert copy.list_items("Accept-Contact") == mcdata.accept_contacts()
    assert copy.header("Content-Type").startswith("multipart/mixed")


@pytest.mark.parametrize("dialect", ASSERTED)
def test_group_copy(shared_benches, dialect):
    message_id = uuid.uuid4()
    header = signalling(message_id, tail=b"\x21" + uuid.uuid4().bytes + b"\x22\x07\x81")
    data = payload("Brand på Storgatan".encode(), b"second")
    request = message("anna", [group_info("anna", "crew"), header, data])

    result = shared_benches(dialect).submit(request)

    result.assert_delivered("ben", "cara")
    for copy, user in zip(sorted(result.copies, key=lambda each: each.uri), ["ben", "cara"]):
        assert_envelope(copy, dialect)
        assert list(copy.info.items()) == [
            ("request-type", "group-sds"),
            ("mcdata-request-uri", uri(user)),
            ("mcdata-calling-user-id", uri("anna")),
            ("mcdata-calling-group-id", uri("crew")),
            ("mcdata-controller-psi", sip.CONTROLLING_PSI),
        ]
        assert sorted(kind for kind, _ in copy.parts) == sorted([INFO, SIGNALLING, PAYLOAD])
        assert (copy.part(SIGNALLING), copy.part(PAYLOAD)) == (header.content, data.content)
        assert (copy.message_id, copy.payloads) == (message_id, ["Brand på Storgatan".encode(), b"second"])
    assert len({request.get("Call-ID"), *(copy.header("Call-ID") for copy in result.copies)}) == 3


@pytest.mark.parametrize("dialect", ASSERTED)
def test_one_to_one_copy(shared_benches, dialect):
    header, data = signalling(), payload(EVERY_OCTET, content_type=mcdata.BINARY)
    request = message("anna", [info("one-to-one-sds"), resource_list("ben"), header, data])

    result = shared_benches(dialect).submit(request)

    result.assert_delivered("ben")
    (copy,) = result.copies
    assert_envelope(copy, dialect)
    assert list(copy.info.items()) == [
        ("request-type", "one-to-one-sds"),
        ("mcdata-request-uri", uri("ben")),
        ("mcdata-calling-user-id", uri("anna")),
        ("mcdata-controller-psi", sip.CONTROLLING_PSI),
    ]
    assert (copy.part(SIGNALLING), copy.part(PAYLOAD)) == (header.content, data.content)


def test_identities_in_a_copy_are_wrapped(bench):
    copy = bench.submit(group_sds()).copies[0]
    for name in "request-uri", "calling-user-id", "calling-group-id", "controller-psi":
        element = copy.info_xml.find(f".//{{{INFO_NAMESPACE}}}mcdata-{name}")
        assert element.get("type", "Normal") == "Normal"
        assert [child.tag for child in element] == [f"{{{INFO_NAMESPACE}}}mcdataURI"]


def test_a_group_message_reaches_affiliated_clients_only(bench):
    bench.submit(group_sds("anna", "radios")).assert_delivered(*RADIOS[:2])
    bench.daemon.expect(requests_accepted=1, copies_sent=2, copies_delivered=2)


def test_no_client_of_the_sender_gets_a_copy(bench):
    bench.submit(group_sds(RADIOS[1], "radios")).assert_delivered("anna")


def test_a_one_to_one_message_reaches_every_client(bench):
    bench.submit(one_to_one_sds("anna", "three-radios")).assert_delivered(*RADIOS)


def test_without_a_client_id_any_affiliated_client_will_do(bench):
    request = message(RADIOS[2], [info("group-sds", uri("radios")), signalling(), payload(b"hi")])
    bench.submit(request).assert_delivered("anna")


def test_a_group_of_a_thousand(bench):
    result = bench.submit(group_sds(BRIGADE[0], "brigade", b"all units"))
    result.assert_delivered(*BRIGADE[1:])
    users = {Client(name).identity: uri(name) for name in BRIGADE}
    for copy in result.copies:
        assert (copy.info["mcdata-request-uri"], copy.payloads) == (users[copy.uri], [b"all units"])
    bench.daemon.expect(copies_sent=999, copies_delivered=999, copies_timed_out=0)


@pytest.mark.parametrize("caller_element", ["mcdata-calling-user-id", "mcdata-calling-user-identity"])
@pytest.mark.parametrize("request_type, group", [("group-sds", uri("crew")), ("one-to-one-sds", None)])
def test_forged_elements_are_overwritten(bench, caller_element, request_type, group):
    forged = (wrapped(caller_element, uri("forged-chief"))
              + wrapped("mcdata-calling-group-id", uri("forged-group"))
              + wrapped("mcdata-controller-psi", uri("forged-controller")))
    parts = [info(request_type, group or "", after=forged), signalling(), payload(b"hi")]

    result = bench.submit(message("anna", parts + ([] if group else [resource_list("ben")])))

    result.assert_delivered(*(["ben", "cara"] if group else ["ben"]))
    for copy in result.copies:
        assert b"forged" not in copy.raw
        assert copy.info["mcdata-calling-user-id"] == uri("anna")
        assert copy.info.get("mcdata-calling-group-id") == group
        assert copy.info["mcdata-controller-psi"] == sip.CONTROLLING_PSI


def test_the_caller_is_the_asserted_identity_not_from(bench):
    result = bench.submit(group_sds().set("From", f"<{Client('ben').identity}>;tag=1"))
    result.assert_delivered("ben", "cara")
    assert {copy.info["mcdata-calling-user-id"] for copy in result.copies} == {uri("anna")}


@pytest.mark.parametrize("place", ["{}", "<anyExt>{}</anyExt>"])
def test_client_id_and_access_token_reach_nobody(bench, place):
    private = (wrapped("mcdata-access-token", "secret-token", "mcdataString")
               + wrapped("mcdata-client-id", ANNA.client_id, "mcdataString"))
    for parts in ([info("group-sds", uri("crew"), after=place.format(private))],
                  [info("one-to-one-sds", after=place.format(private)), resource_list("ben")]):
        copies = bench.submit(message("anna", [*parts, signalling(), payload(b"hi")])).copies
        assert copies
        for copy in copies:
            assert b"secret-token" not in copy.raw
            assert ANNA.client_id.encode() not in copy.raw


def test_extensions_are_kept(bench):
    extensions = ('<v:unit v:kind="pump &amp; ladder">E&lt;7&gt;</v:unit>'
                  "<anyExt><mc-org>North</mc-org></anyExt>")
    document = group_info("anna", "crew", after=extensions)
    document.content = document.content.replace(b"<mcdatainfo ", b'<mcdatainfo xmlns:v="urn:example:v" ')

    result = bench.submit(message("anna", [document, signalling(), payload(b"hi")]))

    result.assert_delivered("ben", "cara")
    for copy in result.copies:
        unit = copy.info_xml.find(".//{urn:example:v}unit")
        assert (unit.text, unit.attrib) == ("E<7>", {"{urn:example:v}kind": "pump & ladder"})
        assert copy.info_xml.findtext(".//anyExt/mc-org", namespaces={"": INFO_NAMESPACE}) == "North"


@pytest.mark.parametrize("protected", [
    pytest.param(b"\x43" + EVERY_OCTET, id="whole body"),
    pytest.param(b"\xc3" + EVERY_OCTET, id="whole body, signed"),
    pytest.param(b"\x03\x01\x7a\x01\x00" + EVERY_OCTET, id="element 7A"),
])
def test_protected_payload_and_key_material_pass_untouched(bench, protected):
    key = Part("application/mikey", EVERY_OCTET[::-1])
    parts = [group_info("anna", "crew"), key, signalling(), Part(PAYLOAD, protected)]
    result = bench.submit(message("anna", parts))
    result.assert_delivered("ben", "cara")
    for copy in result.copies:
        assert (copy.part(PAYLOAD), copy.part("application/mikey")) == (protected, key.content)


@pytest.mark.parametrize("sender, recipient", [("anna", MARKUP_USER), (MARKUP_USER, "anna")])
def test_markup_in_identities_stays_text(bench, sender, recipient):
    for request, group in ((group_sds(sender, MARKUP_GROUP), uri(MARKUP_GROUP)),
                           (one_to_one_sds(sender, recipient), None)):
        result = bench.submit(request)
        result.assert_delivered(recipient)
        elements = result.copies[0].info
        assert elements["mcdata-request-uri"] == uri(recipient)
        assert elements["mcdata-calling-user-id"] == uri(sender)
        assert elements.get("mcdata-calling-group-id") == group


@pytest.mark.parametrize("encode", [lambda part: part, Part.in_base64], ids=["raw", "base64"])
def test_a_payload_holding_the_boundary_of_an_earlier_copy_stays_whole(bench, encode):
    delimiter = bench.submit(group_sds()).copies[0].body.split(b"\r\n")[0]
    text = b"\r\n%s\r\nContent-Type: text/plain\r\n\r\nforged\r\n%s--\r\n" % (delimiter, delimiter)
    result = bench.submit(message("anna", [group_info("anna", "crew"), signalling(), encode(payload(text))]))
    result.assert_delivered("ben", "cara")
    assert [copy.payloads for copy in result.copies] == [[text], [text]]
