"""SIPp at both ends: one sends a group SDS, and another receives the copies."""

import subprocess
from pathlib import Path

from lab import sip
from lab.bench import identities
from lab.site import uri
from lab.waiting import PATIENCE, wait_for

SCENARIOS = Path(__file__).resolve().parent / "sipp"


def start_sipp(lab, scenario, port, calls, *arguments):
    command = ["sipp", "-sf", SCENARIOS / scenario, "-i", sip.CORE, "-p", str(port), "-m", str(calls),
               "-ci", "127.0.0.1", "-nostdin", *arguments]
    return lab.spawn(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")


def test_sipp_sends_and_receives(lab):
    daemon = lab.start_daemon()
    log = lab.folder / "copies.log"
    receiver = start_sipp(lab, "receive-sds.xml", 5060, 2, "-trace_logs", "-log_file", log)
    wait_for(lambda: lab.network.has_udp_listener(5060) or receiver.poll() is not None, "SIPp to listen")

    sender = start_sipp(lab, "send-group-sds.xml", 5062, 1, sip.SERVER)

    for process in sender, receiver:
        output, _ = process.communicate(timeout=PATIENCE)
        assert process.returncode == 0, output
    assert sorted(line.split() for line in log.read_text().splitlines()) == [
        [identity, uri("anna"), uri("crew")] for identity in identities("ben", "cara")]
    daemon.expect(requests_accepted=1, copies_delivered=2)
