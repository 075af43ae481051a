"""perf/pktgen against the real daemon. Only the last test needs Pktgen itself, named by $PKTGEN."""

import contextlib
import json
import os
import re
import struct
import subprocess

import pytest

from lab import sip
from lab.daemon import CPUS, ROOT, Daemon
from lab.frames import Wire, dissect, ethernet, ipv4, udp
from lab.network import Namespace
from lab.waiting import PATIENCE, wait_for

RUN = ROOT / "perf/pktgen/replay"
SENDER = "192.0.2.3", "02:00:00:00:00:03"
REQUESTS = 40
SMALL_SITE = "--users", "200", "--groups", "5"
HEADERS = 14 + 20 + 8


def run(*arguments):
    return subprocess.run([RUN, *map(str, arguments)], capture_output=True, text=True, timeout=180)


def prepare(kit, *options, server_mac="02:00:00:00:00:01", responder_mac="02:00:00:00:00:02"):
    return run("prepare", kit, "--server", sip.SERVER, server_mac, "--responder", sip.CORE, responder_mac,
               "--sender", *SENDER, "--device", "net_af_packet0,iface=wire0", "--cpus", CPUS[0], CPUS[-1],
               *SMALL_SITE, *options)


def frames_of(kit):
    data, at, frames = (kit / "requests.pcap").read_bytes(), 24, []
    assert struct.unpack_from("I16xI", data) == (0xA1B2C3D4, 1)
    while at < len(data):
        kept, size = struct.unpack_from("8xII", data, at)
        assert kept == size
        frames.append(data[at + 16:at + 16 + size])
        at += 16 + size
    return frames


class Replay(contextlib.ExitStack):
    """The daemon on a kit's configuration, with the responder and ourselves at the other end of its veth."""

    def start(self, kit, members, more_config=""):
        self.kit, self.sent = kit, 0
        server, core = (self.enter_context(contextlib.closing(Namespace(end))) for end in ("server", "core"))
        server.connect("wire0", core, "core0")
        server.use_as_wire("wire0")
        core.use_as_wire("core0")
        self.macs = {"server_mac": server.mac("wire0"), "responder_mac": core.mac("core0")}
        done = prepare(kit, "--members", members, "--requests", REQUESTS, **self.macs)
        assert done.returncode == 0, done.stderr
        config = kit / "mcdatad.toml"
        config.write_text(config.read_text().replace("[cores]\n", '[cores]\nidle = "sleep"\n') + more_config)

        log = kit / "responder.log"
        self.responder = self.enter_context(core.spawn(
            [RUN, "respond", kit, "--device", "net_af_packet0,iface=core0", "--cpu", str(CPUS[0])],
            stderr=self.enter_context(log.open("w"))))
        self.callback(self.responder.kill)
        wait_for(lambda: "ready on" in log.read_text(), log.read_text)
        self.daemon = Daemon(server, config)
        self.callback(self.daemon.stop)
        self.daemon.wait_for_log("ready on")
        self.sender_side = self.enter_context(contextlib.closing(Wire(core, "core0")))
        self.server_side = self.enter_context(contextlib.closing(Wire(server, "wire0")))

    def lap(self):
        for frame in frames_of(self.kit):
            self.sender_side.send(frame)
        self.sent += REQUESTS

    def copies(self):
        return [frame[HEADERS:] for frame in self.sender_side.frames
                if frame[HEADERS:].startswith(b"MESSAGE sip:7")]

    def answers_to(self, copy):
        call_id = re.search(rb"\r\nCall-ID: .*\n", copy)[0]
        return [frame[HEADERS:] for frame in self.server_side.frames
                if frame[HEADERS:].startswith(b"SIP/2.0 200") and call_id in frame]

    def send_as_server(self, copy):
        """Returns once the responder has answered."""
        answered = len(self.answers_to(copy))
        datagram = udp(copy, (sip.SERVER, 5060), (sip.CORE, 5060))
        self.server_side.send(ethernet(self.macs["responder_mac"], self.macs["server_mac"],
                                       ipv4(datagram, sip.SERVER, sip.CORE)))
        wait_for(lambda: len(self.answers_to(copy)) > answered, "the responder's 200")

    def summary(self):
        """The exit status and the figures."""
        (self.kit / "mcdatad.json").write_text(json.dumps(self.daemon.report()))
        (self.kit / "pktgen.json").write_text(json.dumps({"sent": self.sent}))
        self.responder.terminate()
        assert self.responder.wait(PATIENCE) == 0
        done = run("summary", self.kit)
        return done.returncode, json.loads(done.stdout)


@pytest.fixture
def replay():
    with Replay() as made:
        yield made


def assert_counts(summary, **expected):
    """Every count that is not named is zero."""
    counts = {name: value for name, value in summary.items() if value and name != "deliveries_per_second"}
    assert counts == expected


def test_the_capture_has_unique_requests_with_good_checksums(tmp_path):
    assert prepare(tmp_path, "--requests", REQUESTS).returncode == 0
    same = {"eth.src": SENDER[1], "eth.dst": "02:00:00:00:00:01", "ip.src": SENDER[0], "ip.dst": sip.SERVER,
            "ip.checksum.status": "1", "udp.checksum.status": "1", "sip.Method": "MESSAGE"}
    seen = dissect(frames_of(tmp_path), tmp_path / "copy.pcap", *same, "sip.Via.branch", "sip.Call-ID")
    for unique in "sip.Via.branch", "sip.Call-ID":
        assert len({frame.pop(unique) for frame in seen}) == REQUESTS
    assert seen == [same] * REQUESTS


@pytest.mark.parametrize("seconds, requests", [(5, 50), (3600, 352)])
def test_the_capture_lasts_for_the_run_or_beyond_timer_j(tmp_path, seconds, requests):
    done = prepare(tmp_path, "--rate", 10, "--seconds", seconds)
    assert len(frames_of(tmp_path)) == requests
    assert "needs 352 to outlast timer J." in done.stderr


def test_a_request_that_needs_fragments_is_refused(tmp_path):
    done = prepare(tmp_path, "--text-bytes", 1000)
    assert done.returncode == 1 and "does not fit one frame" in done.stderr
    assert not (tmp_path / "requests.pcap").exists()


# So that a busy machine causes no retransmission.
PATIENT_TIMERS = '[timers]\nt1 = "10s"\nt2 = "10s"\n'


@pytest.mark.parametrize("members", [1, 3])
def test_a_second_lap_within_timer_j_delivers_nothing(replay, tmp_path, members):
    replay.start(tmp_path, members, PATIENT_TIMERS)
    replay.lap()
    replay.lap()
    replay.daemon.expect(requests_repeated=REQUESTS, copies_delivered=REQUESTS * members)
    status, summary = replay.summary()
    assert_counts(summary, requests_sent=2 * REQUESTS, requests_repeated=REQUESTS, requests_accepted=REQUESTS,
                  deliveries=REQUESTS * members)
    assert status == 0


def test_a_second_lap_after_timer_j_is_delivered_again(replay, tmp_path):
    replay.start(tmp_path, 3, '[timers]\nt1 = "25ms"\n')
    for laps in 1, 2:
        wait_for(lambda: replay.daemon.counters()["requests_remembered"] == 0, "timer J")
        replay.lap()
        replay.daemon.expect(copies_delivered=laps * REQUESTS * 3)
    status, summary = replay.summary()
    assert summary.pop("duplicates") <= replay.daemon.counters()["copies_resent"]
    assert_counts(summary, requests_sent=2 * REQUESTS, requests_accepted=2 * REQUESTS,
                  deliveries=2 * REQUESTS * 3, from_later_laps=REQUESTS * 3)
    assert status == 0


def test_duplicates_strays_and_losses_are_each_counted_apart(replay, tmp_path):
    replay.start(tmp_path, 3, PATIENT_TIMERS)
    replay.lap()
    replay.daemon.expect(copies_delivered=REQUESTS * 3)
    copy = wait_for(replay.copies, "a copy")[0]
    first_answer, = wait_for(lambda: replay.answers_to(copy), "its 200")
    replay.send_as_server(copy)
    assert replay.answers_to(copy) == [first_answer] * 2
    replay.send_as_server(re.sub(rb"^MESSAGE sip:7\d{6}", b"MESSAGE sip:7999999", copy))
    replay.sent += 2

    status, summary = replay.summary()
    assert_counts(summary, requests_sent=REQUESTS + 2, requests_accepted=REQUESTS, requests_lost=2,
                  deliveries=REQUESTS * 3, duplicates=1, misdirected=1)
    assert status == 2


@pytest.mark.skipif("PKTGEN" not in os.environ, reason="set PKTGEN to a Pktgen-DPDK binary")
def test_the_lab_run_with_pktgen(tmp_path):
    done = run("lab", tmp_path, "--pktgen", os.environ["PKTGEN"], *SMALL_SITE, "--members", 3, "--rate", 100,
               "--seconds", 2, "--requests", 80)
    assert done.returncode == 0, done.stdout + done.stderr
    summary = json.loads(done.stdout)
    del summary["duplicates"]
    assert_counts(summary, requests_sent=200, requests_repeated=120, requests_accepted=80, deliveries=240)
