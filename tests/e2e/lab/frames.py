"""Raw Ethernet frames: building them, sending them and capturing them."""

import select
import socket
import struct
import subprocess
import threading
from ipaddress import ip_address
from pathlib import Path
from typing import Callable

from lab import sip
from lab.network import Namespace

ETH_P_ALL = 0x0003
ETH_P_IP = 0x0800
ETH_P_ARP = 0x0806
ETH_P_8021Q = 0x8100
ETH_P_IPV6 = 0x86DD

SOL_PACKET, PACKET_AUXDATA, TP_STATUS_VLAN_VALID = 263, 8, 0x10


def checksum(data: bytes) -> int:
    """RFC 1071."""
    total = sum(word for (word,) in struct.iter_unpack("!H", data + bytes(len(data) % 2)))
    while total > 0xFFFF:
        total = (total & 0xFFFF) + (total >> 16)
    return int(total ^ 0xFFFF)


def ethernet(destination: str, source: str, content: bytes, ether_type: int = ETH_P_IP) -> bytes:
    return bytes.fromhex((destination + source).replace(":", "")) + struct.pack("!H", ether_type) + content


def tagged(frame: bytes, control: int, tag_type: int = ETH_P_8021Q) -> bytes:
    """`control` is the tag's 16 bits of priority and VLAN ID."""
    return frame[:12] + struct.pack("!HH", tag_type, control) + frame[12:]


def ipv4(content: bytes, source: str = sip.CORE, destination: str = sip.SERVER,
         protocol: int = socket.IPPROTO_UDP, identification: int = 0, fragment: int = 0,
         options: bytes = b"") -> bytes:
    """`fragment` is the 16 bits of flags and offset."""
    size = 20 + len(options)
    header = struct.pack("!BBHHHBBH4s4s", 0x40 | size // 4, 0, size + len(content), identification, fragment,
                         64, protocol, 0, socket.inet_aton(source), socket.inet_aton(destination)) + options
    return header[:10] + struct.pack("!H", checksum(header)) + header[12:] + content


def ipv6(content: bytes, source: str = sip.CORE6, destination: str = sip.SERVER6,
         next_header: int = socket.IPPROTO_UDP) -> bytes:
    addresses = ip_address(source).packed + ip_address(destination).packed
    return struct.pack("!IHBB", 6 << 28, len(content), next_header, 64) + addresses + content


def udp(content: bytes, source: tuple[str, int] = (sip.CORE, 5060),
        destination: tuple[str, int] = (sip.SERVER, 5060)) -> bytes:
    """A datagram for either family, whose pseudo-headers add up alike."""
    head = struct.pack("!HHH", source[1], destination[1], 8 + len(content))
    pseudo_header = (ip_address(source[0]).packed + ip_address(destination[0]).packed
                     + struct.pack("!HH", socket.IPPROTO_UDP, 8 + len(content)))
    return head + struct.pack("!H", checksum(pseudo_header + head + content) or 0xFFFF) + content


class Wire:
    """A packet socket on one interface. `frames` holds what others sent or received there, in order."""

    def __init__(self, host: Namespace, interface: str) -> None:
        self.frames: list[bytes] = []
        self.on_frame: Callable[[bytes], None] = lambda frame: None
        self._socket = host.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self._socket.bind((interface, ETH_P_ALL))
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def send(self, frame: bytes) -> None:
        self._socket.send(frame)

    def close(self) -> None:
        """Takes the frames that are still waiting, then stops."""
        self._stop.close()
        self._thread.join()
        self._stopped.close()
        self._socket.close()

    def _listen(self) -> None:
        while self._socket in select.select([self._socket, self._stopped], [], [])[0]:
            frame, ((_, _, details),), _, _ = self._socket.recvmsg(65600, socket.CMSG_SPACE(20))
            # The kernel takes a VLAN tag out of a frame before any socket sees it.
            status, control, tag_type = struct.unpack("I12xHH", details)
            self.frames.append(tagged(frame, control, tag_type) if status & TP_STATUS_VLAN_VALID else frame)
            self.on_frame(self.frames[-1])


def dissect(frames: list[bytes], capture: Path, *fields: str) -> list[dict[str, str]]:
    """Saves a capture and returns these fields of each frame as tshark sees it, with checksums verified."""
    records = (struct.pack("<4I", 0, 0, len(frame), len(frame)) + frame for frame in frames)
    capture.write_bytes(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 1) + b"".join(records))
    command = ["tshark", "-n", "-r", str(capture), "-T", "fields", *(f"-e{name}" for name in fields),
               *(f"-o{protocol}.check_checksum:TRUE" for protocol in ("ip", "udp", "tcp"))]
    # A home of its own keeps the user's Wireshark preferences out of the verdict.
    done = subprocess.run(["env", f"HOME={capture.parent}", *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [dict(zip(fields, line.split("\t"))) for line in done.stdout.splitlines()]
