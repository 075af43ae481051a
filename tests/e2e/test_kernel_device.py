"""`device = "kernel"`: plain sockets on loopback, with no privileges."""

import subprocess
from pathlib import Path

import pytest

from lab import sip
from lab.bench import Bench
from lab.daemon import program, write_config
from lab.mcdata import group_sds
from lab.site import crew_site
from lab.topology import need_ipv6, udp_hop
from lab.traffic import (NO_RESENDING, assert_each_reached_the_crew_once, drops, numbered, send_accepted,
                         workers)
from lab.waiting import PATIENCE

NO_CAPABILITIES = ["setpriv", "--bounding-set=-all", "--inh-caps=-all", "--no-new-privs"]
V4, V6 = "127.0.0.1", "::1"
CORE_PORT = 5070


def tables(*addresses):
    if V6 in addresses:
        need_ipv6()
    return {"port": {"device": "kernel", "addresses": list(addresses)}, "cores": workers(2),
            "sip": {"trusted": list(addresses), "next_hops": [udp_hop(addresses[0], CORE_PORT)]},
            "timers": NO_RESENDING}


def start(lab, *addresses):
    daemon = lab.start_daemon(wrapper=NO_CAPABILITIES, **tables(*addresses))
    core = lab.socket(addresses[0], CORE_PORT, lab.server, server=(addresses[0], 5060))
    return Bench(lab, daemon, core, core).reset()


@pytest.mark.parametrize("address", [V4, V6])
def test_two_workers_serve_loopback(lab, address):
    bench = start(lab, address)
    assert "CapPrm:\t0000000000000000" in Path(f"/proc/{bench.daemon.process.pid}/status").read_text()
    requests = numbered(60)

    send_accepted(bench.core, requests)
    send_accepted(bench.core, requests)
    requests.append(group_sds(text=b"x" * 50000))
    send_accepted(bench.core, requests[-1:])

    bench.daemon.expect(requests_accepted=61, requests_repeated=60, copies_delivered=122)
    assert_each_reached_the_crew_once(requests, bench.core.requests)
    assert {each.source for each in bench.core.requests + bench.core.responses} == {(address, 5060)}
    for worker in bench.daemon.report()["workers"]:
        assert worker["copies_delivered"] > 0 and worker["worker_heap_bytes"] == 0
    assert drops(bench.daemon) == {}


def test_both_families_at_once(lab):
    bench = start(lab, V4, V6)
    result = bench.submit(group_sds(), lab.socket(V6, 0, lab.server, server=(V6, 5060)))
    result.assert_delivered("ben", "cara")
    assert result.response.source == (V6, 5060)


def test_an_untrusted_source_is_dropped(lab):
    bench = start(lab, V4)
    lab.socket("127.0.0.2", 0, lab.server, server=(V4, 5060)).send(group_sds())
    bench.daemon.expect(drop_untrusted_source=1, requests_received=0)


@pytest.mark.parametrize("holder", ["another program", "another daemon"])
def test_a_port_in_use_is_a_clear_error(lab, holder):
    if holder == "another daemon":
        start(lab, V4)
    else:
        lab.socket(V4, 5060, lab.server)
    config = write_config(lab.folder, crew_site(), **tables(V4))

    process = lab.spawn([*NO_CAPABILITIES, program("mcdatad"), "--config", config], lab.server,
                        stderr=subprocess.PIPE, text=True)

    log = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1 and "ready on" not in log, log
    assert f"{V4}:5060" in log.splitlines()[-1] and "in use" in log.splitlines()[-1]
    if holder == "another daemon":
        assert lab.socket(V4, 0, lab.server, server=(V4, 5060)).ask(sip.request("OPTIONS")).status == 200
