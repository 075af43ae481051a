"""What the kernel does for the daemon through the TAP: ARP, ICMP, neighbours and routes."""

import socket
import struct

from lab import frames, sip
from lab.bench import Bench
from lab.mcdata import group_sds
from lab.waiting import PATIENCE, wait_for

ROUTER_FAR_SIDE, FAR_CORE = "198.51.100.1", "198.51.100.2"


def test_arp_is_answered_with_the_ports_address(bench):
    lab = bench.lab
    own_mac, port_mac = lab.network.mac("core0"), lab.server.mac("wire0")
    asker = bytes.fromhex(own_mac.replace(":", "")) + socket.inet_aton(sip.STRANGER)
    owner = bytes.fromhex(port_mac.replace(":", "")) + socket.inet_aton(sip.SERVER)

    def arp(operation):
        return struct.pack("!HHBBH", 1, frames.ETH_P_IP, 6, 4, operation)
    wire = lab.wire()
    question = arp(1) + asker + bytes(6) + socket.inet_aton(sip.SERVER)
    wire.send(frames.ethernet("ff:ff:ff:ff:ff:ff", own_mac, question, frames.ETH_P_ARP))

    reply = frames.ethernet(own_mac, port_mac, arp(2) + owner + asker, frames.ETH_P_ARP)
    wait_for(lambda: any(frame.startswith(reply) for frame in wire.frames), "an ARP reply")
    wire.close()


def test_ping(bench):
    echo = struct.pack("!HH", 7, 1) + b"are you there"
    with bench.lab.network.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP) as icmp:
        icmp.settimeout(PATIENCE)
        icmp.sendto(struct.pack("!BBH", 8, 0, frames.checksum(b"\x08\0" + echo)) + echo, (sip.SERVER, 0))
        packet, source = icmp.recvfrom(1500)
    assert (source[0], packet[20], packet[24:]) == (sip.SERVER, 0, echo)
    wait_for(lambda: bench.daemon.counted()["frames_from_kernel"], "the reply to be counted")
    assert bench.daemon.counted()["frames_to_kernel"] >= 1


def test_a_sip_core_behind_a_router(lab):
    far = lab.add_host("far")
    lab.network.connect("far0", far, "eth0")
    lab.network.use_as_host("far0", f"{ROUTER_FAR_SIDE}/24")
    lab.network.sysctl("ipv4/ip_forward", 1)
    far.use_as_host("eth0", f"{FAR_CORE}/24")
    far.wait_for_carrier("eth0")
    far.run(f"ip route add 192.0.2.0/24 via {ROUTER_FAR_SIDE}")
    core = lab.socket(FAR_CORE, 5060, far)
    daemon = lab.start_daemon(port={"gateways": [sip.STRANGER]},
                              sip={"trusted": [FAR_CORE], "next_hops": [f"sip:{FAR_CORE};transport=udp"]})

    Bench(lab, daemon, core, core).submit(group_sds()).assert_delivered("ben", "cara")


def test_a_neighbour_that_changes_its_mac_address(lab):
    bench = lab.start_bench()
    bench.submit(group_sds()).assert_delivered("ben", "cara")

    # From here on the core's kernel discards frames for its old address.
    lab.network.run("ip link set core0 address 02:00:00:00:47:11")
    prober = lab.socket(sip.CORE)
    wait_for(lambda: prober.send(sip.request("OPTIONS")) or prober.responses, "an answer at the new address")

    bench.submit(group_sds()).assert_delivered("ben", "cara")
