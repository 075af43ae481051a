"""A radio's day, from log-on to log-off, over TCP and on the DPDK port."""

import live_site
from lab import sip
from lab.core import accept, response_to
from lab.decode import PIDF
from lab.frames import dissect
from lab.live import ACCEPTED, OK, Live, statuses
from lab.mcdata import SIGNALLING
from lab.publish import affiliate, log_off, log_on, register, subscribe
from lab.reports import UNDELIVERED, Sds
from lab.site import Client
from lab.streams import Listener, connect, over
from lab.tokens import mint
from lab.traffic import workers
from lab.waiting import wait_for
from lab.warnings import refusal


def test_over_tcp(loopback):
    listener = Listener(loopback)
    live = Live(loopback, live_site.build(), cores=workers(2), timers={"tdp1": "10ms"},
                sip={"next_hops": [f"sip:{sip.CORE}:5060;transport=tcp"]})
    inward = connect(loopback)

    def ask(request):
        return inward.ask(over("tcp", request)).outcome
    assert ask(log_on("anna", mint("anna", signer="forger"))) == refusal(101)
    for request in log_on("anna"), register("ben"), affiliate("ben", "crew"), subscribe("ben", expires=0):
        assert ask(request) == OK
    outward = listener.accept()

    def take(answer=accept):
        while (request := outward.receive()).method == "OPTIONS":
            outward.send(accept(request))
        outward.send(answer(request))
        return request
    notify = take()
    assert notify.presence.statuses == statuses("ben", "crew") and "/TCP" in notify.header("Via")

    sds = Sds()
    assert ask(sds.request()) == ACCEPTED
    first = take(lambda copy: response_to(copy, 480))
    assert take().parts == first.parts
    live.daemon.wait_for_levels(held_copies=0)
    assert ask(sds.report("ben", UNDELIVERED)) == OK
    assert take().parts == first.parts

    notification = sds.notification()
    assert ask(sds.report("ben", notification)) == ACCEPTED
    report = take()
    assert (report.uri, report.part(SIGNALLING)) == (Client("anna").identity, notification.content)
    assert ask(log_off("ben")) == OK
    assert ask(sds.report("ben")) == refusal(141)


def test_on_the_port_with_wireshark_as_the_judge(lab):
    wire = lab.wire()
    live = Live(lab, live_site.build(), cores=workers(2), timers={"tdp1": "10ms"})
    live.log_on("anna", "crew", token=mint("anna", "RS256"))
    live.expect_ok(register("ben"))
    subscription = live.subscribe("ben")
    subscription.next()
    live.affiliate("ben", "crew")
    subscription.wait_for(statuses("ben", "crew"))
    for _ in range(4):
        sds = live.send(Sds(group="crew"), 2)
        (again,) = live.submit(sds.report("ben", UNDELIVERED), copies=1).copies
        assert again.message_id == sds.id
        live.submit(sds.report("ben"), copies=1).assert_delivered("anna")
    live.log_off("anna")
    assert not live.is_bound("anna")
    assert live.daemon.counters()["worker_heap_bytes"] == 0

    marker = live.core.ask(sip.request("OPTIONS"))
    wait_for(lambda: any(marker.raw in frame for frame in wire.frames), "the capture to catch up")
    frames = dissect(list(wire.frames), lab.folder / "live.pcap", "ip.src", "sip.CSeq.method", "sip.Method",
                     "sip.Content-Type", "xml.attribute", "_ws.malformed", "_ws.expert.message")
    ours = [frame for frame in frames
            if frame["ip.src"] == sip.SERVER and frame["sip.CSeq.method"] not in ("", "MESSAGE", "OPTIONS")]
    assert {frame["sip.CSeq.method"] for frame in ours} == {"PUBLISH", "REGISTER", "SUBSCRIBE", "NOTIFY"}
    assert [frame for frame in ours if frame["_ws.malformed"] or frame["_ws.expert.message"]] == []
    notifies = [frame for frame in ours if frame["sip.Method"] == "NOTIFY"]
    assert [frame["sip.Content-Type"] for frame in notifies] == [PIDF] * 2
    assert 'status="affiliated"' in notifies[-1]["xml.attribute"]
