"""mcdata-client: against the daemon, and against the lab's own encoder and decoder."""

import json
import subprocess
import uuid
from xml.etree import ElementTree

import pytest

from lab import mcdata, sip
from lab.core import accept, response_to
from lab.daemon import program
from lab.site import SDS, Client, uri
from lab.streams import Authority, Listener, over
from lab.waiting import PATIENCE, wait_for

ANNA = Client("anna")
EVERY_OCTET = bytes(range(256))
SEND = ["send", "--psi", sip.ORIGINATING_PSI, "--from", ANNA.identity]
TO_CREW = ["--group", uri("crew")]


@pytest.fixture(autouse=True)
def no_defaults_from_the_environment(monkeypatch):
    monkeypatch.delenv("MCDATA_SERVER", raising=False)
    monkeypatch.delenv("MCDATA_PSI", raising=False)
    monkeypatch.delenv("MCDATA_TOKEN", raising=False)


class Run:
    """One mcdata-client process."""

    def __init__(self, lab, *arguments, **options):
        stem = lab.folder / sip.unique()
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with open(self._out, "wb") as stdout, open(self._err, "wb") as stderr:
            self.process = lab.spawn([program("mcdata-client"), *arguments], stdout=stdout, stderr=stderr,
                                     **options)

    @property
    def code(self):
        return self.process.wait(PATIENCE)

    @property
    def stdout(self):
        self.process.wait(PATIENCE)
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    @property
    def objects(self):
        return [json.loads(line) for line in self.stdout.splitlines()]

    def wait_until_ready(self):
        wait_for(lambda: "ready on" in self.stderr, lambda: f"the listener: {self.stderr}")
        return self


def test_group_message_through_the_daemon(lab):
    listener = Run(lab, "listen", "--bind", sip.CORE, "--json", "--count", "2").wait_until_ready()
    lab.start_daemon()
    (lab.folder / "octets").write_bytes(EVERY_OCTET)
    conversation, earlier = str(uuid.uuid4()), str(uuid.uuid4())
    sender = Run(lab, *SEND, *TO_CREW, "--server", sip.SERVER, "--client-id", ANNA.client_id, "--json",
                 "--text", "Brand på <Storgatan>", "--binary", "octets", "--link", "https://example.org/a",
                 "--text", "[a,b]", "--conversation", conversation, "--in-reply-to", earlier,
                 "--application", "7", "--disposition", "read")

    (answer,) = sender.objects
    assert (sender.code, answer["status"], listener.code) == (0, 202, 0)
    copies = sorted(listener.objects, key=lambda copy: copy["recipient"])
    assert copies == [{
        "request_uri": Client(name).identity, "request_type": "group-sds", "recipient": uri(name),
        "caller": uri("anna"), "group": uri("crew"), "date": copies[0]["date"],
        "conversation_id": conversation, "message_id": answer["message_id"], "in_reply_to": earlier,
        "application_id": 7, "disposition": "read", "other_parts": [],
        "payloads": [{"type": "text", "text": "Brand på <Storgatan>"},
                     {"type": "binary", "hex": EVERY_OCTET.hex()},
                     {"type": "hyperlinks", "text": "https://example.org/a"},
                     {"type": "text", "text": "[a,b]"}],
    } for name in ("ben", "cara")]


def test_one_to_one_message_and_refusal_through_the_daemon(lab):
    bench = lab.start_bench()
    assert Run(lab, *SEND, "--server", sip.SERVER, "--to", uri("ben"), "--text", "hello").code == 0
    (copy,) = bench.core.wait_for_copies(1)
    assert (copy.uri, copy.payloads) == (Client("ben").identity, [b"hello"])

    refused = Run(lab, *SEND, "--server", sip.SERVER, "--group", uri("nobody"), "--text", "hello")
    assert refused.stdout == "404 Not Found\n  warning       113 group document does not exist\n"
    assert refused.code == 2


@pytest.mark.parametrize("flags, sent, absent", [([], "Asserted", "Preferred"),
                                                 (["--via-core"], "Preferred", "Asserted")])
def test_request_as_an_independent_decoder_sees_it(lab, flags, sent, absent):
    server = lab.socket("127.0.0.1", 5060)
    sender = Run(lab, *SEND, "--to", uri("r&d"), "--text", "hello", "--json", *flags)
    assert sender.code == 0
    (request,) = server.copies()
    assert request.uri == sip.ORIGINATING_PSI
    assert request.header("Via").startswith("SIP/2.0/UDP 127.0.0.1:%d;rport;" % request.source[1])
    assert request.header(f"P-{sent}-Identity") == f"<{ANNA.identity}>"
    assert request.header(f"P-{sent}-Service") == SDS
    assert absent.encode() not in request.raw
    assert request.list_items("Accept-Contact") == mcdata.accept_contacts()
    assert request.info == {"request-type": "one-to-one-sds"}
    entries = ElementTree.fromstring(request.part(mcdata.RESOURCE_LISTS)).findall("{*}list/{*}entry")
    assert [entry.get("uri") for entry in entries] == [uri("r&d")]
    assert (str(request.message_id), request.payloads) == (sender.objects[0]["message_id"], [b"hello"])


def test_a_lost_request_is_sent_again(lab):
    server = lab.socket("127.0.0.1", 5060)
    server.answer = lambda request: accept(request) if len(server.requests) > 1 else None
    assert Run(lab, *SEND, *TO_CREW, "--text", "hello").code == 0
    assert server.requests[1].raw == server.requests[0].raw


def test_no_answer(lab):
    closed = Run(lab, *SEND, *TO_CREW, "--text", "hello")
    assert (closed.code, closed.stdout) == (3, "no answer: Connection refused\n")

    lab.socket("127.0.0.1", 5060).answer = lambda request: None
    silent = Run(lab, *SEND, *TO_CREW, "--text", "hello", "--timeout", "0.1", "--json")
    assert (silent.code, silent.objects[0]["status"], silent.objects[0]["reason"]) == (3, None, "timed out")

    listener = Run(lab, "listen", "--bind", "127.0.0.1:0", "--count", "1", "--timeout", "0.1")
    assert listener.code == 3 and "received 0 of 1" in listener.stderr


@pytest.mark.parametrize("arguments, complaint", [
    (TO_CREW, "give at least one --text"),
    (["--text", "a"], "give --group or --to"),
    (["--text", "a", "--group", "sip:a@b\r\nX: y"], r'the group is not a URI such as sip:name@example.org: "'
                                                    r'sip:a@b\x0d\x0aX: y"'),
    ([*TO_CREW, "--text", "a", "--to", uri("ben")], "excludes"),
    ([*TO_CREW, "--text", "a", "b"], "not expected: b"),
    ([*TO_CREW, "--text", b"\xff"], "must be UTF-8"),
    ([*TO_CREW, "--binary", "missing"], "cannot read missing: No such file"),
    ([*TO_CREW, "--binary", "."], "cannot read .: Is a directory"),
    ([*TO_CREW, "--binary", "/dev/zero"], "at most 65534 bytes"),
    ([*TO_CREW, "--text", "a", "--conversation", "1"], "--conversation: expected UUID"),
    ([*TO_CREW, "--text", "a", "--application", "256"], "--application: expected 0..255"),
    ([*TO_CREW, "--text", "a", "--timeout", "nan"], "--timeout: expected SECONDS"),
    ([*TO_CREW, "--text", "a", "--server", "127.0.0.1:0"], "--server: expected IP[:PORT]"),
    ([*TO_CREW, "--text", "a", "--bind", "[::1]:0"], "different address families"),
])
def test_bad_arguments(lab, arguments, complaint):
    run = Run(lab, *SEND, *arguments)
    assert (run.code, run.stdout) == (1, "")
    assert complaint in run.stderr


def test_listener_absorbs_repeats_and_refuses_malformed_input(lab):
    listener = Run(lab, "listen").wait_until_ready()
    server = lab.socket("127.0.0.1", server=("127.0.0.1", 5060))
    good = mcdata.group_sds(text=b"\x1b[2J")
    broken = mcdata.message("anna", [sip.Part(mcdata.INFO, b"<mcdatainfo")])
    statuses = [server.ask(each).status for each in (good, good, broken, sip.request("OPTIONS"))]
    listener.process.terminate()

    assert (statuses, listener.code) == ([200, 200, 400, 200], 0)
    assert listener.stdout.count("MESSAGE to") == 1
    assert "  text          \\x1b[2J\n" in listener.stdout
    assert f"message from 127.0.0.1:{server.port}: {server.responses[2].reason}\n" in listener.stderr


def test_ipv6(lab):
    if "::1" not in lab.network.run("ip address show lo"):
        pytest.skip("this kernel has no IPv6")
    listener = Run(lab, "listen", "--bind", "[::1]:5070", "--count", "1", "--json").wait_until_ready()
    assert Run(lab, *SEND, *TO_CREW, "--server", "[::1]:5070", "--text", "hello").code == 0
    assert listener.objects[0]["payloads"] == [{"type": "text", "text": "hello"}]


def test_registered_listener_refreshes_receives_and_deregisters(lab):
    registrar = lab.socket("127.0.0.1", 5060)
    registrar.answer = lambda request: accept(request).set("Expires", "1")
    listener = Run(lab, "listen", "--register", ANNA.identity, "--count", "1").wait_until_ready()
    first, refresh = registrar.wait_for_copies(2)[:2]
    assert (first.method, first.header("To")) == ("REGISTER", f"<{ANNA.identity}>")
    assert first.header("Contact").startswith("<sip:anna.1@127.0.0.1:%d>;" % first.source[1])
    assert (refresh.header("Call-ID"), refresh.header("CSeq")) == (first.header("Call-ID"), "2 REGISTER")

    registrar.server = first.source
    assert registrar.ask(mcdata.group_sds()).status == 200
    assert listener.code == 0
    assert registrar.copies()[-1].header("Expires") == "0"


def test_refused_registration(lab):
    lab.socket("127.0.0.1", 5060).answer = lambda request: response_to(request, 401, "Unauthorized")
    listener = Run(lab, "listen", "--register", ANNA.identity)
    assert (listener.code, listener.stderr) == (2, "mcdata-client: cannot register: 401 Unauthorized\n")


def test_a_message_that_cannot_be_printed_is_not_acknowledged(lab):
    with open("/dev/full", "wb") as full:
        listener = lab.spawn([program("mcdata-client"), "listen"], stdout=full, stderr=subprocess.PIPE)
    wait_for(lambda: lab.network.has_udp_listener(5060), "the listener")
    assert Run(lab, *SEND, *TO_CREW, "--text", "hello").code == 3
    assert listener.wait(PATIENCE) == 1
    assert b"cannot write the output" in listener.stderr.read()


@pytest.mark.parametrize("transport", ["tcp", "tls"])
def test_streams_through_the_daemon(lab, transport):
    authority = Authority(lab.folder)
    ours = authority.issue(f"IP:{sip.CORE}")
    options = ["--transport", transport]
    if transport == "tls":
        options += ["--ca", authority.certificate, "--certificate", ours["certificate"], "--key", ours["key"]]
    listener = Run(lab, "listen", "--bind", sip.CORE, "--json", "--count", "2", *options).wait_until_ready()
    tls = authority.issue(f"IP:{sip.SERVER}")
    tls |= {"ca": authority.certificate, "client_certificates": "required"}
    daemon = lab.start_daemon(sip={"next_hops": [f"sip:{sip.CORE};transport={transport}"]}, tls=tls)
    text = "x" * 40000

    assert Run(lab, *SEND, *TO_CREW, "--server", sip.SERVER, "--text", text, *options).code == 0

    assert [copy["payloads"] for copy in listener.objects] == [[{"type": "text", "text": text}]] * 2
    daemon.expect(copies_delivered=2, streams_accepted=1, streams_opened=1)


def test_send_checks_the_server_and_reports_stream_failures(lab):
    authority = Authority(lab.folder)
    daemon = lab.start_daemon(tls=authority.issue("DNS:mcdata.example.org"))
    send = [*SEND, *TO_CREW, "--server", sip.SERVER, "--text", "hello"]
    tls = ["--transport", "tls", "--ca", authority.certificate]
    for options, code, text in [
        (tls, 3, "IP address mismatch"),
        (["--transport", "tls", "--server-name", "mcdata.example.org"], 3, "certificate verify failed"),
        (["--ca", authority.certificate], 1, "need --transport tls"),
        ([*tls, "--server-name", "mcdata.example.org"], 0, "202"),
    ]:
        run = Run(lab, *send, *options)
        assert run.code == code and text in run.stdout + run.stderr, run.stdout + run.stderr
    daemon.expect(requests_received=1)
    refused = Run(lab, *SEND, *TO_CREW, "--server", sip.PEER, "--text", "hello", "--transport", "tcp")
    assert refused.code == 3 and "Connection refused" in refused.stdout


def test_a_registered_listener_receives_on_its_connection(lab):
    registrar = Listener(lab)
    listener = Run(lab, "listen", "--server", sip.CORE, "--register", ANNA.identity, "--transport", "tcp",
                   "--count", "1", "--json")
    stream = registrar.accept()
    (register,) = stream.serve(1)
    assert "@%s:%d;transport=tcp>" % stream.socket.getpeername() in register.header("Contact")
    assert stream.ask(over("tcp", mcdata.group_sds())).status == 200
    assert stream.serve(1)[0].header("Expires") == "0"
    assert (listener.code, len(listener.objects)) == (0, 1)
