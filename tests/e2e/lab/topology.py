"""Networks beyond the lab's one IPv4 veth."""

import struct
from pathlib import Path
from typing import Any

import pytest

from lab import sip
from lab.bench import Bench, Lab
from lab.core import SipSocket
from lab.frames import ETH_P_8021Q, Wire, tagged
from lab.network import Namespace
from lab.site import Site

FAR_CORE, FAR_CORE6 = "198.51.100.2", "2001:db8:1::2"


def udp_hop(address: str, port: int = 5060) -> str:
    return f"sip:{f'[{address}]' if ':' in address else address}:{port};transport=udp"


def need_ipv6() -> None:
    if not Path("/proc/sys/net/ipv6").exists():
        pytest.skip("this kernel has no IPv6")


def add_ipv6(host: Namespace, interface: str = "core0", address: str = sip.CORE6) -> None:
    need_ipv6()
    host.sysctl(f"ipv6/conf/{interface}/accept_dad", 0)
    host.sysctl(f"ipv6/conf/{interface}/disable_ipv6", 0)
    host.run(f"ip address add {address}/64 dev {interface} nodad")


def core_socket(lab: Lab, family: int, port: int = 5060) -> SipSocket:
    """A socket at the SIP core's address of IP version `family`."""
    if family == 4:
        return lab.socket(sip.CORE, port)
    return lab.socket(sip.CORE6, port, server=(sip.SERVER6, 5060))


def start_bench_on(lab: Lab, family: int, site: Site | None = None, **tables: Any) -> Bench:
    """A daemon that has only an address of IP version `family`. Its core is its peer too."""
    own, core_address = (f"{sip.SERVER}/24", sip.CORE) if family == 4 else (f"{sip.SERVER6}/64", sip.CORE6)
    if family == 6:
        add_ipv6(lab.network)
    core = core_socket(lab, family)
    tables["port"] = {"addresses": [own]} | tables.get("port", {})
    tables["sip"] = {"next_hops": [udp_hop(core_address)], "trusted": [core_address],
                     "peers": [core_address]} | tables.get("sip", {})
    return Bench(lab, lab.start_daemon(site, **tables), core, core).reset()


def add_far_host(lab: Lab, family: int = 4) -> Namespace:
    """A host at FAR_CORE or FAR_CORE6, to which `lab.network` routes."""
    far = lab.add_host("far")
    lab.network.connect("far0", far, "eth0")
    lab.network.use_as_host("far0", "198.51.100.1/24")
    far.use_as_host("eth0", f"{FAR_CORE}/24")
    lab.network.wait_for_carrier("far0")
    far.wait_for_carrier("eth0")
    if family == 4:
        lab.network.sysctl("ipv4/ip_forward", 1)
        far.run("ip route add 192.0.2.0/24 via 198.51.100.1")
    else:
        add_ipv6(lab.network, "far0", "2001:db8:1::1")
        add_ipv6(far, "eth0", FAR_CORE6)
        lab.network.sysctl("ipv6/conf/all/forwarding", 1)
        far.run("ip route add 2001:db8::/64 via 2001:db8:1::1")
    return far


def add_server(lab: Lab, number: int) -> tuple[Namespace, str, dict[str, Any]]:
    """A host for one more daemon, to which `lab.network` routes. Returns it, its address and its [port]."""
    host, link = lab.add_host("server"), f"server{number}"
    address, router = f"203.0.113.{4 * number + 1}", f"203.0.113.{4 * number + 2}"
    host.connect("wire0", lab.network, link)
    host.use_as_wire("wire0")
    lab.network.use_as_host(link, f"{router}/30")
    lab.network.sysctl("ipv4/ip_forward", 1)
    host.wait_for_carrier("wire0")
    lab.network.wait_for_carrier(link)
    return host, address, {"addresses": [f"{address}/30"], "gateways": [router]}


def insert_switch(lab: Lab, vlan: int) -> Wire:
    """Makes wire0 a trunk on which core0 is this VLAN, and returns the switch's end of the trunk.

    The switch is two packet sockets, so the kernel needs no VLAN devices.
    """
    switch = lab.add_host("switch")
    lab.server.run("ip link delete wire0")
    switch.connect("trunk0", lab.server, "wire0")
    switch.connect("access0", lab.network, "core0")
    lab.network.use_as_host("core0", f"{sip.CORE}/24")
    wires = [(switch, "trunk0"), (switch, "access0"), (lab.server, "wire0")]
    for host, interface in wires:
        host.use_as_wire(interface)
    for host, interface in [*wires, (lab.network, "core0")]:
        host.wait_for_carrier(interface)
    trunk, access = lab.wire("trunk0", switch), lab.wire("access0", switch)

    def untag(frame: bytes) -> None:
        tag_type, control = struct.unpack_from("!HH", frame, 12)
        if (tag_type, control & 0xFFF) == (ETH_P_8021Q, vlan):
            access.send(frame[:12] + frame[16:])
    trunk.on_frame = untag
    access.on_frame = lambda frame: trunk.send(tagged(frame, vlan))
    # Neither side may send through the other once that has closed.
    lab.callback(setattr, trunk, "on_frame", lambda frame: None)
    return trunk
