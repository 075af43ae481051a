"""examples/kamailio: the real Kamailio as the SIP core, with mcdata-client processes registered to it."""

import os
import shutil
import signal
import subprocess

import pytest

from lab import mcdata, sip
from lab.daemon import ROOT
from lab.shipped import DISPATCH, ENGINE1, ENGINE2, GROUP, LADDER1, start_shipped
from lab.site import FD, SDS
from lab.waiting import PATIENCE, wait_for
from test_client import Run

EXAMPLE = ROOT / "examples" / "kamailio"
ADDRESS = {DISPATCH: "192.0.2.100", ENGINE1: "192.0.2.101", ENGINE2: "192.0.2.102", LADDER1: "192.0.2.103"}


def stop(kamailio):
    kamailio.terminate()
    try:
        kamailio.wait(PATIENCE)
    except subprocess.TimeoutExpired:
        os.killpg(kamailio.pid, signal.SIGKILL)
        raise


@pytest.fixture
def daemon(lab):
    """The two programs of the example, and an address for each client."""
    assert shutil.which("kamailio"), "install the package kamailio"
    lab.network.run(*(f"ip address add {address}/24 dev core0" for address in ADDRESS.values()))
    kamailio = lab.spawn(["kamailio", "-f", EXAMPLE / "kamailio.cfg", "-DD", "-E", "-Y", lab.folder],
                         start_new_session=True)
    lab.callback(stop, kamailio)
    wait_for(lambda: kamailio.poll() is not None or lab.network.has_udp_listener(5060), "Kamailio")
    assert kamailio.poll() is None
    return start_shipped(lab, EXAMPLE / "mcdatad.toml")


def listen(lab, identity, count=1):
    return Run(lab, "listen", "--server", sip.CORE, "--register", identity, "--json", "--count", str(count),
               "--bind", f"{ADDRESS[identity]}:0").wait_until_ready()


def send(lab, identity, *payloads, at=None):
    """Sends to the group from the address of `at`, by default the sender's own, and returns the answer."""
    return Run(lab, "send", "--server", sip.CORE, "--via-core", "--psi", sip.ORIGINATING_PSI, "--json",
               "--from", identity, "--bind", f"{ADDRESS[at or identity]}:0", "--group", GROUP,
               *payloads).objects[0]


def phone(lab, identity):
    """A registered socket, for what mcdata-client would never send."""
    socket = lab.socket(ADDRESS[identity], server=(sip.CORE, 5060))
    assert socket.ask(registration(identity)).status == 200
    return socket


def registration(identity):
    request = sip.request("REGISTER", "sip:ims.example.org", identity).set("To", f"<{identity}>")
    return request.set("Contact", "<sip:phone@192.0.2.99>")


def from_client(identity, target=sip.ORIGINATING_PSI):
    parts = [mcdata.info("group-sds", GROUP), mcdata.signalling(), mcdata.payload(b"hello")]
    request = mcdata.message("anna", parts, target).set("From", f"<{identity}>;tag={sip.unique()}")
    return request.set("P-Asserted-Identity").set("P-Asserted-Service").set("P-Preferred-Service", SDS)


def test_registered_clients_exchange_group_messages(lab, daemon):
    dispatch, engine1, engine2 = listen(lab, DISPATCH), listen(lab, ENGINE1), listen(lab, ENGINE2, count=2)
    octets = b"\0\0\r\n\r\n\0" + bytes(range(256)) * 3 + b"\0"  # the request needs two fragments
    (lab.folder / "octets").write_bytes(octets)
    # Keeps engine1 registered when its listener has ended.
    second_device = phone(lab, ENGINE1)

    assert send(lab, DISPATCH, "--binary", "octets")["status"] == 202
    assert engine1.code == 0
    assert send(lab, ENGINE1, "--text", "På väg")["status"] == 202

    call = ("sip:dispatch@example.org", GROUP, [{"type": "binary", "hex": octets.hex()}])
    reply = ("sip:engine1@example.org", GROUP, [{"type": "text", "text": "På väg"}])
    assert [[(copy["caller"], copy["group"], copy["payloads"]) for copy in listener.objects]
            for listener in (dispatch, engine1, engine2)] == [[reply], [call], [call, reply]]
    assert [copy.payloads for copy in second_device.wait_for_copies(1)] == [[octets]]
    daemon.expect(copies_delivered=4, datagrams_fragmented=2)


def test_a_refusal_reaches_the_client_with_its_warning(lab, daemon):
    listen(lab, LADDER1)
    answer = send(lab, LADDER1, "--text", "hello")
    assert (answer["status"], answer["warnings"]) == (
        403, [{"code": 120, "text": "user is not affiliated to this group"}])


def test_a_member_who_is_not_registered_holds_up_nobody(lab, daemon):
    listen(lab, DISPATCH)
    engine2 = listen(lab, ENGINE2)
    assert send(lab, DISPATCH, "--text", "hello")["status"] == 202
    assert engine2.code == 0
    daemon.expect(copies_delivered=1, copies_refused=1)


def test_an_identity_works_only_where_it_is_registered(lab, daemon):
    listen(lab, DISPATCH)
    listen(lab, LADDER1)
    for identity, at in (DISPATCH, LADDER1), (ENGINE1, ENGINE1):
        answer = send(lab, identity, "--text", "forged", at=at)
        assert (answer["status"], answer["reason"]) == (403, "Not Registered From This Address")
    daemon.expect(requests_received=0)


def test_what_a_client_asserts_is_replaced(lab, daemon):
    engine1, engine2 = phone(lab, ENGINE1), phone(lab, ENGINE2)
    request = from_client(ENGINE1).set("P-Asserted-Identity", f"<{DISPATCH}>", f"<{LADDER1}>")
    request.set("p-asserted-identity ", f"<{DISPATCH}>").set("P-Asserted-Service", FD)
    assert engine1.ask(request).status == 202
    (copy,) = engine2.wait_for_copies(1)
    assert copy.values("P-Asserted-Identity") == [f"<{ENGINE1}>"]
    assert copy.info["mcdata-calling-user-id"] == "sip:engine1@example.org"


def test_a_client_cannot_go_round_the_core(lab, daemon):
    request = from_client(DISPATCH).set("P-Asserted-Identity", f"<{DISPATCH}>").set("P-Asserted-Service", SDS)
    lab.socket(ADDRESS[DISPATCH]).send(request)
    daemon.expect(drop_untrusted_source=1, requests_received=0)


def test_a_client_reaches_only_the_sds_service_of_the_originating_function(lab, daemon):
    engine1, engine2 = phone(lab, ENGINE1), phone(lab, ENGINE2)
    targets = sip.CONTROLLING_PSI, sip.TERMINATING_PSI, ENGINE2
    requests = [from_client(ENGINE1, target) for target in targets]
    requests += [from_client(ENGINE1).set("P-Preferred-Service", *values) for values in ([], [FD])]
    assert [engine1.ask(request).status for request in requests] == [403] * 5
    daemon.expect(requests_received=0)
    assert engine2.requests == []


def test_only_plain_names_of_the_domain_are_registered(lab, daemon):
    socket = lab.socket(ADDRESS[ENGINE1], server=(sip.CORE, 5060))
    for identity in "sip:1001@other.example.org", "sip:a%0d%0ab@ims.example.org", "sip:ims.example.org":
        assert socket.ask(registration(identity)).status == 403


def test_a_probe_is_answered(lab, daemon):
    socket = lab.socket(sip.PEER, server=(sip.CORE, 5060))
    assert socket.ask(sip.request("OPTIONS", f"sip:{sip.CORE}:5060")).status == 200
