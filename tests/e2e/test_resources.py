"""CPUs, the allocator, the heap and the mbuf pool."""

import os
from pathlib import Path

from lab import sip
from lab.core import response_to
from lab.daemon import CPUS
from lab.mcdata import group_sds, one_to_one_sds
from lab.waiting import wait_for
from shared_site import BRIGADE, SIGNALLING_LIMIT


def run_mixed_traffic(bench):
    stranger = bench.lab.socket(sip.STRANGER)
    bench.core.answer = lambda copy: response_to(copy, 480 if copy.uri.startswith("sip:cara") else 200)
    for _ in range(25):
        repeated = group_sds()
        for request, status in [
            (repeated, 202), (repeated, 202), (one_to_one_sds(), 202),
            (one_to_one_sds(target="offline"), 202),
            (group_sds(text=b"x" * SIGNALLING_LIMIT), 202), (group_sds("nobody"), 404),
            (group_sds("anna", "only-115"), 403), (group_sds().set("Call-ID"), 400),
            (sip.request("OPTIONS"), 200), (sip.request("REFER"), 405), (sip.request("BYE"), 481),
        ]:
            assert bench.core.ask(request).status == status
        bench.core.send(b"not SIP")
        stranger.send(group_sds())
    bench.submit(group_sds(BRIGADE[0], "brigade"))
    bench.daemon.expect(requests_accepted=101, drop_untrusted_source=25, drop_request_unanswerable=25)


def test_the_worker_has_its_cpu_to_itself(bench):
    tasks = Path(f"/proc/{bench.daemon.process.pid}/task").iterdir()
    cpus = [((task / "comm").read_text().strip(), os.sched_getaffinity(int(task.name))) for task in tasks]
    assert [allowed for name, allowed in cpus if name == "worker-0"] == [{CPUS[-1]}]
    assert {cpu for name, allowed in cpus if name != "worker-0" for cpu in allowed} == {CPUS[0]}


def test_jemalloc_is_the_allocator(bench):
    assert "libjemalloc" in Path(f"/proc/{bench.daemon.process.pid}/maps").read_text()
    # jemalloc keeps this count, so it moves only if malloc is jemalloc's.
    assert 0 < bench.daemon.report()["control_heap_bytes"] < bench.daemon.report()["control_heap_bytes"]


def test_workers_never_touch_the_heap(bench):
    run_mixed_traffic(bench)
    report = bench.daemon.report()
    assert report["counters"]["worker_heap_bytes"] == 0
    assert report["control_heap_bytes"] > 0


def test_the_mbuf_pool_refills(bench):
    def in_use():
        return bench.daemon.counters()["mbufs_in_use"]
    # The pool is counted while the worker runs, so one reading can be a burst too high.
    idle = min(in_use() for _ in range(10))
    run_mixed_traffic(bench)
    wait_for(lambda: in_use() <= idle, lambda: f"{in_use()} mbufs in use to fall to {idle}")
    assert bench.daemon.counters()["rx_nombuf"] == 0
