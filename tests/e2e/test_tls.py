"""SIP over TLS, through the port and the TAP."""

import ssl
import subprocess

import pytest

from lab import sip
from lab.bench import identities
from lab.daemon import program, write_config
from lab.mcdata import group_sds, one_to_one_sds
from lab.site import crew_site
from lab.streams import PING, PONG, Authority, Listener, connect, over
from lab.waiting import PATIENCE

NAME = "core.example.org"
BY_NAME = f"sips:{NAME};maddr={sip.CORE}"
BY_ADDRESS = f"sip:{sip.CORE};transport=tls"
VERSIONS = pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3],
                                   ids=["1.2", "1.3"])


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
def tls(authority):
    """The daemon's [tls] table."""
    return authority.issue(f"IP:{sip.SERVER}") | {"ca": authority.certificate}


def options():
    return over("tls", sip.request("OPTIONS"))


@VERSIONS
@pytest.mark.parametrize("hop, name, sni", [
    (BY_NAME, f"DNS:{NAME}", NAME), (BY_ADDRESS, f"IP:{sip.CORE}", None)], ids=["name", "address"])
def test_group_sds_in_and_out(lab, authority, tls, version, hop, name, sni):
    server, client, names = authority.server(authority.issue(name)), authority.client(), []
    server.maximum_version = client.maximum_version = version
    server.verify_mode = ssl.CERT_REQUIRED
    server.sni_callback = lambda _socket, asked, _context: names.append(asked)
    listener = Listener(lab, tls=server)
    daemon = lab.start_daemon(sip={"next_hops": [hop]}, tls=tls)
    inward, outward = connect(lab, tls=client), None
    for size in 5, 50000:
        assert inward.ask(over("tls", group_sds(text=b"x" * size))).status == 202
        outward = outward or listener.accept()
        copies = outward.serve(2)
        assert sorted(copy.uri for copy in copies) == identities("ben", "cara")
        for copy in copies:
            assert copy.payloads == [b"x" * size]
            assert copy.header("Via").startswith(f"SIP/2.0/TLS {sip.SERVER}:5061;")
    assert names == [sni]
    assert outward.socket.getpeercert()["subjectAltName"] == (("IP Address", sip.SERVER),)
    daemon.expect(copies_delivered=4, streams_opened=1)


def test_records_of_one_byte_and_records_of_many_messages(lab, authority, tls):
    lab.start_daemon(tls=tls)
    stream = connect(lab, tls=authority.client())
    for byte in PING + bytes(options()):
        stream.send(bytes([byte]))
    assert stream.take(2) == PONG
    stream.send(*(options() for _ in range(600)))
    assert [stream.receive().status for _ in range(601)] == [200] * 601


@VERSIONS
@pytest.mark.parametrize("policy, admitted", [
    ("none", {"none", "ours", "foreign"}), ("optional", {"none", "ours"}), ("required", {"ours"})])
def test_client_certificates(lab, authority, tls, version, policy, admitted):
    daemon = lab.start_daemon(tls=tls | {"client_certificates": policy})
    presented = {"none": None, "ours": authority.issue(f"DNS:{NAME}"),
                 "foreign": Authority(lab.folder).issue(f"DNS:{NAME}")}

    def is_admitted(identity):
        context = authority.client(identity)
        context.maximum_version = version
        try:
            return connect(lab, tls=context).ask(options()).status == 200
        except (ssl.SSLError, ConnectionError):
            return False
    assert {kind for kind, identity in presented.items() if is_admitted(identity)} == admitted
    daemon.expect(requests_received=len(admitted), streams_failed=3 - len(admitted))


@pytest.mark.parametrize("hop, name, foreign, cause", [
    (BY_NAME, "DNS:other.example.org", False, "hostname mismatch"),
    (BY_NAME, "DNS:*.example.org", False, "hostname mismatch"),
    (BY_NAME, f"IP:{sip.CORE}", False, "hostname mismatch"),
    (BY_ADDRESS, f"IP:{sip.PEER}", False, "IP address mismatch"),
    (BY_NAME, f"DNS:{NAME}", True, "certificate verify failed"),
], ids=["other name", "wildcard", "address for a name", "other address", "other authority"])
def test_a_wrong_server_certificate_gets_nothing(lab, authority, hop, name, foreign, cause):
    issuer = Authority(lab.folder) if foreign else authority
    listener, plain = Listener(lab, tls=issuer.server(issuer.issue(name))), Listener(lab)
    bench = lab.start_bench(sip={"next_hops": [hop]}, tls={"ca": authority.certificate})
    assert bench.core.ask(one_to_one_sds()).status == 202
    with pytest.raises((ssl.SSLError, ConnectionError)):
        listener.accept()
    assert cause in bench.daemon.wait_for_log(f"TLS connection to {sip.CORE}:5061")
    bench.core.mark()
    assert bench.core.copies() == [] and not plain.has_caller()


def test_hops_at_one_endpoint_need_a_certificate_for_both(lab, authority):
    listener = Listener(lab, tls=authority.server(authority.issue(f"DNS:{NAME}")))
    remote = {"role": "terminating", "psi": "sip:far@example.net", "users": ["*"],
              "next_hops": [f"sips:far.example.net;maddr={sip.CORE}"]}
    daemon = lab.start_daemon(sip={"next_hops": [BY_NAME]}, remote=[remote],
                              tls={"ca": authority.certificate})
    connect(lab).send(over("tcp", one_to_one_sds()))
    assert listener.accept().rest() == b""
    daemon.wait_for_log("the certificate does not name far.example.net")


def test_a_next_hop_that_never_shakes_hands_sees_no_plain_text(lab, authority):
    listener = Listener(lab, port=5061)
    bench = lab.start_bench(sip={"next_hops": [BY_NAME]}, tls={"ca": authority.certificate})
    assert bench.core.ask(one_to_one_sds()).status == 202
    seen = listener.accept().rest()
    assert seen.startswith(b"\x16\x03") and b"MESSAGE" not in seen
    bench.daemon.wait_for_log("timed out")


def test_who_is_refused_on_the_tls_port(lab, authority, tls):
    daemon = lab.start_daemon(tls=tls, sip={"message_timeout": "1s"})
    plain, silent = connect(lab, port=5061), connect(lab, port=5061)
    plain.send(options())
    assert b"SIP/2.0" not in plain.rest()
    assert silent.rest() == b""
    with pytest.raises((ssl.SSLError, ConnectionError)):
        connect(lab, sip.STRANGER, tls=authority.client())
    daemon.expect(streams_failed=1, streams_too_slow=1, streams_untrusted=1, requests_received=0)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_tls_1_1_is_refused(lab, authority, tls):
    daemon = lab.start_daemon(tls=tls)
    old = authority.client()
    old.set_ciphers("DEFAULT:@SECLEVEL=0")
    old.minimum_version = old.maximum_version = ssl.TLSVersion.TLSv1_1
    with pytest.raises((ssl.SSLError, ConnectionError)):
        connect(lab, tls=old)
    daemon.wait_for_log("unsupported protocol")


def test_without_a_certificate_nothing_listens_for_tls(bench):
    with pytest.raises(ConnectionRefusedError):
        connect(bench.lab, port=5061)


@pytest.mark.parametrize("key, cause", [
    ("certificate", "cannot load a PEM certificate"), ("ca", "cannot load PEM certificates"),
    ("key", "the key does not belong to")])
def test_check_names_a_bad_file(tmp_path, authority, tls, key, cause):
    wrong = authority.issue("DNS:other.example.org")["key"]
    config = write_config(tmp_path, crew_site(), tls=tls | {key: wrong})
    done = subprocess.run([program("mcdatad"), "--config", config, "--check"], capture_output=True, text=True,
                          timeout=PATIENCE)
    assert done.returncode == 1 and f"{wrong}: {cause}" in done.stderr, done.stderr
