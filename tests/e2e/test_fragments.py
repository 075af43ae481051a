"""Reassembly and fragmentation on two workers (RFC 791, RFC 8200 4.5 and RFC 5722), up to the size limit."""

import bisect
import itertools
import random
import socket
import struct

import pytest

from lab import sip
from lab.bench import Lab
from lab.frames import ETH_P_IP, ETH_P_IPV6, ethernet, ipv4, ipv6, udp
from lab.mcdata import group_sds
from lab.site import crew_site
from lab.topology import start_bench_on
from lab.traffic import NO_RESENDING, assert_each_reached_the_crew_once, drops, workers

MESSAGE_LIMIT = 65507
PASSED_ON_LIMIT = 60000  # for what all copies of a message share
FRAGMENT_LIMIT = 128
EXPERIMENTAL_PROTOCOL = 253

identifications = itertools.count(1)


class Fragmenter:
    """Sends datagrams from the core's address in fragments of a test's choosing."""

    def __init__(self, lab, family, **port):
        site = crew_site()
        site.max_signalling_bytes = 70000
        self.family = family
        self.bench = start_bench_on(lab, family, site, cores=workers(2), timers=NO_RESENDING,
                                    port={"device": "net_af_packet0,iface=wire0,qpairs=2"} | port)
        self._wire = lab.wire()
        self._macs = lab.server.mac("wire0"), lab.network.mac("core0")

    def datagram(self, request):
        core = sip.CORE if self.family == 4 else sip.CORE6
        return udp(bytes(request), (core, 5060), self.bench.core.server)

    def fragment(self, identification, offset, content, more=True, protocol=socket.IPPROTO_UDP):
        if self.family == 4:
            return ipv4(content, identification=identification, fragment=more << 13 | offset // 8,
                        protocol=protocol)
        header = struct.pack("!BxHI", protocol, offset | more, identification)
        return ipv6(header + content, next_header=socket.IPPROTO_FRAGMENT)

    def split(self, request, size=1400, identification=None):
        datagram, identification = self.datagram(request), identification or next(identifications)
        return [self.fragment(identification, at, datagram[at:at + size], at + size < len(datagram))
                for at in range(0, len(datagram), size)]

    def send(self, packets):
        for packet in packets:
            self._wire.send(ethernet(*self._macs, packet, ETH_P_IP if self.family == 4 else ETH_P_IPV6))

    def assert_served(self, *requests, **counters):
        self.bench.daemon.expect(requests_accepted=len(requests), copies_delivered=2 * len(requests),
                                 **counters)
        assert_each_reached_the_crew_once(requests, self.bench.core.requests)


@pytest.fixture(scope="module", params=[4, 6], ids=["IPv4", "IPv6"])
def shared_fragmenter(request, tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("fragments")) as lab:
        yield Fragmenter(lab, request.param, reassembly_timeout="1m")


@pytest.fixture
def fragmenter(shared_fragmenter):
    shared_fragmenter.bench.reset()
    return shared_fragmenter


def large(size=4000):
    """Every part of its payload differs from every other, and from those of other messages."""
    return group_sds(text=random.Random(next(identifications)).randbytes(size))


def padded_to(size):
    request = group_sds()
    return request.set("Subject", "x" * (size - len(bytes(request.set("Subject", "")))))


def test_fragments_in_every_order(fragmenter):
    requests = []
    for order in itertools.permutations(range(4)):
        requests.append(large())
        fragments = fragmenter.split(requests[-1])
        assert len(fragments) == 4
        fragmenter.send(fragments[index] for index in order)
    fragmenter.assert_served(*requests, datagrams_reassembled=24, datagrams_fragmented=48)


def test_interleaved_and_duplicated_fragments(fragmenter):
    requests = [large() for _ in range(20)]
    shuffle = random.Random(0).shuffle
    early, last = [], []
    for request in requests:
        fragments = fragmenter.split(request)
        shuffle(fragments)
        last.append(fragments.pop())
        early += fragments * 2
    shuffle(early)

    fragmenter.send(early)
    fragmenter.bench.daemon.expect(drop_fragment_duplicate=len(early) // 2, requests_received=0)
    fragmenter.send(last)

    fragmenter.assert_served(*requests)
    assert all(worker["datagrams_reassembled"] for worker in fragmenter.bench.daemon.report()["workers"])


def test_a_whole_datagram_twice_is_fanned_out_once(fragmenter):
    request = large()
    fragments = fragmenter.split(request)
    fragmenter.send(fragments * 2)
    fragmenter.assert_served(request, requests_repeated=1)


def test_another_protocol_may_use_the_same_identification(fragmenter):
    request, identification = large(), next(identifications)
    first, *rest = fragmenter.split(request, identification=identification)
    foreign = fragmenter.fragment(identification, 8, bytes(1400), protocol=EXPERIMENTAL_PROTOCOL)
    fragmenter.send([first, foreign, *rest])
    fragmenter.assert_served(request, drop_fragment_overlap=0)


@pytest.mark.parametrize("counter, offset, content", [
    pytest.param("drop_fragment_overlap", 1392, lambda data: data[1392:2800], id="overlap"),
    pytest.param("drop_fragment_overlap", 8, lambda data: data[8:16], id="inside another"),
    pytest.param("drop_fragment_overlap", 0, lambda data: bytes(1400), id="same place, other bytes"),
    pytest.param("drop_fragment_malformed", 1400, lambda data: data[1400:1405], id="misaligned"),
    pytest.param("drop_fragment_malformed", 65528, lambda data: bytes(16), id="beyond 65,535"),
])
def test_a_bad_fragment_discards_its_datagram(fragmenter, counter, offset, content):
    request, identification = large(), next(identifications)
    first, *rest = fragmenter.split(request, identification=identification)
    bad = fragmenter.fragment(identification, offset, content(fragmenter.datagram(request)))

    fragmenter.send([first, bad])
    fragmenter.bench.daemon.expect(**{counter: 1})
    fragmenter.send(rest)

    # The sender's retransmission has an identification of its own.
    fragmenter.send(fragmenter.split(request))
    fragmenter.assert_served(request, datagrams_reassembled=1, requests_repeated=0)


def test_the_number_of_fragments_is_bounded(fragmenter):
    most, too_many = (padded_to(count * 64 - 8) for count in (FRAGMENT_LIMIT, FRAGMENT_LIMIT + 1))
    fragmenter.send(fragmenter.split(too_many, 64) + fragmenter.split(most, 64))
    fragmenter.assert_served(most, drop_fragment_malformed=1)


def test_the_largest_request_is_served(fragmenter):
    fragmenter.bench.submit(padded_to(MESSAGE_LIMIT)).assert_delivered("ben", "cara")
    # Only IPv6 can carry a larger datagram.
    if fragmenter.family == 6:
        fragmenter.bench.core.send(padded_to(MESSAGE_LIMIT + 1))
        fragmenter.bench.daemon.expect(drop_udp_malformed=1, requests_accepted=1)


def test_a_message_whose_copies_would_be_too_large_gets_513(fragmenter):
    bench = fragmenter.bench
    served = []

    def is_refused(size):
        result = bench.submit(group_sds(text=b"x" * size))
        if result.response.status == 202:
            assert [copy.payloads for copy in result.copies] == [[b"x" * size]] * 2
            served.extend(len(copy.raw) for copy in result.copies)
        else:
            result.assert_refused(513)
        return result.response.status != 202

    # The search tries the sizes on both sides of the boundary.
    sizes = range(PASSED_ON_LIMIT - 2000, PASSED_ON_LIMIT)
    assert 0 < bisect.bisect_left(sizes, True, key=is_refused) < len(sizes)
    assert PASSED_ON_LIMIT < max(served) <= MESSAGE_LIMIT
    assert is_refused(MESSAGE_LIMIT - (len(bytes(large(10000))) - 10000))
    assert not drops(bench.daemon).keys() - {"drop_frame_not_ours"}


@pytest.mark.parametrize("family", [4, 6])
def test_an_unfinished_datagram_times_out(lab, family):
    fragmenter = Fragmenter(lab, family, reassembly_timeout="50ms")
    first, *rest = fragmenter.split(large())
    fragmenter.send([first])
    fragmenter.bench.daemon.expect(drop_reassembly_timeout=1)
    fragmenter.send(rest)
    fragmenter.bench.core.mark()
    assert fragmenter.bench.daemon.counted()["datagrams_reassembled"] == 0


def test_unfinished_datagrams_cannot_fill_the_table_for_good(lab):
    fragmenter = Fragmenter(lab, 4, reassemblies=4, reassembly_timeout="1m")
    fragmenter.send(fragmenter.fragment(next(identifications), 0, bytes(64)) for _ in range(100))
    fragmenter.bench.daemon.expect(drop_reassembly_evicted=100 - 2 * 4)
    fragmenter.bench.submit(large()).assert_delivered("ben", "cara")
