"""Each refusal of 9.2.2.3.1, 9.2.2.4.2 and 11.1 as the sender sees it, and their order."""

import uuid

import pytest

from lab.mcdata import (PAYLOAD, group_info, group_parts, group_sds, info, message,
                        one_to_one_sds, payload, resource_list, signalling)
from lab.sip import Part
from lab.site import Client, crew_site, uri
from lab.warnings import refusal
from shared_site import (GROUP_FAULTS, GROUP_LIMIT, MEMBER_LIMIT, ONE_TO_ONE_LIMIT, SIGNALLING_LIMIT,
                         USER_LIMIT)

ENCRYPTED_GROUP = ('<mcdata-request-uri type="Encrypted">'
                   '<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"><CipherData>'
                   "<CipherValue>AAAA</CipherValue></CipherData></EncryptedData></mcdata-request-uri>")
HI = payload(b"hi")
ONE_TO_ONE = info("one-to-one-sds")


def text(size):
    return b"x" * size


def from_anna(*parts):
    return message("anna", parts)


REFUSALS = {
    "unknown group": (113, group_sds("anna", "no-such-group")),
    "client that is not affiliated, of a user who is": (120, group_sds(Client("three-radios", 3), "radios")),
    "member with no affiliated client": (120, group_sds("ben", "radios")),
    "another user's client ID": (120, message("ben", group_parts("anna", "radios"))),
    "encrypted XML": (140, from_anna(info("group-sds", after=ENCRYPTED_GROUP), signalling(), HI)),
    "protected signalling": (140, from_anna(group_info("anna", "crew"), signalling(head=b"\x41"), HI)),
    "unknown identity": (141, group_sds("nobody")),
    "no asserted identity": (141, group_sds().set("P-Asserted-Identity")),
    "MCData ID as identity": (141, group_sds().set("P-Asserted-Identity", f"<{uri('anna')}>")),
    "group request with no group": (142, from_anna(info("group-sds"), signalling(), HI)),
    "unknown request type": (142, from_anna(info("smoke-signal", uri("crew")), signalling(), HI)),
    "group ID beyond the URI limit": (142, group_sds("anna", "g" * 513)),
    "no info body": (142, from_anna(signalling(), HI)),
    "no signalling body": (199, from_anna(group_info("anna", "crew"), HI)),
    "no payload body": (199, from_anna(group_info("anna", "crew"), signalling())),
    "transmission forbidden": (200, one_to_one_sds("muted")),
    "transmission not mentioned": (200, one_to_one_sds("never-allowed")),
    "no transmit rule in the group": (201, group_sds("anna", "no-transmit-rule")),
    "no resource list": (204, from_anna(ONE_TO_ONE, signalling(), HI)),
    "empty resource list": (204, from_anna(ONE_TO_ONE, resource_list(), signalling(), HI)),
    "two targets": (204, from_anna(ONE_TO_ONE, resource_list("ben", "cara"), signalling(), HI)),
    "no supported services": (207, group_sds("anna", "no-services")),
    "target outside the user's list": (229, one_to_one_sds("writes-to-ben", "cara")),
}

TWO_FAULTS = {
    "141 before 142": (141, message("nobody", [info("group-sds"), signalling(), HI])),
    "142 before 203": (142, from_anna(info("group-sds"), signalling(), payload(text(SIGNALLING_LIMIT + 1)))),
    "200 before 229 and 202": (200, one_to_one_sds("muted", "cara", text(USER_LIMIT + 1))),
    "229 before 202": (229, one_to_one_sds("writes-to-ben", "cara", text(USER_LIMIT + 1))),
    "202 before 203": (202, one_to_one_sds("terse", "ben", text(SIGNALLING_LIMIT + 1))),
    "203 before 218": (203, one_to_one_sds("anna", "ben", text(SIGNALLING_LIMIT + 1))),
    "203 before 113": (203, group_sds("anna", "no-such-group", text(SIGNALLING_LIMIT + 1))),
    "199 before 113": (199, from_anna(group_info("anna", "no-such-group"), HI)),
    "199 before 204": (199, from_anna(ONE_TO_ONE, HI)),
    "218 before 204": (218, from_anna(ONE_TO_ONE, signalling(), payload(text(ONE_TO_ONE_LIMIT + 1)))),
}

SIZE_LIMITS = {
    202: (USER_LIMIT, "terse", [ONE_TO_ONE, resource_list("ben")]),
    203: (SIGNALLING_LIMIT, "anna", [group_info("anna", "sds-listed-last")]),
    208: (MEMBER_LIMIT, "anna", [group_info("anna", "only-208")]),
    217: (GROUP_LIMIT, "anna", [group_info("anna", "only-217")]),
    218: (ONE_TO_ONE_LIMIT, "anna", [ONE_TO_ONE, resource_list("ben")]),
}

PAYLOADS_OF_SIZE = {
    "one element": lambda size: payload(text(size)),
    "three elements": lambda size: payload(text(1), text(2), text(size - 3)),
    "protected": lambda size: Part(PAYLOAD, b"\x43" + text(size - 1)),
}


@pytest.mark.parametrize("case", REFUSALS | TWO_FAULTS)
def test_refusal(bench, case):
    code, request = (REFUSALS | TWO_FAULTS)[case]
    bench.submit(request).assert_refused(*refusal(code))
    bench.daemon.expect(requests_refused=1, requests_accepted=0, copies_sent=0)


@pytest.mark.parametrize("code", GROUP_FAULTS)
@pytest.mark.parametrize("group", ["only-{}", "{}-and-all-later"])
def test_group_refusal(bench, code, group):
    request = group_sds("anna", group.format(code), text(GROUP_LIMIT + 1))
    bench.submit(request).assert_refused(*refusal(code))


@pytest.mark.parametrize("form", PAYLOADS_OF_SIZE)
@pytest.mark.parametrize("code", SIZE_LIMITS)
def test_a_limit_admits_its_own_size_and_no_more(bench, code, form):
    limit, sender, parts = SIZE_LIMITS[code]

    def submit(size):
        return bench.submit(message(sender, [*parts, signalling(), PAYLOADS_OF_SIZE[form](size)]))
    submit(limit).assert_delivered("ben")
    submit(limit + 1).assert_refused(*refusal(code))


def test_with_no_configured_limit_the_whole_request_is_held_to_1300_bytes(lab):
    site = crew_site()
    site.max_signalling_bytes = None
    bench = lab.start_bench(site)

    def of_size(size):
        request = group_sds()
        request.set("Subject", "x" * (size - len(bytes(request.set("Subject", "")))))
        assert len(bytes(request)) == size
        return request
    bench.submit(of_size(1300)).assert_delivered("ben", "cara")
    bench.submit(of_size(1301)).assert_refused(*refusal(203))


@pytest.mark.parametrize("sender, target", [("writes-to-ben", "ben"), ("ben", "hears-ben"),
                                            ("anna", "hears-anyone")])
def test_lists_admit_those_whom_they_should(bench, sender, target):
    bench.submit(one_to_one_sds(sender, target)).assert_delivered(target)


@pytest.mark.parametrize("sender", ["muted", "terse"])
def test_one_to_one_restrictions_do_not_apply_to_groups(bench, sender):
    request = group_sds(sender, "restricted-users", text(USER_LIMIT + 1))
    bench.submit(request).assert_delivered(*{"anna", "muted", "terse", "hears-ben"} - {sender})


@pytest.mark.parametrize("target, status", [("hears-ben", "403"), ("offline", "404"), ("nobody", "404")])
def test_a_refusal_by_the_terminating_function_is_logged_after_the_202(bench, target, status):
    message_id = uuid.uuid4()
    request = from_anna(ONE_TO_ONE, resource_list(target), signalling(message_id), HI)
    bench.submit(request).assert_delivered()
    line = bench.daemon.wait_for_log(str(message_id))
    assert status in line.partition(uri(target))[2]
    bench.daemon.expect(copies_refused=1, copies_sent=0)


def test_a_refusal_answers_the_request(bench):
    request = message("anna", [group_info("anna", "only-115"), signalling(), HI])
    response = bench.submit(request).response
    for name in "From", "Call-ID", "CSeq":
        assert response.header(name) == request.get(name)
    assert response.header("To").startswith(request.get("To") + ";tag=")
    assert response.reason == "Forbidden"
