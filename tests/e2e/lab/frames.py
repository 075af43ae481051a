"""Raw Ethernet frames: building them, sending them and capturing them."""

import select
import socket
import struct
import subprocess
import threading
from pathlib import Path

from lab import sip
from lab.network import Namespace

ETH_P_ALL = 0x0003
ETH_P_IP = 0x0800
ETH_P_ARP = 0x0806


def checksum(data: bytes) -> int:
    """RFC 1071."""
    total = sum(word for (word,) in struct.iter_unpack("!H", data + bytes(len(data) % 2)))
    while total > 0xFFFF:
        total = (total & 0xFFFF) + (total >> 16)
    return int(total ^ 0xFFFF)


def ethernet(destination: str, source: str, content: bytes, ether_type: int = ETH_P_IP) -> bytes:
    return bytes.fromhex((destination + source).replace(":", "")) + struct.pack("!H", ether_type) + content


def ipv4(content: bytes, source: str = sip.CORE, destination: str = sip.SERVER,
         protocol: int = socket.IPPROTO_UDP, identification: int = 0, fragment: int = 0,
         options: bytes = b"") -> bytes:
    """`fragment` is the 16 bits of flags and offset."""
    size = 20 + len(options)
    header = struct.pack("!BBHHHBBH4s4s", 0x40 | size // 4, 0, size + len(content), identification, fragment,
                         64, protocol, 0, socket.inet_aton(source), socket.inet_aton(destination)) + options
    return header[:10] + struct.pack("!H", checksum(header)) + header[12:] + content


def udp(content: bytes, source: tuple[str, int] = (sip.CORE, 5060),
        destination: tuple[str, int] = (sip.SERVER, 5060)) -> bytes:
    """A datagram for IPv4."""
    head = struct.pack("!HHH", source[1], destination[1], 8 + len(content))
    pseudo_header = (socket.inet_aton(source[0]) + socket.inet_aton(destination[0])
                     + struct.pack("!HH", socket.IPPROTO_UDP, 8 + len(content)))
    return head + struct.pack("!H", checksum(pseudo_header + head + content) or 0xFFFF) + content


class Wire:
    """A packet socket on one interface. `frames` holds what others sent or received there, in order."""

    def __init__(self, host: Namespace, interface: str) -> None:
        self.frames: list[bytes] = []
        self._socket = host.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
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
            self.frames.append(self._socket.recv(65600))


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
