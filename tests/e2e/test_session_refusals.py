"""Why an INVITE is refused. Nobody is invited, and the answer is the same if the functions are split."""

import pytest

from lab import sdp, sip
from lab.calls import RADIOS, addressing, bare_invite, file_lines, file_signalling, invite
from lab.dialogs import Phones
from lab.mcdata import PAYLOAD, SIGNALLING, accept_contacts, info, resource_list
from lab.sip import Part
from lab.site import FD, SDS, uri
from lab.warnings import refusal
from session_site import FILE_LIMIT, GROUP_FAULTS, GROUP_LIMIT, USER_LIMIT

STANDALONE, SESSION, FILE = "one-to-one-sds", "one-to-one-sds-session", "one-to-one-fd"
TUNNEL = "one-to-one-ipconn"
GROUP_TYPES = "group-sds", "group-sds-session", "group-fd"


def offer(size=1):
    return sdp.describe(RADIOS, "m=message 7000 TCP/MSRP *", "a=sendrecv", "a=setup:actpass",
                        f"a=path:msrp://{RADIOS}:7000/lab;tcp", f"a=accept-types:{SIGNALLING} {PAYLOAD}",
                        *file_lines(size))


def extras(request_type):
    return [file_signalling()] if request_type.endswith("fd") else []


def call(request_type, caller="anna", target="ben", size=1):
    return invite(request_type, caller, target, offer(size), *extras(request_type))


def naming(request_type, *lists):
    return bare_invite(request_type, "anna", offer(), info(request_type), *lists, *extras(request_type))


def offering(old, new, request_type=SESSION):
    return invite(request_type, "anna", "ben", sdp.edited(offer(), old, new), *extras(request_type))


def waiting_at(address, port):
    return offering(r"actpass\r\na=path:\S+", f"passive\r\na=path:msrp://{address}:{port}/lab;tcp")


REFUSALS = {
    **{f"{request_type} to {group}": (refusal(code), call(request_type, target=group, size=GROUP_LIMIT + 1))
       for group, (_, *codes) in GROUP_FAULTS.items()
       for request_type, code in zip(GROUP_TYPES, codes) if code},
    **{f"{request_type} to no group": (refusal(113), call(request_type, target="no-such-group"))
       for request_type in GROUP_TYPES},
    **{f"{request_type} {name}": row for request_type in (STANDALONE, SESSION, FILE) for name, row in {
        "from a stranger": (refusal(141), call(request_type, "nobody")),
        "from a muted user": (refusal(221 if request_type == SESSION else 200), call(request_type, "muted")),
        "to a user who is not listed": (refusal(229), call(request_type, "writes-to-cara")),
        "to a user who does not listen": (refusal(230), call(request_type, target="hears-cara")),
        "to an unknown user": ((404, None), call(request_type, target="nobody")),
        "with no list": (refusal(205 if request_type == FILE else 204), naming(request_type)),
        "to two users": (refusal(205 if request_type == FILE else 204),
                         naming(request_type, resource_list("ben", "cara"))),
    }.items()},
    **{f"IP connectivity {name}": (refusal(227), bare_invite(TUNNEL, "anna", sdp.tunnel(RADIOS, 7000),
                                                             info(TUNNEL), *lists))
       for name, lists in {"with no list": [], "to two users": [resource_list("ben", "cara")]}.items()},
    "an SDS to a user who is not logged on": ((404, None), call(STANDALONE, target="visitor")),
    "a session with a muted user": (refusal(221), call(SESSION, target="muted")),
    "a file above the profile's limit": (refusal(202), call(FILE, "terse", size=USER_LIMIT + 1)),
    "a file above the service's limit": (refusal(220), call(FILE, size=FILE_LIMIT + 1)),
    "a file with no signalling": (refusal(199), invite(FILE, "anna", "ben", offer())),
    "a file with two": (refusal(209), invite(FILE, "anna", "ben", offer(), *extras(FILE) * 2)),
    "an unknown request type": (refusal(142), naming("one-to-one-video", resource_list("ben"))),
    "another service": ((403, None), call(STANDALONE).set("P-Asserted-Service", FD)),
    "no SDP": ((488, None), bare_invite(SESSION, "anna", *addressing(SESSION, "anna", "ben"))),
    "not SDP": ((488, None), invite(SESSION, "anna", "ben", Part(sdp.SDP, b"\0\xff hello"))),
    "audio": ((488, None), offering("message 7000 TCP/MSRP .", "audio 7000 RTP/AVP 0")),
    "a declined medium": ((488, None), offering("message 7000", "message 0")),
    "a port that is no number": ((488, None), offering("message 7000", "message many")),
    "no path": ((488, None), offering("a=path:.*\n", "")),
    "a path that is no MSRP URI": ((488, None), offering("msrp://", "http://")),
    "TLS with a plain path": ((488, None), offering("TCP/MSRP", "TCP/TLS/MSRP")),
    "only plain text": ((488, None), offering("accept-types:.*\r", "accept-types:text/plain\r")),
    "a session in one direction": ((488, None), offering("sendrecv", "sendonly")),
    "a sender who only receives": ((488, None), offering("sendrecv", "recvonly", STANDALONE)),
    "a file with no size": ((488, None), offering(" size:1", "", FILE)),
    "media at the core's SIP port": ((488, None), waiting_at(sip.CORE, 5060)),
    "media on loopback": ((488, None), waiting_at("127.0.0.1", 7000)),
    "no Contact": ((400, None), call(SESSION).set("Contact")),
    "a malformed Session-Expires": ((400, None), call(SESSION).set("Session-Expires", "soon")),
    "an unknown extension": ((420, None), call(SESSION).set("Require", "timer, 100rel")),
    "too much for the invitees": ((513, None), invite(SESSION, "anna", "ben", offer(),
                                                      Part("application/mikey", bytes(17_000)))),
}


def refused(calls, request):
    answer = calls.phones.call(request).answer
    calls.wait_until_clear()
    assert calls.phones.unanswered == []
    return answer


@pytest.mark.parametrize("name", REFUSALS)
def test_refusal(any_calls, name):
    outcome, request = REFUSALS[name]
    assert refused(any_calls, request).outcome == outcome


@pytest.mark.parametrize("request_type, group", [
    (request_type, group) for group, (_, *codes) in GROUP_FAULTS.items()
    for request_type, code in zip(GROUP_TYPES, codes) if not code])
def test_a_group_refuses_only_the_service_that_its_fault_concerns(calls, request_type, group):
    calls.phones.call(call(request_type, target=group, size=GROUP_LIMIT + 1))
    assert calls.phones.invited("ben").invite.info["mcdata-calling-group-id"] == uri(group)


@pytest.mark.parametrize("request_type, service", [(STANDALONE, SDS), (SESSION, SDS), (FILE, FD)])
@pytest.mark.parametrize("kept", [0, 1], ids=["no ICSI", "no feature tag"])
def test_the_controlling_function_needs_both_accept_contacts(calls, request_type, service, kept):
    request = call(request_type).set("Accept-Contact", accept_contacts(service)[kept])
    assert refused(calls, request).outcome == (403, None)


def from_a_peer(request_type, psi, focus=""):
    request = bare_invite(request_type, "anna", offer(), info(request_type, uri("ben"), uri("anna")),
                          resource_list("ben"), *extras(request_type), psi=psi)
    return request.set("Contact", request.get("Contact") + focus)


@pytest.mark.parametrize("request_type", [STANDALONE, SESSION, FILE])
def test_the_terminating_function_needs_a_focus(calls, request_type):
    peer = Phones(calls.peer, sip.PEER)
    assert peer.call(from_a_peer(request_type, sip.TERMINATING_PSI)).answer.outcome == refusal(104)


@pytest.mark.parametrize("psi", [sip.CONTROLLING_PSI, sip.TERMINATING_PSI, uri("ben")])
def test_only_a_peer_reaches_the_other_functions(calls, psi):
    assert refused(calls, from_a_peer(SESSION, psi, ";isfocus")).outcome == (403, None)


@pytest.mark.parametrize("method", ["BYE", "INVITE", "UPDATE", "INFO"])
def test_a_request_for_an_unknown_dialog(calls, method):
    anna, ben = calls.signal(SESSION)
    assert anna.ask(method, To=anna.remote + "x").status == 481
    assert anna.ask(method, From=anna.local + "x").status == 481
    anna.state = "confirmed"
    assert anna.ask("UPDATE").status == 200 and ben.received("BYE") == []
