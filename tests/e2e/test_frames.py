"""Frames that the fast path must refuse or put together, and checksums on a port that offloads them."""

import contextlib

import pytest

from lab import sip
from lab.bench import identities
from lab.decode import Received
from lab.frames import Wire, dissect, ethernet, ipv4, udp
from lab.mcdata import group_sds
from lab.waiting import wait_for

IP_CHECKSUM, UDP_CHECKSUM = 10, 26  # offsets in a packet


def flip(packet, offset):
    return packet[:offset] + bytes([packet[offset] ^ 0x10]) + packet[offset + 1:]


BAD_PACKETS = {
    "IP checksum": ("drop_ip_checksum", lambda sds: flip(ipv4(udp(sds)), IP_CHECKSUM)),
    "UDP checksum": ("drop_udp_checksum", lambda sds: flip(ipv4(udp(sds)), UDP_CHECKSUM)),
    "a flipped bit in the body": ("drop_udp_checksum", lambda sds: ipv4(flip(udp(sds), len(sds) - 20))),
    "IP length beyond the frame": ("drop_ip_malformed", lambda sds: ipv4(udp(sds))[:-1]),
    "half an IP header": ("drop_ip_malformed", lambda sds: ipv4(udp(sds))[:10]),
    "UDP length beyond the packet": ("drop_udp_malformed", lambda sds: ipv4(udp(sds)[:-1])),
    "half a UDP header": ("drop_udp_malformed", lambda sds: ipv4(udp(sds)[:4])),
    "another IP address": ("drop_frame_not_ours", lambda sds: ipv4(udp(sds), destination="192.0.2.99")),
}

GOOD_PACKETS = {
    "plain": lambda sds: ipv4(udp(sds)),
    "no UDP checksum": lambda sds: ipv4(udp(sds)[:6] + bytes(2) + sds),
    "IP options": lambda sds: ipv4(udp(sds), options=b"\x01\x01\x01\x00"),
    "padding after the packet": lambda sds: ipv4(udp(sds)) + b"\xaa" * 7,
}


def inject(lab, packet):
    with contextlib.closing(Wire(lab.network, "core0")) as wire:
        wire.send(ethernet(lab.server.mac("wire0"), lab.network.mac("core0"), packet))


@pytest.mark.parametrize("name", BAD_PACKETS)
def test_a_bad_packet_is_counted(bench, name):
    counter, build = BAD_PACKETS[name]
    inject(bench.lab, build(bytes(group_sds())))
    bench.daemon.expect(**{counter: 1}, requests_received=0)


@pytest.mark.parametrize("name", GOOD_PACKETS)
def test_a_good_packet_is_served(bench, name):
    inject(bench.lab, GOOD_PACKETS[name](bytes(group_sds())))
    assert bench.core.final_response().status == 202
    bench.daemon.expect(copies_delivered=2)


@pytest.mark.parametrize("size", [500, 4000])
def test_a_request_in_fragments(lab, size):
    bench = lab.start_bench()
    request = group_sds(text=b"x" * size)
    assert len(bytes(request)) > 1500
    bench.core.send(request)
    bench.daemon.expect(requests_accepted=1, datagrams_fragmented=2)
    assert [copy.payloads for copy in bench.core.wait_for_copies(2)] == [[b"x" * size]] * 2


def test_a_frame_far_beyond_the_mtu_is_counted_and_harms_nothing(lab):
    bench = lab.start_bench()
    lab.server.run("ip link set wire0 mtu 65535")
    lab.network.run("ip link set core0 mtu 65535")

    bench.core.send(group_sds(text=b"x" * 8000))

    bench.submit(group_sds()).assert_delivered("ben", "cara")
    counted = bench.daemon.counted()
    assert (counted["drop_frame_malformed"] + counted["drop_ip_malformed"], counted["copies_sent"]) == (1, 2)


def test_unfinished_checksums_from_a_veth_are_counted(lab):
    bench = lab.start_bench()
    lab.network.run("ethtool -K core0 tx on")
    bench.core.send(group_sds())
    bench.daemon.expect(drop_udp_checksum=1, requests_received=0)


def test_checksums_on_a_port_that_offloads_them(lab):
    core_mac = "02:00:00:00:00:02"
    daemon = lab.start_daemon(port={"device": "net_tap0,iface=port0", "tap": False,
                                    "neighbours": [{"address": sip.CORE, "mac": core_mac}]})
    assert "checksums in the port" in daemon.log()
    lab.server.use_as_wire("port0")
    wire, port_mac = lab.wire("port0", lab.server), lab.server.mac("port0")

    def send(packet):
        wire.send(ethernet(port_mac, core_mac, packet))

    def sent():
        return [frame for frame in wire.frames if frame.startswith(ethernet(core_mac, port_mac, b""))]

    for name in "IP checksum", "UDP checksum":
        send(BAD_PACKETS[name][1](bytes(group_sds())))
    daemon.expect(drop_ip_checksum=1, drop_udp_checksum=1, requests_received=0)

    send(ipv4(udp(bytes(group_sds()))))
    wait_for(lambda: len(sent()) >= 3, "the answer and both copies")
    first = sent()[:3]
    messages = [Received(frame[42:]) for frame in first]
    assert [each.status for each in messages if each.is_response] == [202]
    assert sorted(each.uri for each in messages if not each.is_response) == identities("ben", "cara")
    verdicts = dissect(first, lab.folder / "offload.pcap", "ip.checksum.status", "udp.checksum.status")
    assert verdicts == [{"ip.checksum.status": "1", "udp.checksum.status": "1"}] * 3
