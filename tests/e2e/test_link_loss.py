"""The link goes and comes back, with no restart."""

import pytest

from lab import sip
from lab.core import accept, ignore
from lab.network import is_real_root
from lab.topology import udp_hop
from lab.traffic import (STEADY_RESENDING, assert_crew_gets, assert_each_reached_the_crew_once, numbered,
                         send_accepted, workers)
from lab.waiting import wait_for

DEVICES = {"af_packet": "net_af_packet0,iface=wire0,qpairs=2", "af_xdp": "net_af_xdp0,iface=wire0"}
ENDS = ["far end", "our end"]


def set_link(lab, end, state):
    host, interface = (lab.network, "core0") if end == "far end" else (lab.server, "wire0")
    host.run(f"ip link set {interface} {state}")


def wait_for_link(daemon, state, times=1):
    wait_for(lambda: daemon.log().count(f"link is {state}") >= times, lambda: f"{state}:\n{daemon.log()}")


@pytest.mark.parametrize("end", ENDS)
@pytest.mark.parametrize("driver", DEVICES)
def test_accepted_messages_arrive_when_the_link_returns(lab, driver, end):
    if driver == "af_xdp" and not is_real_root():
        pytest.skip("af_xdp needs root")
    # The second hop is there to be probed, which gives the test a view of the daemon's clock.
    bench = lab.start_bench(port={"device": DEVICES[driver]}, cores=workers(2), timers=STEADY_RESENDING,
                            sip={"next_hops": [udp_hop(sip.CORE), udp_hop(sip.CORE, 5070)],
                                 "probe_interval": "100ms"})
    daemon, core = bench.daemon, bench.core

    for outage in 1, 2:
        core.answer = ignore
        requests = numbered(20, first=100 * outage)
        send_accepted(core, requests)
        set_link(lab, end, "down")
        wait_for_link(daemon, "down", outage)
        four_rounds_on = daemon.counted()["probes_sent"] + 16
        wait_for(lambda: daemon.counted()["probes_sent"] >= four_rounds_on, "the outage to outlast timer E")

        core.requests.clear()
        core.answer = accept
        set_link(lab, end, "up")
        wait_for_link(daemon, "up", outage)

        daemon.expect(copies_delivered=40 * outage, copies_timed_out=0)
        core.mark()
        assert_each_reached_the_crew_once(requests, core.requests)
    assert_crew_gets(core, b"afterwards")


def test_a_daemon_that_starts_without_a_carrier(lab):
    core = lab.socket(sip.CORE, 5060)
    set_link(lab, "far end", "down")
    daemon = lab.start_daemon()
    wait_for_link(daemon, "down")
    set_link(lab, "far end", "up")
    wait_for_link(daemon, "up")
    lab.network.wait_for_carrier("core0")
    assert_crew_gets(core, b"at last")


def test_a_daemon_stops_cleanly_without_a_link(lab):
    bench = lab.start_bench(timers=STEADY_RESENDING | {"drain": "300ms"})
    bench.core.answer = ignore
    send_accepted(bench.core, numbered(5))
    set_link(lab, "our end", "down")
    wait_for_link(bench.daemon, "down")
    bench.daemon.process.terminate()
    assert bench.daemon.wait_for_exit()["copies_abandoned"] == 10
