"""The controlling and terminating functions as another node sees them, and who may speak to which."""

import pytest

from lab import mcdata, sip
from lab.core import response_to
from lab.mcdata import PAYLOAD, SIGNALLING, group_sds, info, message, payload, resource_list, signalling
from lab.site import Client, uri
from lab.warnings import refusal

DIALECTS = {"classic": Client("anna").identity, "rel19": sip.TERMINATING_PSI}


def to_controlling(group="crew", caller="anna", **elements):
    document = info("group-sds", uri(group), caller and uri(caller), **elements)
    return message("anna", [document, signalling(), payload(b"hi")], sip.CONTROLLING_PSI)


def to_terminating(target="ben", caller="anna", request_type="one-to-one-sds", **elements):
    document = info(request_type, uri(target), uri(caller), **elements)
    return message("anna", [document, signalling(), payload(b"hi")], sip.TERMINATING_PSI)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_controlling_function_fans_out_for_a_peer(shared_benches, dialect):
    bench = shared_benches(dialect)
    result = bench.submit(to_controlling(), bench.peer)
    result.assert_delivered("ben", "cara")
    for copy in result.copies:
        assert copy.header("P-Asserted-Identity") == f"<{DIALECTS[dialect]}>"
        assert copy.info["mcdata-calling-user-id"] == uri("anna")
        assert copy.info["mcdata-calling-group-id"] == uri("crew")


@pytest.mark.parametrize("element", ["mcdata-calling-user-id", "mcdata-calling-user-identity"])
def test_controlling_function_believes_the_body_about_the_caller(bench, element):
    request = to_controlling(caller="", after=mcdata.wrapped(element, uri("cara")))
    result = bench.submit(request, bench.peer)
    result.assert_delivered("anna", "ben")
    assert {copy.info["mcdata-calling-user-id"] for copy in result.copies} == {uri("cara")}


def test_controlling_function_serves_one_to_one(bench):
    document = info("one-to-one-sds", caller=uri("far-away"))
    parts = [document, resource_list("ben"), signalling(), payload(b"hi")]
    result = bench.submit(message("far-away", parts, sip.CONTROLLING_PSI), bench.peer)
    result.assert_delivered("ben")
    assert result.copies[0].info["mcdata-calling-user-id"] == uri("far-away")


@pytest.mark.parametrize("code, request_", [
    (199, message("anna", [signalling(), payload(b"hi")], sip.CONTROLLING_PSI)),
    (113, to_controlling("no-such-group")),
    (116, to_controlling(caller="far-away")),
])
def test_controlling_function_refuses(bench, code, request_):
    bench.submit(request_, bench.peer).assert_refused(*refusal(code))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_terminating_function_delivers_and_relays_the_200(shared_benches, dialect):
    bench = shared_benches(dialect)
    far_controller = "sip:controlling@south.example.org"
    document = info("group-sds", uri("ben"), uri("far-away"), uri("far-group"),
                    after=mcdata.wrapped("mcdata-controller-psi", far_controller))
    header, data = signalling(), payload(b"\0hi")

    result = bench.submit(message("anna", [document, header, data], sip.TERMINATING_PSI), bench.peer)

    assert result.response.outcome == (200, None)
    (copy,) = result.copies
    assert copy.uri == Client("ben").identity
    assert copy.header("P-Asserted-Identity") == f"<{DIALECTS[dialect]}>"
    assert copy.info == {"request-type": "group-sds", "mcdata-request-uri": uri("ben"),
                         "mcdata-calling-user-id": uri("far-away"),
                         "mcdata-calling-group-id": uri("far-group"), "mcdata-controller-psi": far_controller}
    assert (copy.part(SIGNALLING), copy.part(PAYLOAD)) == (header.content, data.content)


def test_terminating_function_keeps_caller_preferences(bench):
    accepted = [*mcdata.accept_contacts(), '*;+example.role="driver,medic"']
    request = to_terminating().set("Accept-Contact", *accepted).set("Reject-Contact", "*;automata")
    (copy,) = bench.submit(request, bench.peer).copies
    assert copy.list_items("Accept-Contact") == accepted
    assert copy.list_items("Reject-Contact") == ["*;automata"]


@pytest.mark.parametrize("status", [480, 500, 603])
def test_terminating_function_relays_a_failure_with_its_warnings(bench, status):
    warnings = ['399 radio.example.org "110 user declined the call invitation"', '399 core "say \\"no\\""']
    bench.core.answer = lambda copy: response_to(copy, status).set("Warning", *warnings)
    request = to_terminating()

    response = bench.submit(request, bench.peer).response

    assert (response.status, response.list_items("Warning")) == (status, warnings)
    assert response.header("Call-ID") == request.get("Call-ID")


def test_one_client_that_takes_the_message_is_enough(bench):
    taker = Client("three-radios", 2).identity
    bench.core.answer = lambda copy: response_to(copy, 200 if copy.uri == taker else 480)
    result = bench.submit(to_terminating("three-radios"), bench.peer)
    assert (result.response.status, len(result.copies), len(bench.peer.responses)) == (200, 3, 1)


@pytest.mark.parametrize("target", ["offline", "nobody"])
def test_terminating_function_answers_a_bare_404_without_a_binding(bench, target):
    bench.submit(to_terminating(target), bench.peer).assert_refused(404)


def test_terminating_function_applies_the_incoming_list_to_one_to_one_only(bench):
    bench.submit(to_terminating("hears-ben", "anna"), bench.peer).assert_refused(*refusal(230))
    for request in (to_terminating("hears-ben", "ben"),
                    to_terminating("hears-ben", "anna", "group-sds", group=uri("far-group"))):
        result = bench.submit(request, bench.peer)
        assert (result.response.status, result.recipients) == (200, [Client("hears-ben").identity])


@pytest.mark.parametrize("build", [to_controlling, to_terminating])
def test_a_trusted_host_that_is_no_peer_gets_403(bench, build):
    bench.submit(build(), bench.core).assert_refused(403)


def test_a_peer_that_is_not_trusted_cannot_assert_an_identity(bench):
    result = bench.submit(group_sds(), bench.peer)
    assert result.response.outcome in [(403, None), refusal(141)]
    assert result.copies == []


def test_an_untrusted_source_is_dropped_and_counted(bench):
    stranger = bench.lab.socket(sip.STRANGER)
    for request in group_sds(), to_controlling(), to_terminating(), sip.request("OPTIONS"):
        stranger.send(request)
    bench.daemon.expect(drop_untrusted_source=4, requests_received=0, copies_sent=0)
    bench.settle()
    assert (stranger.responses, bench.core.requests) == ([], [])
