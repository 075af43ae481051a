"""IPv6, alone and beside IPv4."""

import re
import socket
import struct

import pytest

from lab import sip
from lab.bench import Bench, Lab, identities
from lab.frames import ETH_P_IPV6, ethernet, ipv6, udp
from lab.mcdata import group_sds
from lab.topology import FAR_CORE6, add_far_host, add_ipv6, core_socket, start_bench_on, udp_hop
from lab.waiting import PATIENCE

ENDS = (sip.CORE6, 5060), (sip.SERVER6, 5060)
ECHO_REQUEST, ECHO_REPLY = 128, 129


@pytest.fixture(scope="module")
def shared_bench6(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("ipv6")) as lab:
        yield start_bench_on(lab, 6)


@pytest.fixture
def bench6(shared_bench6):
    return shared_bench6.reset()


def inject(lab, packet):
    lab.wire().send(ethernet(lab.server.mac("wire0"), lab.network.mac("core0"), packet, ETH_P_IPV6))


def test_a_group_message_over_ipv6(bench6):
    result = bench6.submit(group_sds().set("Via", sip.via(f"[{sip.CORE6}]:5060", parameters="")))
    result.assert_delivered("ben", "cara")
    for copy in result.copies:
        assert (copy.source, copy.payloads) == ((sip.SERVER6, 5060), [b"hello"])
        assert re.match(rf"SIP/2\.0/UDP \[{sip.SERVER6}\](:5060)?;", copy.header("Via"))


def test_received_is_an_address_without_brackets(bench6):
    response = bench6.core.ask(sip.request("OPTIONS").set("Via", sip.via("core.example.org")))
    assert {f"received={sip.CORE6}", "rport=5060"} <= set(response.header("Via").split(";"))


def test_neighbour_discovery_and_ping_go_through_the_tap(bench6):
    network = bench6.lab.network
    network.run("ip -6 neighbour flush dev core0")
    echo = struct.pack("!HH", 7, 1) + b"are you there"
    with network.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as icmp:
        icmp.settimeout(PATIENCE)
        icmp.sendto(struct.pack("!BBH", ECHO_REQUEST, 0, 0) + echo, (sip.SERVER6, 0))
        packet, source = next(each for each in iter(lambda: icmp.recvfrom(1500), None)
                              if each[0][0] == ECHO_REPLY)
    assert (source[0], packet[4:]) == (sip.SERVER6, echo)
    assert bench6.lab.server.mac("wire0") in network.run(f"ip -6 neighbour show {sip.SERVER6}")
    assert bench6.daemon.counted()["frames_to_kernel"] >= 2


def test_destination_options_are_stepped_over(bench6):
    padding = bytes([socket.IPPROTO_UDP, 0, 1, 4, 0, 0, 0, 0])
    inject(bench6.lab, ipv6(padding + udp(bytes(group_sds()), *ENDS), next_header=socket.IPPROTO_DSTOPTS))
    assert bench6.core.final_response().status == 202


def test_a_datagram_without_a_checksum_is_dropped(bench6):
    """RFC 8200 8.1."""
    datagram = udp(bytes(group_sds()), *ENDS)
    inject(bench6.lab, ipv6(datagram[:6] + bytes(2) + datagram[8:]))
    bench6.daemon.expect(drop_udp_checksum=1, requests_received=0)


def test_an_untrusted_ipv6_source_is_dropped(bench6):
    stranger = "2001:db8::4"
    inject(bench6.lab, ipv6(udp(bytes(group_sds()), (stranger, 5060), ENDS[1]), stranger))
    bench6.daemon.expect(drop_untrusted_source=1, requests_received=0)


@pytest.mark.parametrize("hop_family", [4, 6])
def test_both_families_at_once(lab, hop_family):
    add_ipv6(lab.network)
    cores = {family: core_socket(lab, family) for family in (4, 6)}
    daemon = lab.start_daemon(port={"addresses": [f"{sip.SERVER}/24", f"{sip.SERVER6}/64"]},
                              sip={"trusted": [sip.CORE, sip.CORE6],
                                   "next_hops": [udp_hop(sip.CORE if hop_family == 4 else sip.CORE6)]})

    for core in cores.values():
        response = core.ask(group_sds(text=b"x" * 4000))
        assert (response.status, response.source) == (202, core.server)

    daemon.expect(copies_delivered=4)
    copies = cores[hop_family].copies()
    assert sorted(copy.uri for copy in copies) == identities("ben", "ben", "cara", "cara")
    assert {(copy.source, *copy.payloads) for copy in copies} == {(cores[hop_family].server, b"x" * 4000)}


@pytest.mark.parametrize("gateway", [sip.CORE6, "fe80::2"], ids=["global", "link-local"])
def test_a_sip_core_behind_an_ipv6_router(lab, gateway):
    add_ipv6(lab.network)
    add_ipv6(lab.network, address="fe80::2")
    core = lab.socket(FAR_CORE6, 5060, add_far_host(lab, 6), server=(sip.SERVER6, 5060))
    daemon = lab.start_daemon(port={"addresses": [f"{sip.SERVER6}/64"], "gateways": [gateway]},
                              sip={"trusted": [FAR_CORE6], "next_hops": [udp_hop(FAR_CORE6)]})

    Bench(lab, daemon, core, core).submit(group_sds(text=b"x" * 4000)).assert_delivered("ben", "cara")
