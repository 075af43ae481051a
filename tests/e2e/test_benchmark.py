"""perf/run and mcdata-load work, and their counts can fail. Nothing here judges speed."""

import json
import re
import socket
import subprocess

import pytest

from lab.daemon import CPUS, program
from lab.network import Namespace
from test_benchmark_cases import assert_all_delivered, benchmark

pytestmark = pytest.mark.skipif(len(CPUS) < 2, reason="the benchmark needs two CPUs")

SO_NO_CHECK = 11


def test_every_copy_arrives_and_the_floor_is_measured(tmp_path):
    status, rows, table = benchmark(tmp_path, "--users", "2000", "--groups", "20", "--floor-seconds", "0.1",
                                    "--only", "memif-1", "memif-100")
    assert status == 0, table
    for members in 1, 100:
        daemon, floor = rows["mcdatad", f"memif-{members}"], rows["floor", f"memif-{members}"]
        assert_all_delivered(daemon)
        assert not {"datagrams_fragmented", "datagrams_reassembled"} & daemon["counters"].keys()
        assert daemon["path"] == floor["path"] == "memif"
        assert (floor["lost"], floor["frames_per_copy"], floor["copy_bytes"]) == (0, 1, daemon["copy_bytes"])
        assert daemon["ratio_to_floor"] == daemon["deliveries_per_second"] / floor["deliveries_per_second"]
        assert f"{daemon['deliveries_per_second']:,.0f}" in table


def test_open_loop_with_fragments_both_ways(tmp_path):
    status, rows, table = benchmark(tmp_path, "--users", "200", "--groups", "5", "--only", "fragmented-10",
                                    "--floor-seconds", "0.1", "--rate", "500")
    assert status == 0, table
    daemon = rows["mcdatad", "fragmented-10"]
    assert_all_delivered(daemon)
    assert daemon["counters"]["datagrams_reassembled"] == daemon["requests"]
    assert daemon["counters"]["datagrams_fragmented"] >= daemon["delivered"]
    assert rows["floor", "fragmented-10"]["frames_per_copy"] == 2


def test_refusals_for_load_push_no_accepted_request_out_of_the_count(tmp_path):
    _, rows, _ = benchmark(tmp_path, "--users", "10001", "--groups", "1", "--only", "memif-10000",
                           "--rate", "1000000", "--settle", "10")
    daemon = rows["mcdatad", "memif-10000"]
    assert daemon["refused"] > 0
    assert daemon["delivered"] == 10000 * daemon["counters"]["requests_accepted"] > 0


ONE_GROUP = ["--users", "50", "--groups", "1", "--only", "memif-10", "--rate", "500", "--settle", "0.5"]


@pytest.fixture
def site(tmp_path):
    """The folder of a site with one group, on which the benchmark has just passed."""
    status, _, table = benchmark(tmp_path, *ONE_GROUP)
    assert status == 0, table
    return next((tmp_path / "sites").iterdir())


def edit(file, pattern, replacement):
    """Replaces the first match, and returns it."""
    text = file.read_text()
    file.write_text(re.sub(pattern, replacement, text, count=1, flags=re.MULTILINE))
    return re.search(pattern, text, flags=re.MULTILINE)


def failing_row(folder):
    status, rows, table = benchmark(folder, *ONE_GROUP)
    assert status == 1 and "FAILED" in table
    return rows["mcdatad", "memif-10"]


def test_a_member_who_is_not_affiliated_is_a_loss(tmp_path, site):
    edit(site / "subscribers.csv", r"sip:group.*$", "")
    row = failing_row(tmp_path)
    assert row["lost"] == row["accepted"] > 0
    assert row["accepted_but_lost"] == row["lost"]
    assert row["delivered"] == 9 * row["accepted"]
    assert row["rejected"] == row["counters"].get("requests_refused", 0) == row["requests"] - row["accepted"]
    assert row["misdirected"] == row["faults"] == 0


def test_a_copy_to_an_outsider_is_misdirected(tmp_path, site):
    outsider = edit(site / "subscribers.csv", r"^(sip:[^,]*),.*,$", r"\g<0>sip:group00000@mc.example")[1]
    edit(site / "groups/00000.xml", "<list>", f'<list><entry uri="{outsider}"/>')
    row = failing_row(tmp_path)
    assert row["misdirected"] == row["accepted"] > 0
    assert row["lost"] == row["faults"] == 0


class OtherServer:
    """Serves one-to-one SDS with compact names, and a header order and a boundary that keep changing."""

    def __init__(self, udp):
        self.udp = udp
        self.requests = []
        self.expected_answers = {}
        self.answers = []

    def serve(self, tamper):
        try:
            message, source = self.udp.recvfrom(65535)
        except TimeoutError:
            return
        head, body = message.split(b"\r\n\r\n", 1)
        start, *lines = head.split(b"\r\n")
        if start.startswith(b"SIP/2.0"):
            self.answers.append((start, lines))
            return
        echoed = [line for line in lines if re.match(b"Via|From|To|Call-ID|CSeq", line)]
        status = b"200 OK" if start.startswith(b"OPTIONS") else b"202 Accepted"
        self.udp.sendto(b"\r\n".join([b"SIP/2.0 " + status, *echoed, b"l: 0", b"", b""]), source)
        if start.startswith(b"MESSAGE"):
            self.requests.append(message)
            if len(self.requests) == 1:
                self.udp.sendto(self.probe(), source)
            for copy in tamper(len(self.requests), self.copy_of(head, body)):
                self.udp.sendto(copy, source)

    def probe(self):
        echoed = [b"v: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bKprobe", b"f: <sip:192.0.2.1>;tag=1",
                  b"t: <sip:192.0.2.2>", b"i: probe", b"CSeq: 1 OPTIONS"]
        self.expected_answers[echoed[3]] = sorted([*echoed, b"Content-Length: 0"])
        return b"\r\n".join([b"OPTIONS sip:192.0.2.2 SIP/2.0", *echoed, b"l: 0", b"", b""])

    def copy_of(self, head, body):
        serial = len(self.requests)
        sender = re.search(rb"From: <sip:7(\d+)", head)[1]
        target = re.search(rb'entry uri="sip:unit(\d+)', body)[1]
        fields = (b"<mcdata-request-uri>sip:unit%s@mc.example</mcdata-request-uri>"
                  b"<mcdata-calling-user-id>sip:unit%s@mc.example</mcdata-calling-user-id>")
        body = body.replace(b"</request-type>", b"</request-type>" + fields % (target, sender))
        boundary = b"edge" * (1 + serial % 2)
        body = body.replace(b"--sds-part", b"--" + boundary)
        vias = [b"v: SIP/2.0/UDP %s;branch=z9hG4bK%06d" % (host, serial)
                for host in (b"192.0.2.1", b"b.example")]
        echoed = [b"\r\n".join(vias), b"f: <sip:7%s@ims.example>;tag=1" % sender,
                  b"t: <sip:7%s@ims.example>" % target, b"i: %06d" % serial, b"CSeq: 1 MESSAGE"]
        self.expected_answers[echoed[3]] = sorted([*vias, *echoed[1:], b"Content-Length: 0"])
        lines = [*echoed, *re.findall(rb"(?:P-Asserted|Accept-Contact|Max-Forwards)[^\r]*", head),
                 b"c: multipart/mixed;boundary=" + boundary, b"l: %d" % len(body)]
        turn = serial % 3
        lines = lines[turn:] + lines[:turn]
        return b"\r\n".join([b"MESSAGE sip:7%s@ims.example SIP/2.0" % target, *lines, b"", body])


@pytest.fixture
def against_other_server(tmp_path):
    """Runs mcdata-load over a veth against a kernel socket, whose stack needs ARP and checks checksums."""
    (tmp_path / "roster.json").write_text(json.dumps({
        "users": 1000, "recipients": 1, "groups": [], "psi": "sip:mcdata@mc.example",
        "public_identity": "sip:7###@ims.example", "mcdata_id": "sip:unit###@mc.example",
        "client_id": "urn:client:###", "group_id": "sip:group#@mc.example"}))
    near, far = Namespace("load"), Namespace("other")
    near.connect("wire0", far, "host0")
    near.use_as_wire("wire0")
    far.use_as_host("host0", "192.0.2.1/24")
    near.wait_for_carrier("wire0")

    def run(tamper, *options, checksums=True):
        with far.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
            udp.bind(("192.0.2.1", 5060))
            udp.settimeout(0.05)
            server = OtherServer(udp)
            with near.spawn([program("perf/mcdata-load"), "sds", "--device", "net_af_packet0,iface=wire0",
                             "--cpu", str(CPUS[0]), "--own", "192.0.2.2:5060", "--far", "192.0.2.1:5060",
                             "--roster", tmp_path / "roster.json", "--warm-up", "0", "--seconds", "0.5",
                             "--outstanding", "16", *options], stdout=subprocess.PIPE) as generator:
                while generator.poll() is None:
                    server.serve(tamper)
                    udp.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, bool(server.requests) and not checksums)
                return generator.returncode, json.load(generator.stdout), server

    yield run
    near.close()
    far.close()


def test_another_servers_copies_get_complete_answers(against_other_server):
    status, result, server = against_other_server(lambda _, copy: [copy])
    assert status == 0, result
    assert result["delivered"] == len(server.requests) == len(server.answers) - 1 >= 16
    assert (result["layouts_learnt"], result["options_answered"]) == (6, 1)
    for start, lines in server.answers:
        assert start == b"SIP/2.0 200 OK"
        untagged = [re.fullmatch(rb"(t: .*);tag=\w+", line)[1] if line.startswith(b"t:") else line
                    for line in lines]
        call_id = next(line for line in lines if line.startswith(b"i:"))
        assert sorted(untagged) == server.expected_answers[call_id]
    for field in rb"branch=(\w+)", rb"Call-ID: (\w+)", rb"tag=(\w+)", rb"signalling\r\n\r\n.{22}(.{16})":
        values = {re.search(field, request, re.DOTALL)[1] for request in server.requests}
        assert len(values) == result["requests"]


def test_each_wrong_copy_is_counted_once(against_other_server):
    def tamper(serial, copy):
        return {2: [], 3: [copy] * 3, 4: [copy.replace(b"crews", b"crows")]}.get(serial, [copy])

    status, result, _ = against_other_server(tamper, "--sample-every", "1")
    assert status == 2
    assert (result["lost"], result["duplicate"], result["faults"], result["misdirected"]) == (1, 2, 1, 0)
    assert result["first_fault"] == "A copy's payload differs from the request's"


def test_a_proxy_may_not_change_the_body(against_other_server):
    status, result, _ = against_other_server(lambda _, copy: [copy], "--proxy")
    assert (status, result["lost"]) == (2, 0)
    assert result["first_fault"] == "A forked copy's body differs from the request's"


def test_only_a_request_with_every_copy_has_a_latency(against_other_server):
    _, result, _ = against_other_server(lambda serial, copy: [copy] * (serial % 3), "--rate", "100",
                                        "--settle", "1")
    assert 0 < result["latency_samples"] == result["delivered"] == result["requests"] - result["lost"]
    assert result["accepted_but_lost"] == result["lost"] > 0


def test_a_report_that_is_accepted_but_not_forwarded_is_lost(against_other_server):
    status, result, _ = against_other_server(lambda _, copy: [copy] * (b"mcdata-payload" in copy),
                                             "--reports", "sip:controlling@mc.example", "--settle", "0.5")
    assert (status, result["lost"], result["faults"]) == (2, 0, 0)
    assert result["reports_lost"] == result["reports_accepted"] == result["delivered"] > 0


def test_a_copy_without_a_checksum_is_a_fault(against_other_server):
    status, result, _ = against_other_server(lambda _, copy: [copy], checksums=False)
    assert (status, result["lost"], result["first_fault"]) == (2, 0, "A UDP checksum is wrong or absent")
