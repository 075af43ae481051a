"""The ways between the generator and a server."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from .programs import Json

SERVER_ADDRESS = "192.0.2.1"
SERVER_MAC = "02:00:00:00:00:01"
CORE_ADDRESS = "192.0.2.2"
CORE_MAC = "02:00:00:00:00:02"
SIP_PORT = 5060
MTU = 1500
# The largest SIP message in one frame: the MTU less the IPv4 and UDP headers.
UNFRAGMENTED_BYTES = MTU - 20 - 8


class NetworkPath(Protocol):
    name: str
    transport: str  # of the server's next hop

    def server_port(self) -> Json:
        """The daemon's [port] table."""

    def generator_arguments(self) -> Sequence[object]:
        """What joins `mcdata-load sds` to the server."""


class Memif:
    """Shared-memory rings. The server's end listens, so it must start first."""

    name = "memif"
    transport = "udp"

    def __init__(self, folder: Path, ring_slots: int) -> None:
        self._common = (f"net_memif0,socket={folder / 'memif'},socket-abstract=no,"
                        f"rsize={ring_slots.bit_length() - 1}")

    def server_device(self) -> str:
        return f"{self._common},role=server,mac={SERVER_MAC}"

    def core_device(self) -> str:
        return f"{self._common},role=client,mac={CORE_MAC}"

    def server_port(self) -> Json:
        return {"device": self.server_device(), "addresses": [f"{SERVER_ADDRESS}/24"], "mtu": MTU,
                "hugepages": False, "neighbours": [{"address": CORE_ADDRESS, "mac": CORE_MAC}]}

    def generator_arguments(self) -> Sequence[object]:
        return ["--device", self.core_device(), "--mtu", MTU, "--own", f"{CORE_ADDRESS}:{SIP_PORT}",
                "--far", f"{SERVER_ADDRESS}:{SIP_PORT}", "--far-mac", SERVER_MAC]

    def flood_arguments(self) -> Sequence[object]:
        """What puts `mcdata-load flood` in the server's place."""
        return ["--device", self.server_device(), "--mtu", MTU, "--own", f"{SERVER_ADDRESS}:{SIP_PORT}",
                "--far", f"{CORE_ADDRESS}:{SIP_PORT}", "--far-mac", CORE_MAC]
