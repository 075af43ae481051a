"""VLAN tags, the MTU and the DSCP on the wire, with Wireshark as the judge."""

import pytest

from lab import sip
from lab.bench import identities
from lab.frames import dissect, ethernet, ipv4, tagged, udp
from lab.topology import insert_switch, start_bench_on
from lab.traffic import assert_crew_gets, workers
from lab.waiting import wait_for

VLAN, DSCP = 100, 46
GOOD = "1"
NEIGHBOUR_SOLICITATION, NEIGHBOUR_ADVERTISEMENT = "135", "136"

# Wireshark also reads a whole SIP message as a string, so it says this of any body with a zero octet.
BINARY_BODY_REMARK = "Trailing stray characters"

FIELDS = ["frame.len", "_ws.malformed", "_ws.expert.message", "vlan.id", "vlan.priority", "arp.opcode",
          "icmpv6.type", "ip.checksum.status", "ip.dsfield.dscp", "ipv6.tclass.dscp", "udp.checksum.status",
          "ip.fragment.count", "ipv6.fragment.count", "sip.Status-Code", "sip.r-uri"]


def sent_by_daemon(bench, wire):
    """Ends the capture, and returns what tshark makes of the daemon's frames. It must find no fault."""
    marker = bench.core.ask(sip.request("OPTIONS"))
    # Its start, since a small MTU cuts it in two.
    wait_for(lambda: any(marker.raw[:300] in frame for frame in wire.frames), "the capture to catch up")
    port_mac = bytes.fromhex(bench.lab.server.mac("wire0").replace(":", ""))
    ours = dissect([frame for frame in wire.frames if frame[6:12] == port_mac],
                   bench.lab.folder / "wire.pcap", *FIELDS)
    for frame in ours:
        assert not frame["_ws.malformed"], frame
        assert frame["_ws.expert.message"] in ("", frame["sip.r-uri"] and BINARY_BODY_REMARK), frame
        assert frame["ip.checksum.status"] in ("", GOOD), frame
        if frame["sip.r-uri"] or frame["sip.Status-Code"]:
            assert frame["udp.checksum.status"] == GOOD, frame
    return ours


def carrying_sip(frames):
    return [frame for frame in frames if not frame["arp.opcode"] and not frame["icmpv6.type"]]


@pytest.mark.parametrize("family", [4, 6])
def test_every_frame_is_tagged_marked_and_well_formed(lab, family):
    trunk = insert_switch(lab, VLAN)
    bench = start_bench_on(lab, family, port={"vlan": VLAN, "dscp": DSCP}, cores=workers(2))
    # The core must now ask for our address, whatever it has overheard.
    lab.network.run("ip neighbour flush dev core0")
    for text in b"odd", b"even", b"x" * 4000, b"x" * 4001:
        assert_crew_gets(bench.core, text)

    ours = sent_by_daemon(bench, trunk)

    assert {frame["vlan.id"] for frame in ours} == {str(VLAN)}
    if family == 4:
        assert {"1", "2"} <= {frame["arp.opcode"] for frame in ours}
    else:
        assert {NEIGHBOUR_SOLICITATION, NEIGHBOUR_ADVERTISEMENT} <= {frame["icmpv6.type"] for frame in ours}
    dscp, fragments = (("ip.dsfield.dscp", "ip.fragment.count") if family == 4
                       else ("ipv6.tclass.dscp", "ipv6.fragment.count"))
    assert {(frame[dscp], frame["vlan.priority"]) for frame in carrying_sip(ours)} == {(str(DSCP), "5")}
    assert 1500 < max(int(frame["frame.len"]) for frame in ours) <= 1518
    assert {frame["sip.r-uri"] for frame in ours if frame[fragments]} == set(identities("ben", "cara"))


@pytest.mark.parametrize("own, served, dropped", [
    pytest.param(VLAN, [[VLAN], [7 << 13 | VLAN]], [[], [VLAN + 1], [VLAN + 2048], [0], [VLAN + 1, VLAN]],
                 id="tagged"),
    # IEEE 802.1Q: a tag with VLAN ID 0 carries a priority and nothing else.
    pytest.param(None, [[], [5 << 13]], [[VLAN], [1]], id="untagged"),
])
def test_only_our_vlan_is_served(lab, own, served, dropped):
    daemon = lab.start_daemon(port={"vlan": own} if own else {}, timers={"drain": "0s"})
    wire, macs = lab.wire(), (lab.server.mac("wire0"), lab.network.mac("core0"))
    for tags in dropped + served:
        frame = ethernet(*macs, ipv4(udp(bytes(sip.request("OPTIONS")))))
        for control in reversed(tags):
            frame = tagged(frame, control)
        wire.send(frame)
    daemon.expect(drop_frame_other_vlan=len(dropped), requests_received=len(served))


@pytest.mark.parametrize("family, mtu", [(4, 9000), (6, 9000), (4, 576), (6, 1280)])
def test_frames_fill_the_mtu_and_never_pass_it(lab, family, mtu):
    lab.server.run(f"ip link set wire0 mtu {mtu}")
    lab.network.run(f"ip link set core0 mtu {mtu}")
    wire = lab.wire()
    bench = start_bench_on(lab, family, port={"mtu": mtu})
    for text in b"x" * 7000, b"x" * 20000:
        assert_crew_gets(bench.core, text)

    ours = sent_by_daemon(bench, wire)

    assert mtu - 8 < max(int(frame["frame.len"]) for frame in ours) - 14 <= mtu
    whole = [frame for frame in ours
             if frame["sip.r-uri"] and not frame["ip.fragment.count"] and not frame["ipv6.fragment.count"]]
    assert {frame["sip.r-uri"] for frame in whole} == set(identities("ben", "cara") if mtu == 9000 else [])
    assert {frame["ip.dsfield.dscp"] + frame["ipv6.tclass.dscp"] for frame in carrying_sip(ours)} == {"0"}
