"""examples/kamailio: the real Kamailio as the SIP core, with mcdata-client processes registered to it."""

import contextlib
import os
import shutil
import signal
import subprocess
import tomllib

import pytest

from lab import mcdata, sdp, sip
from lab.calls import LEVELS, SUCCEEDED, alert, assert_relayed, bare_invite
from lab.daemon import CPUS, ROOT
from lab.dialogs import Phones
from lab.msrp import End
from lab.shipped import DISPATCH, ENGINE1, ENGINE2, GROUP, LADDER1
from lab.site import FD, SDS, uri
from lab.streams import Authority
from lab.waiting import PATIENCE, wait_for
from lab.warnings import refusal
from test_client import Run
from test_client_live import ISSUER, make_key, mint

EXAMPLE = ROOT / "examples" / "kamailio"
RADIO, RADIO_USER = "sip:2003@ims.example.org", "sip:ladder1@example.org"  # bound by no file
ADDRESS = {DISPATCH: "192.0.2.100", ENGINE1: "192.0.2.101", ENGINE2: "192.0.2.102", LADDER1: "192.0.2.103",
           RADIO: "192.0.2.104"}
MCDATA = SDS.removesuffix(".sds")


def stop(kamailio):
    kamailio.terminate()
    try:
        kamailio.wait(PATIENCE)
    except subprocess.TimeoutExpired:
        os.killpg(kamailio.pid, signal.SIGKILL)
        raise


@pytest.fixture
def files():
    """The tables that turn the storage on, for a test that overrides this."""
    return {}


@pytest.fixture
def daemon(lab, files):
    """The two programs of the example, and an address for each client."""
    assert shutil.which("kamailio"), "install the package kamailio"
    lab.network.run(*(f"ip address add {address}/24 dev core0" for address in ADDRESS.values()))
    kamailio = lab.spawn(["kamailio", "-f", EXAMPLE / "kamailio.cfg", "-DD", "-E", "-Y", lab.folder],
                         start_new_session=True)
    lab.callback(stop, kamailio)
    wait_for(lambda: kamailio.poll() is not None or lab.network.has_udp_listener(5060), "Kamailio")
    assert kamailio.poll() is None
    tables = tomllib.loads((EXAMPLE / "mcdatad.toml").read_text())
    tables["cores"] |= {"control": CPUS[0], "workers": [CPUS[-1]]}
    tables["mcdata"]["site"] = str(EXAMPLE / tables["mcdata"]["site"])
    return lab.start_daemon(identity={"issuer": ISSUER, "keys": [make_key(lab)]}, **tables, **files)


def listen(lab, identity, *options, count=1):
    return Run(lab, "listen", "--server", sip.CORE, "--register", identity, "--json", "--count", str(count),
               "--bind", f"{ADDRESS[identity]}:0", *options).wait_until_ready()


def command(lab, name, identity, *options):
    return Run(lab, name, "--server", sip.CORE, "--psi", sip.ORIGINATING_PSI, "--json", "--from", identity,
               "--bind", f"{ADDRESS[identity]}:0", *options)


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


def unasserted(identity, request):
    """The request as it is before a core."""
    request.set("From", f"<{identity}>;tag={sip.unique()}").set("P-Asserted-Identity")
    return request.set("P-Preferred-Service", request.get("P-Asserted-Service")).set("P-Asserted-Service")


def from_client(identity, target=sip.ORIGINATING_PSI):
    parts = [mcdata.info("group-sds", GROUP), mcdata.signalling(), mcdata.payload(b"hello")]
    return unasserted(identity, mcdata.message("anna", parts, target))


def subscription(identity, user):
    request = sip.request("SUBSCRIBE", sender=identity).set("P-Preferred-Service", MCDATA)
    request.set("Event", "presence").set("Expires", "4294967295").set("Contact", "<sip:phone@192.0.2.99>")
    request.body = mcdata.info("", user).content
    return request.set("Content-Type", mcdata.INFO)


class TestWithStorage:
    @pytest.fixture
    def authority(self, lab):
        return Authority(lab.folder)

    @pytest.fixture
    def files(self, authority):
        return {"tls": authority.issue(f"IP:{sip.SERVER}"),
                "files": {"url": f"https://{sip.SERVER}:8443/files"}}

    def test_both_ends_discover_it_and_a_file_arrives(self, lab, daemon, authority):
        def access(name):
            return "--storage-ca", authority.certificate, "--token-file", mint(lab, uri(name))
        content = os.urandom(100_000)
        (lab.folder / "map").write_bytes(content)
        engine1 = listen(lab, ENGINE1, "--psi", sip.ORIGINATING_PSI, "--save-to", ".", *access("engine1"))
        sender = command(lab, "send-file", DISPATCH, "map", "--register", "--to", uri("engine1"), "--report",
                         "--wait", str(PATIENCE), *access("dispatch"))
        assert (sender.code, engine1.code) == (0, 0), sender.stderr + engine1.stderr
        assert (lab.folder / "map-1").read_bytes() == content


def test_a_radio_logs_on_affiliates_and_reports(lab, daemon):
    radio = listen(lab, RADIO, "--psi", sip.ORIGINATING_PSI, "--logon", "--token-file", mint(lab, RADIO_USER),
                   "--user", RADIO_USER, "--affiliate", GROUP)
    sender = command(lab, "send", DISPATCH, "--register", "--group", GROUP, "--text", "hello",
                     "--report", "both", "--wait", str(PATIENCE), "--recipients", "1")
    assert (sender.code, radio.code) == (0, 0), sender.stderr + radio.stderr
    assert [(each["report"], each["reporter"]) for each in sender.objects if "report" in each] == [
        ("delivered-and-read", RADIO_USER)]
    after = command(lab, "affiliate", RADIO, "--register", "--user", RADIO_USER, "--show")
    assert after.objects[0]["warnings"][0]["code"] == 141


def test_a_subscription_stays_with_the_core_and_the_subscriber(lab, daemon):
    ladder1 = phone(lab, LADDER1)
    request = subscription(LADDER1, RADIO_USER).set("Record-Route", "<sip:192.0.2.98;lr>")
    accepted = ladder1.ask(request)
    (first,) = ladder1.wait_for_copies(1)
    assert (accepted.status, first.method) == (200, "NOTIFY")
    (route,) = accepted.values("Record-Route")
    assert route.startswith(f"<sip:{sip.CORE};")

    request.start_line = f"SUBSCRIBE {accepted.header('Contact').strip('<>')} SIP/2.0"
    request.set("Via", sip.via()).set("To", accepted.header("To")).set("CSeq", "2 SUBSCRIBE")
    request.set("Route", route).set("P-Preferred-Service").set("Expires", "0")
    assert ladder1.ask(request).status == 200
    assert ladder1.wait_for_copies(2)[1].header("Subscription-State").startswith("terminated")


def test_a_client_publishes_and_subscribes_only_as_itself_and_never_notifies(lab, daemon):
    engine1 = phone(lab, ENGINE1)
    logoff = command(lab, "logoff", RADIO, "--via-core")
    assert logoff.objects[0]["reason"] == "Not Registered From This Address"
    assert engine1.ask(subscription(LADDER1, RADIO_USER)).reason == "Not Registered From This Address"
    assert engine1.ask(subscription(ENGINE1, RADIO_USER).set("P-Preferred-Service", SDS)).status == 403
    assert engine1.ask(sip.request("NOTIFY", sender=ENGINE1).set("P-Preferred-Service", MCDATA)).status == 403
    daemon.expect(requests_received=0)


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


def test_a_session_stays_with_the_core(lab, daemon):
    dispatch, engine1, engine2 = (Phones(phone(lab, identity), ADDRESS[identity])
                                  for identity in (DISPATCH, ENGINE1, ENGINE2))
    ends = [lab.enter_context(contextlib.closing(End(lab.network, ADDRESS[identity], setup)))
            for identity, setup in [(DISPATCH, "actpass"), (ENGINE1, "active")]]
    request = bare_invite("group-sds-session", "anna", ends[0].describe("sendrecv"),
                          mcdata.info("group-sds-session", GROUP))
    caller = dispatch.call(unasserted(DISPATCH, request))
    callee, ringing = engine1.invited(), engine2.invited()
    callee.contact = "<sip:phone@192.0.2.99>"
    callee.accept(ends[1].describe("sendrecv"))
    for party, end, description in zip([caller, callee], ends, [caller.answer, callee.invite]):
        assert [route.partition(";")[0] for route in party.routes] == [f"<sip:{sip.CORE}"]
        party.media = end
        end.start(sdp.medium_of(description))

    assert_relayed(caller, [callee])
    for party in caller, callee:
        assert [party.ask(method).status for method in ("INVITE", "UPDATE", "INFO")] == [200, 200, 469]
    ringing.refuse(486)
    daemon.wait_for_levels(legs=2)
    callee.hang_up(SUCCEEDED)
    assert caller.farewell() == SUCCEEDED
    daemon.wait_for_levels(**dict.fromkeys(LEVELS, 0))

    caller = dispatch.call(request.set("Call-ID", sip.unique()))
    invited = engine1.invited(), engine2.invited()
    assert (caller.transaction.cancel().status, caller.answer.status) == (200, 487)
    for each in invited:
        each.next("CANCEL")
    daemon.wait_for_levels(**dict.fromkeys(LEVELS, 0))


def test_an_alert_reaches_the_server(lab, daemon):
    answer = phone(lab, ENGINE1).ask(unasserted(ENGINE1, alert("anna", "no-such-group")))
    assert answer.outcome == refusal(113)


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


def test_a_client_reaches_only_the_data_services_of_the_originating_function(lab, daemon):
    engine1, engine2 = phone(lab, ENGINE1), phone(lab, ENGINE2)
    targets = sip.CONTROLLING_PSI, sip.TERMINATING_PSI, ENGINE2
    requests = [from_client(ENGINE1, target) for target in targets]
    requests += [from_client(ENGINE1).set("P-Preferred-Service", *values)
                 for values in ([], [MCDATA + ".ipconn"])]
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
