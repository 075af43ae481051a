"""The af_xdp driver on a veth."""

import pytest

from lab.mcdata import group_sds
from lab.network import is_real_root
from lab.topology import start_bench_on
from lab.traffic import (NO_RESENDING, assert_each_reached_the_crew_once, drops, numbered, send_accepted,
                         workers)


@pytest.fixture(autouse=True)
def real_root():
    if not is_real_root():
        pytest.skip("af_xdp loads a BPF program, which a user namespace may not: run the tests as root")


# The driver counts only combined channels, of which a veth has none, so it gives us one queue.
@pytest.mark.parametrize("count, family", [(1, 6), (2, 4)])
def test_messages_cross_af_xdp(lab, count, family):
    bench = start_bench_on(lab, family, port={"device": "net_af_xdp0,iface=wire0"}, cores=workers(count),
                           timers=NO_RESENDING)
    assert f"net_af_xdp: 1 queue pair(s) for {count} worker(s)" in bench.daemon.log()
    # More frames than a ring holds, so that buffers must be reused.
    requests = [*numbered(60), *(group_sds(text=b"%8000d" % number) for number in range(200))]

    send_accepted(bench.core, requests)

    bench.daemon.expect(requests_accepted=260, copies_delivered=520, worker_heap_bytes=0, rx_nombuf=0)
    assert_each_reached_the_crew_once(requests, bench.core.requests)
    assert all(worker["copies_delivered"] for worker in bench.daemon.report()["workers"])
    assert not drops(bench.daemon).keys() - {"drop_frame_not_ours"}
