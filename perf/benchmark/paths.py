"""The ways between the generator and a server."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .namespace import leave_the_host
from .programs import Json, run_command

SERVER_ADDRESS = "192.0.2.1"
SERVER_MAC = "02:00:00:00:00:01"
CORE_ADDRESS = "192.0.2.2"
CORE_MAC = "02:00:00:00:00:02"
SIP_PORT = 5060
MTU = 1500
# The largest SIP message in one frame: the MTU less the IPv4 and UDP headers.
UNFRAGMENTED_BYTES = MTU - 20 - 8
SERVER_END = "wire0"
CORE_END = "core0"


class NetworkPath(ABC):
    name: str
    driver: str  # the server's
    core_driver: str  # the generator's
    transport = "udp"  # of the server's next hop
    server_address = SERVER_ADDRESS
    core_address = CORE_ADDRESS
    ethernet = True
    # Whether the daemon's control thread shares the worker's CPU, so that the whole server has one.
    confines_server = True
    idle = "poll"

    @abstractmethod
    def server_device(self) -> str: ...

    @abstractmethod
    def core_device(self) -> str: ...

    def server_port(self) -> Json:
        """The daemon's [port] table."""
        return {"device": self.server_device(), "addresses": [f"{self.server_address}/24"], "mtu": MTU,
                "hugepages": False, "tap": False, "neighbours": [{"address": CORE_ADDRESS, "mac": CORE_MAC}]}

    def generator_arguments(self) -> Sequence[object]:
        """What joins `mcdata-load sds` to the server."""
        return ["--device", self.core_device(), "--mtu", MTU, "--own", f"{self.core_address}:{SIP_PORT}",
                "--far", f"{self.server_address}:{SIP_PORT}", "--far-mac", SERVER_MAC,
                *(["--tcp"] if self.transport == "tcp" else [])]

    @contextmanager
    def laid(self) -> Iterator[None]:
        """The path exists for as long as this lasts."""
        yield


class Memif(NetworkPath):
    """Shared-memory rings. The server's end listens, so it must start first."""

    name = driver = core_driver = "memif"
    confines_server = False

    def __init__(self, folder: Path, ring_slots: int) -> None:
        self._common = (f"net_memif0,socket={folder / 'memif'},socket-abstract=no,"
                        f"rsize={ring_slots.bit_length() - 1}")

    def server_device(self) -> str:
        return f"{self._common},role=server,mac={SERVER_MAC}"

    def core_device(self) -> str:
        return f"{self._common},role=client,mac={CORE_MAC}"

    def flood_arguments(self) -> Sequence[object]:
        """What puts `mcdata-load flood` in the server's place."""
        return ["--device", self.server_device(), "--mtu", MTU, "--own", f"{SERVER_ADDRESS}:{SIP_PORT}",
                "--far", f"{CORE_ADDRESS}:{SIP_PORT}", "--far-mac", CORE_MAC]


class Veth(NetworkPath):
    """A veth pair, with the generator on the same driver whatever the server is.

    A frame's receive work runs on its sender's CPU, so each server pays the same for the generator's end.
    """

    name = "veth"

    def __init__(self, driver: str, core_driver: str) -> None:
        """`driver` is af_xdp or af_packet, or "socket" for a server that uses the kernel's stack."""
        self.driver = driver
        self.core_driver = core_driver

    def server_device(self) -> str:
        return f"net_{self.driver}0,iface={SERVER_END}"

    def core_device(self) -> str:
        return f"net_{self.core_driver}0,iface={CORE_END}"

    @contextmanager
    def laid(self) -> Iterator[None]:
        leave_the_host()
        run_command(f"ip link add {SERVER_END} address {SERVER_MAC} mtu {MTU} type veth "
                    f"peer name {CORE_END} address {CORE_MAC} mtu {MTU}")
        try:
            for end in SERVER_END, CORE_END:
                # A veth leaves checksums unfinished unless told that it has no offload.
                run_command(f"ethtool -K {end} tx off")
                run_command(f"ip link set {end} up")
            if self.driver == "socket":
                run_command(f"ip address add {SERVER_ADDRESS}/24 dev {SERVER_END}")
                run_command(f"ip neighbour add {CORE_ADDRESS} lladdr {CORE_MAC} dev {SERVER_END}")
            yield
        finally:
            run_command(f"ip link delete {SERVER_END}")


class Loopback(NetworkPath):
    """Kernel sockets at both ends."""

    driver = core_driver = "socket"
    server_address = "127.0.0.1"
    core_address = "127.0.0.2"
    ethernet = False
    # The control thread, which carries TCP, needs the CPU that the worker is not using.
    idle = "sleep"

    def __init__(self, transport: str) -> None:
        self.transport = transport
        self.name = "tcp" if transport == "tcp" else "kernel"

    def server_device(self) -> str:
        return "kernel"

    def core_device(self) -> str:
        return "kernel"

    def server_port(self) -> Json:
        return {"device": self.server_device(), "addresses": [self.server_address]}

    @contextmanager
    def laid(self) -> Iterator[None]:
        leave_the_host()
        yield


class Nic(NetworkPath):
    """A cable to a second host, where the generator is started by hand. Each end finds the other by ARP."""

    name = driver = core_driver = "nic"
    confines_server = False

    def __init__(self, device: str, server_address: str, core_address: str) -> None:
        self._device = device
        self.server_address = server_address
        self.core_address = core_address

    def server_device(self) -> str:
        return self._device

    def core_device(self) -> str:
        return "PCI_ADDRESS"

    def server_port(self) -> Json:
        return {"device": self.server_device(), "addresses": [f"{self.server_address}/24"], "mtu": MTU}

    def generator_arguments(self) -> Sequence[object]:
        return ["--device", self.core_device(), "--hugepages", "--own", f"{self.core_address}:{SIP_PORT}",
                "--far", f"{self.server_address}:{SIP_PORT}"]


def wire_bytes(message_bytes: int) -> int:
    """What a SIP message over UDP takes on Ethernet, with each frame's preamble, FCS and gap."""
    datagram = message_bytes + 8
    frames = math.ceil(datagram / (MTU - 20))
    return datagram + frames * (20 + 14 + 4 + 8 + 12)
