"""mcdata-client's tokens, log-on, affiliation and reports, against the daemon and the lab's own decoder."""

import base64
import json
import struct
import subprocess
import time
import uuid
from xml.etree import ElementTree

import pytest

from lab import mcdata, sip
from lab.site import SDS, Client, uri
from lab.streams import Authority
from lab.waiting import PATIENCE, wait_for
from test_client import ANNA, SEND, TO_CREW, Run, no_defaults_from_the_environment  # noqa: F401

ISSUER = "https://idms.example.org"
RADIO = "sip:radio@ims.example.org"  # bound by no file
RADIO_ID = uuid.uuid5(uuid.NAMESPACE_URL, RADIO).urn
PSI = ["--psi", sip.ORIGINATING_PSI]
TO_SERVER = ["--server", sip.SERVER, *PSI, "--json"]
AS_RADIO = [*TO_SERVER, "--from", RADIO]
AS_ANNA = [*TO_SERVER, "--from", ANNA.identity]
WAIT = ["--wait", str(PATIENCE)]


def make_key(lab):
    """Returns the path of the public key."""
    for command in ("genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out idms.key",
                    "pkey -in idms.key -pubout -out idms.pub"):
        subprocess.run(["openssl", *command.split()], cwd=lab.folder, check=True)
    return str(lab.folder / "idms.pub")


def mint(lab, user, *options):
    """Returns the path of a file that holds the token."""
    run = Run(lab, "token", "--key", "idms.key", "--issuer", ISSUER, "--user", user, *options)
    assert run.code == 0, run.stderr
    path = lab.folder / sip.unique()
    path.write_text(run.stdout)
    return path


def start_daemon(lab, **tables):
    return lab.start_daemon(identity={"issuer": ISSUER, "keys": [make_key(lab)]}, **tables)


def listen(lab, *options):
    """Stands in for the core and every client behind it."""
    return Run(lab, "listen", "--bind", sip.CORE, *TO_SERVER, *options).wait_until_ready()


def outcome(run):
    answer = run.objects[0]
    return run.code, answer["status"], [warning["code"] for warning in answer["warnings"]]


def reports(run):
    return [(each["reporter"], each["report"]) for each in run.objects if "report" in each]


def recipients(run):
    return [each["request_uri"] for each in run.objects if "payloads" in each]


def radio_groups(run):
    return [each["group"] for client in run.objects[0]["clients"] if client["client_id"] == RADIO_ID
            for each in client["groups"] if each["status"] == "affiliated"]


def test_token_claims(lab):
    make_key(lab)
    before = int(time.time())
    payload = mint(lab, uri("ben"), "--expires", "90").read_text().split(".")[1]
    claims = json.loads(base64.urlsafe_b64decode(payload + "=="))
    assert (claims["iss"], claims["mcdata_id"]) == (ISSUER, uri("ben"))
    assert claims["scope"] == "3gpp:mc:data_service"
    assert before <= claims["exp"] - 90 <= time.time()


def test_log_on_affiliate_and_log_off(lab, monkeypatch):
    start_daemon(lab)
    affiliate = ["affiliate", *AS_RADIO, "--user", uri("ben"), "--bind", sip.CORE]
    assert outcome(Run(lab, *affiliate, *TO_CREW)) == (2, 404, [141])
    wrong_scope = mint(lab, uri("ben"), "--scope", "3gpp:mc:ptt_service")
    assert outcome(Run(lab, "logon", *AS_RADIO, "--token-file", wrong_scope)) == (2, 403, [101])

    monkeypatch.setenv("MCDATA_TOKEN", mint(lab, uri("ben")).read_text())
    (answer,) = Run(lab, "logon", *AS_RADIO, "--expires", "600").objects
    assert (answer["status"], answer["client_id"], answer["expires"]) == (200, RADIO_ID, 600)

    partly = Run(lab, *affiliate, *TO_CREW, "--group", uri("nobody"))
    assert (partly.code, radio_groups(partly), partly.objects[0]["left_out"]) == (
        2, [uri("crew")], [uri("nobody")])
    # Now the NOTIFYs come by way of a listener.
    listen(lab)
    shown = Run(lab, *affiliate[:-2], "--show")
    assert (shown.code, radio_groups(shown)) == (0, [uri("crew")])
    left = Run(lab, *affiliate[:-2])
    assert (left.code, radio_groups(left)) == (0, [])

    for options in [], ["--all"]:
        assert Run(lab, "logon", *AS_RADIO).code == 0
        assert outcome(Run(lab, *affiliate[:-2], *TO_CREW, "--no-fetch")) == (0, 200, [])
        assert outcome(Run(lab, "logoff", *AS_RADIO, *options)) == (0, 200, [])
        assert outcome(Run(lab, "send", *AS_RADIO, *TO_CREW, "--text", "hello")) == (2, 404, [141])


def test_a_listener_stays_logged_on_with_new_tokens_until_it_is_stopped(lab):
    daemon = start_daemon(lab)
    token = mint(lab, uri("ben"), "--expires", "6")
    longer = mint(lab, uri("ben"))
    radio = listen(lab, "--from", RADIO, "--logon", "--token-file", token, "--user", uri("ben"),
                   "--affiliate", uri("crew"))
    longer.replace(token)
    wait_for(lambda: daemon.counters()["authorisations"] >= 2, "the renewal")
    assert radio_groups(Run(lab, "affiliate", *AS_RADIO, "--user", uri("ben"), "--show")) == [uri("crew")]
    radio.process.terminate()
    assert radio.code == 0
    assert outcome(Run(lab, "send", *AS_RADIO, *TO_CREW, "--text", "hello")) == (2, 404, [141])


@pytest.mark.parametrize("aggregate", [False, True], ids=["singly", "aggregated"])
def test_send_waits_for_each_recipient(lab, aggregate):
    daemon = lab.start_daemon(mcdata={"aggregate_dispositions": aggregate})
    sender = Run(lab, *SEND, *TO_CREW, "--server", sip.SERVER, "--bind", sip.CORE, "--json",
                 "--text", "hello", "--report", "both", *WAIT, "--recipients", "2")
    assert sender.code == 0, sender.stderr
    assert sorted(reports(sender)) == [(uri(name), "delivered-and-read") for name in ("ben", "cara")]
    assert len({each["message_id"] for each in sender.objects}) == 1
    daemon.expect(aggregates_sent=int(aggregate))


def test_send_says_when_reports_are_missing(lab):
    lab.start_bench()
    sender = Run(lab, *SEND, "--to", uri("ben"), "--server", sip.SERVER, "--bind", f"{sip.CORE}:5070",
                 "--text", "hello", "--report", "read", "--wait", "0.05")
    assert (sender.code, sender.stderr) == (3, "mcdata-client: received 0 of 1 recipients' reports\n")


def test_an_undelivered_message_comes_again_and_is_read_late(lab):
    lab.start_daemon(timers={"tdp1": "100ms"})
    listener = listen(lab, "--undelivered", "1", "--tdu1", "0.01", "--read-after", "0.05", "--reports", "2")
    assert Run(lab, "send", *AS_ANNA, "--to", uri("ben"), "--text", "hello", "--report", "both").code == 0
    assert listener.code == 0 and "is left undelivered" in listener.stderr
    assert recipients(listener) == [Client("ben").identity]
    assert reports(listener) == [(uri("ben"), "delivered"), (uri("ben"), "read")]


@pytest.mark.parametrize("transport", ["tcp", "tls"])
def test_reports_over_streams(lab, transport):
    authority = Authority(lab.folder)
    options = ["--transport", transport]
    if transport == "tls":
        ours = authority.issue(f"IP:{sip.CORE}")
        options += ["--ca", authority.certificate, "--certificate", ours["certificate"], "--key", ours["key"]]
    listener = listen(lab, "--reports", "2", *options)
    lab.start_daemon(sip={"next_hops": [f"sip:{sip.CORE};transport={transport}"]},
                     tls=authority.issue(f"IP:{sip.SERVER}") | {"ca": authority.certificate})
    assert Run(lab, "send", *AS_ANNA, *TO_CREW, "--text", "hello", "--report", "delivery").code == 0
    assert sorted(reports(listener)) == [(uri("ben"), "delivered"), (uri("cara"), "delivered")]


def test_a_report_as_an_independent_decoder_sees_it(lab):
    server = lab.socket("127.0.0.1", 5060, server=("127.0.0.1", 5070))
    listener = Run(lab, "listen", "--bind", "127.0.0.1:5070", *PSI).wait_until_ready()
    controller = mcdata.wrapped("mcdata-controller-psi", sip.CONTROLLING_PSI)
    signalling = mcdata.signalling(tail=b"\x22\x07\x81")
    parts = [mcdata.info("group-sds", uri("ben"), uri("anna"), uri("crew"), after=controller), signalling,
             mcdata.payload(b"hello")]
    assert [server.ask(mcdata.message("anna", parts, RADIO)).status for _ in range(2)] == [200, 200]

    for report in server.wait_for_copies(2):
        assert (report.uri, report.header("P-Asserted-Identity")) == (sip.ORIGINATING_PSI, f"<{RADIO}>")
        assert report.list_items("Accept-Contact") == mcdata.accept_contacts()
        assert report.info == {"mcdata-calling-group-id": uri("crew"),
                               "mcdata-controller-psi": sip.CONTROLLING_PSI}
        entries = ElementTree.fromstring(report.part(mcdata.RESOURCE_LISTS)).findall("{*}list/{*}entry")
        assert [entry.get("uri") for entry in entries] == [uri("anna")]
        body, reporter = report.part(mcdata.SIGNALLING), uri("ben").encode()
        assert body[:2] == b"\x05\x02" and mcdata.SENT_AT < int.from_bytes(body[2:7], "big") <= time.time()
        assert body[7:] == signalling.content[6:40] + struct.pack("!BH", 0x51, len(reporter)) + reporter
    listener.process.terminate()
    assert listener.stdout.count("MESSAGE to") == 1


def test_publications_as_an_independent_decoder_sees_them(lab):
    server = lab.socket("127.0.0.1", 5060)
    common = [*PSI, "--from", ANNA.identity, "--client-id", ANNA.client_id]
    assert Run(lab, "logon", *common, "--token", "a.b.c", "--profile", "2").code == 0
    no_notify = Run(lab, "affiliate", *common, "--user", uri("anna"), "--group", uri("r&d"), "--timeout", "1")
    assert no_notify.code == 3 and "no NOTIFY came" in no_notify.stdout

    logon, publish, subscribe = server.copies()
    assert [(each.method, each.header("Event"), each.header("Expires")) for each in server.copies()] == [
        ("PUBLISH", "poc-settings", "4294967295"), ("PUBLISH", "presence", "4294967295"),
        ("SUBSCRIBE", "presence", "0")]
    assert {each.header("P-Asserted-Service") for each in server.copies()} == {SDS.removesuffix(".sds")}
    assert logon.info == {"mcdata-access-token": "a.b.c", "mcdata-client-id": ANNA.client_id}
    settings = ElementTree.fromstring(logon.part("application/poc-settings+xml"))
    assert settings.findtext(".//{*}user-profile-index") == "2"
    assert publish.info == subscribe.info == {"mcdata-request-uri": uri("anna")}
    (client,) = ElementTree.fromstring(publish.part("application/pidf+xml")).findall("{*}tuple")
    assert client.get("id") == ANNA.client_id
    assert [each.get("group") for each in client.findall("{*}status/{*}affiliation")] == [uri("r&d")]
    assert subscribe.header("Contact") == "<sip:mcdata-client@127.0.0.1:%d>" % subscribe.source[1]


@pytest.mark.parametrize("arguments, complaint", [
    (["token", "--key", "missing", "--issuer", ISSUER, "--user", uri("ben")], "missing: cannot read"),
    (["token", "--key", "missing", "--issuer", ISSUER, "--user", "ben"], "the user is not a URI"),
    (["logon", *AS_RADIO], "or set MCDATA_TOKEN"),
    (["logon", *AS_RADIO, "--token-file", "missing"], "cannot read missing"),
    (["logon", *AS_RADIO, "--token-file", "/dev/null"], "one word of printable ASCII"),
    (["affiliate", *AS_RADIO, "--user", uri("ben"), "--group", "crew"], "the group is not a URI"),
    (["affiliate", *AS_RADIO, "--user", uri("ben"), *TO_CREW, "--show"], "excludes"),
    ([*SEND, *TO_CREW, "--text", "a", *WAIT], "--wait needs --report"),
    ([*SEND, *TO_CREW, "--text", "a", *WAIT, "--report", "read"], "--wait needs --register, or --bind"),
    (["listen", "--logon", *PSI], "need --psi, and --from or --register"),
    (["listen", "--undelivered", "1"], "requires --psi"),
    (["listen", *PSI, "--read-after", "soon"], "expected SECONDS|never"),
])
def test_bad_arguments(lab, arguments, complaint):
    run = Run(lab, *arguments)
    assert (run.code, run.stdout) == (1, "")
    assert complaint in run.stderr
