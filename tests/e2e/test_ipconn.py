"""IP connectivity (TS 24.282 clause 20): sessions whose tunnels carry GRE-in-UDP datagrams."""

import contextlib
import random
import re
import select
import socket

import pytest

from lab import sip
from lab.bench import Bench, Lab, LoopbackLab
from lab.core import accept
from lab.frames import dissect, ethernet, ipv4, udp
from lab.mcdata import accept_contacts, group_sds, info, resource_list
from lab.site import client_of
from lab.topology import add_ipv6, insert_switch, need_ipv6, start_bench_on
from lab.traffic import NO_RESENDING, assert_nothing_leaked, drops, fewest_mbufs_in_use, workers
from lab.waiting import PATIENCE, wait_for

IPCONN = "urn:urn-7:3gpp-service.ims.icsi.mcdata.ipconn"
SDP = "application/sdp"
CLIENT, CLIENT6 = sip.STRANGER, "2001:db8::4"
GRE = b"\x00\x00\x08\x00"
SO_NO_CHECK = 11


class End:
    """A client's end of a tunnel, which sends from one port and receives at another."""

    def __init__(self, lab, address=CLIENT):
        self.address, self.relay = address, None
        self.inbound, self.outbound = (lab.enter_context(lab.network.socket(
            socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)) for _ in range(2))
        for each in self.inbound, self.outbound:
            each.bind((address, 0))
            each.settimeout(PATIENCE)

    def sdp(self):
        origin = f"IN IP{6 if ':' in self.address else 4} {self.address}"
        port, source_port = (each.getsockname()[1] for each in (self.inbound, self.outbound))
        lines = ["v=0", f"o=- 1 {self.inbound.fileno()} {origin}", "s=-", f"c={origin}", "t=0 0",
                 f"m=application {port} udp MCDATA", f"a=fmtp:MCDATA mcdata-ipconn-s-port={source_port}", ""]
        return sip.Part(SDP, "\r\n".join(lines).encode())

    def learn(self, message):
        sdp = message.part(SDP).decode()
        self.relay = re.search(r"c=IN IP[46] (\S+)", sdp)[1], int(re.search(r"m=application (\d+)", sdp)[1])

    def send(self, payload):
        self.outbound.sendto(payload, self.relay)

    def receive(self):
        payload, source = self.inbound.recvfrom(65535)
        assert source[:2] == self.relay
        return payload

    def has_nothing(self):
        return not select.select([self.inbound], [], [], 0)[0]


class Call:
    """anna calls ben, who answers at once. `response` is the final one."""

    def __init__(self, bench, caller=None, callee=None):
        self.bench, self.sequence = bench, 1
        self.caller, self.callee = caller or End(bench.lab), callee or End(bench.lab)
        bench.core.answer = self._answer
        identity = client_of("anna").identity
        self.invite = (sip.request("INVITE", sender=identity).set("P-Asserted-Identity", f"<{identity}>")
                       .set("P-Asserted-Service", IPCONN).set("Accept-Contact", *accept_contacts(IPCONN))
                       .set("Contact", f"<sip:anna@{sip.CORE}>")
                       .carry(self.caller.sdp(), info("one-to-one-ipconn"), resource_list("ben")))
        self.response = bench.core.ask(self.invite)
        if self.response.status == 200:
            self.caller.learn(self.response)
            bench.core.send(self._in_dialog("ACK"))
        else:
            bench.core.send(self._in_dialog("ACK", sip.ORIGINATING_PSI).set("Via", self.invite.get("Via")))

    def _answer(self, request):
        if request.method != "INVITE":
            return None if request.method == "ACK" else accept(request)
        self.callee.learn(request)
        return accept(request).set("Contact", f"<sip:ben@{sip.CORE}>").carry(self.callee.sdp())

    def _in_dialog(self, method, target=None):
        self.sequence += method != "ACK"
        return (sip.request(method, target or self.response.address("Contact"))
                .set("From", self.invite.get("From")).set("To", self.response.header("To"))
                .set("Call-ID", self.invite.get("Call-ID")).set("CSeq", f"{self.sequence} {method}"))

    def move_caller(self, end):
        offer = self._in_dialog("INVITE").set("Contact", self.invite.get("Contact")).carry(end.sdp())
        end.learn(self.bench.core.ask(offer))
        self.bench.core.send(self._in_dialog("ACK"))
        self.caller = end

    def end(self):
        assert self.bench.core.ask(self._in_dialog("BYE")).status == 200

    def exchange(self, *sizes):
        """Each way, and nothing comes ahead of it."""
        for size in sizes or [100]:
            for sender, receiver in (self.caller, self.callee), (self.callee, self.caller):
                payload = GRE + random.randbytes(size - len(GRE))
                sender.send(payload)
                assert receiver.receive() == payload


@contextlib.contextmanager
def established(bench, caller=None, callee=None):
    call = Call(bench, caller, callee)
    assert call.response.status == 200, call.response
    yield call
    call.end()


@pytest.fixture(scope="module")
def port_bench(tmp_path_factory):
    """Three workers, of which one has no queue."""
    with Lab(tmp_path_factory.mktemp("ipconn")) as lab:
        add_ipv6(lab.network, address=CLIENT6)
        yield lab.start_bench(port={"device": "net_af_packet0,iface=wire0,qpairs=2",
                                    "addresses": [f"{sip.SERVER}/24", f"{sip.SERVER6}/64"]},
                              cores=workers(3), timers=NO_RESENDING)


@pytest.fixture(scope="module")
def kernel_bench(tmp_path_factory):
    need_ipv6()
    with LoopbackLab(tmp_path_factory.mktemp("ipconn")) as lab:
        lab.server.run(*(f"ip address add {each}/128 dev lo nodad" for each in (sip.SERVER6, CLIENT6)))
        yield lab.start_bench(port={"addresses": [sip.SERVER, sip.SERVER6]}, cores=workers(2),
                              timers=NO_RESENDING)


@pytest.fixture(params=["port_bench", "kernel_bench"])
def either(request):
    return request.getfixturevalue(request.param).reset()


@pytest.mark.parametrize("address", [CLIENT, CLIENT6])
def test_datagrams_of_every_size_pass_both_ways(either, address):
    # Those between 1,452 and 1,472 fit an IPv4 packet, but not an IPv6 one.
    sizes = [4, 5, 101, 1452, 1453, 1472, 1473, 9000, 65507]
    with established(either, End(either.lab, address)) as call:
        assert call.caller.relay[0] == (sip.SERVER6 if ":" in address else sip.SERVER)
        call.exchange(*sizes)
    either.daemon.expect(datagrams_relayed=2 * len(sizes))
    either.daemon.wait_for_levels(tunnels=0, worker_heap_bytes=0)
    assert drops(either.daemon) == {}


def test_tunnels_do_not_mix_and_keep_their_order(either):
    with contextlib.ExitStack() as stack:
        calls = [stack.enter_context(established(either)) for _ in range(8)]
        assert len({end.relay for call in calls for end in (call.caller, call.callee)}) == 16
        for call in calls:
            call.exchange()
        payloads = [[GRE + b"%d of %d" % (serial, tunnel) for serial in range(20)] for tunnel in range(8)]
        for round_ in zip(*payloads):
            for call, payload in zip(calls, round_):
                call.caller.send(payload)
        assert [[call.callee.receive() for _ in range(20)] for call in calls] == payloads
        assert all(call.caller.has_nothing() and call.callee.has_nothing() for call in calls)


def send_unsummed(call):
    call.caller.outbound.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)
    call.caller.send(GRE)
    call.caller.outbound.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 0)


def send_from_another_host(call):
    with call.bench.lab.network.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind((sip.PEER, call.caller.outbound.getsockname()[1]))
        other.sendto(GRE, call.caller.relay)


BAD_DATAGRAMS = [
    ("drop_relay_wrong_source", send_from_another_host),
    ("drop_relay_wrong_source", lambda call: call.caller.inbound.sendto(GRE, call.caller.relay)),
    ("drop_relay_wrong_source", lambda call: call.caller.outbound.sendto(GRE, call.callee.relay)),
    ("drop_relay_wrong_source", lambda call: call.caller.inbound.sendto(bytes(4000), call.caller.relay)),
    ("drop_relay_no_checksum", send_unsummed),
    ("drop_relay_gre_key", lambda call: call.caller.send(b"\x20\x00\x08\x00key.")),
    ("drop_relay_not_gre", lambda call: call.caller.send(bytes(sip.request("OPTIONS")))),
    ("drop_relay_not_gre", lambda call: call.caller.send(b"\x00")),
    ("drop_relay_not_gre", lambda call: call.caller.send(b"")),
]


def test_each_bad_datagram_is_counted_and_goes_nowhere(either):
    with established(either) as call:
        for counter, send in BAD_DATAGRAMS:
            either.daemon.start_counting()
            send(call)
            either.daemon.expect(**{counter: 1})
            call.exchange()
            assert drops(either.daemon) == {counter: 1}


def test_what_only_ipv6_could_carry_is_dropped(either):
    with established(either, End(either.lab, CLIENT6)) as call:
        call.caller.send(GRE + bytes(65504))
        either.daemon.expect(drop_relay_too_large=1, datagrams_relayed=0)


def test_a_new_offer_moves_an_end(either):
    with established(either) as call:
        old = call.caller
        call.move_caller(End(either.lab))
        old.send(GRE + b"from the old place")
        either.daemon.expect(drop_relay_wrong_source=1)
        call.exchange()
        assert old.has_nothing()


def test_a_closed_tunnel_is_silent_and_its_ports_rest(either):
    with established(either) as old:
        old.exchange()
    with established(either, End(either.lab), End(either.lab)) as new:
        assert not {new.caller.relay, new.callee.relay} & {old.caller.relay, old.callee.relay}
        old.caller.send(GRE + b"late")
        either.daemon.expect(drop_relay_no_tunnel=1)
        new.exchange()
    assert old.callee.has_nothing()


def test_the_kernel_calls_no_relay_port_unreachable(port_bench):
    bench = port_bench.reset()
    # So that the kernel takes up what it sees on wire0.
    bench.lab.server.sysctl("ipv4/conf/all/rp_filter", 0)
    bench.lab.server.sysctl("ipv4/conf/wire0/rp_filter", 0)
    with bench.lab.network.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP) as icmp:
        icmp.settimeout(PATIENCE)
        with established(bench) as call:
            call.exchange(100, 4000)
        call.caller.send(GRE)
        bench.daemon.expect(drop_relay_no_tunnel=1)
        call.caller.outbound.sendto(GRE, (sip.SERVER, 9))
        # After two IP headers and the ICMP one comes the UDP header of what was refused.
        assert int.from_bytes(icmp.recv(1500)[50:52], "big") == 9
    # The kernel did see them, and the daemon's socket discarded them.
    assert re.search(r",d[1-9]", bench.lab.server.run(f"ss -Hnulm sport = :{call.caller.relay[1]}"))
    bench.lab.server.sysctl("ipv4/conf/wire0/rp_filter", 1)


def test_frames_with_faults_and_oddities(port_bench):
    bench, lab = port_bench.reset(), port_bench.lab
    idle_mbufs = fewest_mbufs_in_use(bench.daemon)
    wire, macs = lab.wire(), (lab.server.mac("wire0"), lab.network.mac("core0"))
    with established(bench) as call:
        datagram = udp(GRE + b"data", call.caller.outbound.getsockname(), call.caller.relay)
        wire.send(ethernet(*macs, ipv4(datagram[:-1] + b"A", CLIENT)))
        wire.send(ethernet(*macs, ipv4(datagram, CLIENT, options=b"\x01\x01\x01\x00") + b"padding"))
        assert call.callee.receive() == GRE + b"data"
        bench.daemon.expect(drop_udp_checksum=1, datagrams_relayed=1)
    # A host's fragments are taken only while it has a tunnel.
    call.caller.send(GRE + bytes(2000))
    bench.daemon.expect(drop_untrusted_source=2)
    assert_nothing_leaked(bench.daemon, idle_mbufs)


def test_unfinished_datagrams_of_clients_do_not_push_out_the_cores(lab):
    bench = lab.start_bench(port={"reassemblies": 1, "reassembly_timeout": "1m"}, ipconn={"reassemblies": 1})
    wire, macs = lab.wire(), (lab.server.mac("wire0"), lab.network.mac("core0"))
    more, request = 0x2000, udp(bytes(group_sds()))
    with established(bench):
        wire.send(ethernet(*macs, ipv4(request[:800], fragment=more)))
        for number in range(3):
            wire.send(ethernet(*macs, ipv4(bytes(800), CLIENT, identification=number, fragment=more)))
        wire.send(ethernet(*macs, ipv4(request[800:], fragment=800 // 8)))
        bench.daemon.expect(drop_reassembly_evicted=2, copies_delivered=2)


def test_a_small_range_around_the_sip_port_and_a_low_rate(loopback):
    bench = loopback.start_bench(ipconn={"first_port": 5059, "last_port": 5061, "port_rest": "1h",
                                         "datagram_rate": 1})
    with established(bench) as call:
        assert {call.caller.relay[1], call.callee.relay[1]} == {5059, 5061}
        for _ in range(50):
            call.caller.send(GRE)
        bench.submit(group_sds())

        def accounted():
            counted = bench.daemon.counted()
            return counted["datagrams_relayed"] + counted["drop_relay_rate_limit"] == 50 and counted
        assert wait_for(accounted, "every datagram to be counted")["drop_relay_rate_limit"] > 0
    refusal = Call(bench).response
    assert (refusal.status, len(refusal.values("Retry-After"))) == (500, 1)
    bench.daemon.expect(tunnels_refused=1)
    bench.daemon.wait_for_log("ipconn.last_port")


@pytest.mark.parametrize("family", [4, 6])
def test_relayed_frames_are_tagged_marked_and_well_formed(lab, family):
    trunk = insert_switch(lab, 100)
    bench = start_bench_on(lab, family, port={"vlan": 100, "dscp": 46}, ipconn={"dscp": 10})
    address = sip.CORE if family == 4 else sip.CORE6
    with established(bench, End(lab, address), End(lab, address)) as call:
        call.exchange(4, 101, 4000)
    port_mac = bytes.fromhex(lab.server.mac("wire0").replace(":", ""))
    dscp = "ip.dsfield.dscp" if family == 4 else "ipv6.tclass.dscp"
    frames = dissect([frame for frame in trunk.frames if frame[6:12] == port_mac], lab.folder / "relay.pcap",
                     "udp.srcport", "udp.checksum.status", "vlan.id", dscp)
    ports = {str(end.relay[1]) for end in (call.caller, call.callee)}
    assert [(frame["udp.checksum.status"], frame["vlan.id"], frame[dscp])
            for frame in frames if frame["udp.srcport"] in ports] == [("1", "100", "10")] * 6
    assert {frame[dscp] for frame in frames if frame["udp.srcport"] == "5060"} == {"46"}


def test_a_port_that_offloads_checksums(loopback):
    mac, host = "02:00:00:00:00:01", loopback.server
    host.run(f"ip address delete {sip.SERVER}/24 dev lo")
    daemon = loopback.start_daemon(port={
        "device": f"net_tap0,iface=port0,mac={mac}", "addresses": [f"{sip.SERVER}/24"], "tap": False,
        "neighbours": [{"address": each, "mac": mac} for each in (sip.CORE, CLIENT)]})
    assert "checksums in the port" in daemon.log()
    host.use_as_host("port0", f"{sip.CORE}/24", f"{CLIENT}/24")
    host.run(f"ip neighbour add {sip.SERVER} lladdr {mac} dev port0")
    core = loopback.socket(sip.CORE, 5060)
    with established(Bench(loopback, daemon, core, core).reset()) as call:
        call.exchange(4, 101, 1472, 4000)
