"""Network namespaces and the veths between them."""

import contextlib
import ctypes
import itertools
import json
import os
import shlex
import socket
import subprocess
from pathlib import Path
from typing import Any, Iterator

from lab.waiting import PATIENCE, wait_for

CLONE_NEWNS = 0x00020000
CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000
MS_REC = 0x4000
MS_PRIVATE = 0x40000
CAP_NET_ADMIN = 12
CAP_SYS_ADMIN = 21

_libc = ctypes.CDLL(None, use_errno=True)
_serials = itertools.count()


def _check(result: int, action: str) -> None:
    if result != 0:
        raise OSError(ctypes.get_errno(), f"cannot {action}: {os.strerror(ctypes.get_errno())}")


def is_real_root() -> bool:
    """Whether this process has the host's own privileges, and not just those of a user namespace."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    needed = 1 << CAP_NET_ADMIN | 1 << CAP_SYS_ADMIN
    maps_every_user = Path("/proc/self/uid_map").read_text().split() == ["0", "0", str(2**32 - 1)]
    return maps_every_user and int(status["CapEff"], 16) & needed == needed


def leave_the_host(user_namespace: bool = True) -> None:
    """Moves this process, which must have one thread, into namespaces of its own for good."""
    uid, gid = os.geteuid(), os.getegid()
    flags = CLONE_NEWNS | CLONE_NEWNET | (CLONE_NEWUSER if user_namespace else 0)
    _check(_libc.unshare(flags), "make private namespaces (are unprivileged user namespaces allowed?)")
    if user_namespace:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
        Path("/proc/self/gid_map").write_text(f"0 {gid} 1")
    _check(_libc.mount(None, b"/", None, MS_REC | MS_PRIVATE, None), "make the mounts private")
    # `ip netns` and DPDK keep their state here.
    _check(_libc.mount(b"lab", b"/run", b"tmpfs", 0, None), "mount a private /run")
    # libxdp pins its programs here.
    if not user_namespace and Path("/sys/fs/bpf").is_dir():
        _check(_libc.mount(b"lab", b"/sys/fs/bpf", b"bpf", 0, None), "mount a private /sys/fs/bpf")
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    _run("ip link set lo up")


def _run(command: str) -> str:
    done = subprocess.run(shlex.split(command), capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done.stdout


def _join(descriptor: int) -> None:
    _check(_libc.setns(descriptor, CLONE_NEWNET), "enter a network namespace")


class Namespace:
    """One host. Sockets and processes made inside `entered()` stay in it."""

    def __init__(self, role: str) -> None:
        self.name = f"{role}{next(_serials)}"
        _run(f"ip netns add {self.name}")
        self.run("ip link set lo up")

    def close(self) -> None:
        _run(f"ip netns delete {self.name}")

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as target:
            _join(target.fileno())
            try:
                yield
            finally:
                _join(home.fileno())

    def run(self, *commands: str) -> str:
        """Runs each command, which must succeed, and returns their output."""
        with self.entered():
            return "".join(_run(command) for command in commands)

    def spawn(self, arguments: list[str | Path], **options: Any) -> "subprocess.Popen[Any]":
        with self.entered():
            return subprocess.Popen(arguments, **options)

    def socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        with self.entered():
            return socket.socket(family, kind, protocol)

    def sysctl(self, path: str, value: int) -> None:
        with self.entered():
            Path("/proc/sys/net", path).write_text(str(value))

    def link(self, interface: str) -> dict[str, Any]:
        return dict(json.loads(self.run(f"ip -json link show {interface}"))[0])

    def mac(self, interface: str) -> str:
        return str(self.link(interface)["address"])

    def wait_for_carrier(self, interface: str) -> None:
        def is_up() -> bool:
            return bool(self.link(interface)["operstate"] == "UP")
        wait_for(is_up, f"a carrier on {interface}")

    def has_udp_listener(self, port: int) -> bool:
        return bool(self.run(f"ss -Hnul sport = :{port}"))

    def connect(self, interface: str, other: "Namespace", other_interface: str, mtu: int = 1500) -> None:
        """Adds a veth pair. Each end then needs `use_as_host` or `use_as_wire`."""
        self.run(f"ip link add {interface} mtu {mtu} type veth"
                 f" peer name {other_interface} mtu {mtu} netns {other.name}")

    def use_as_host(self, interface: str, *addresses: str) -> None:
        # A veth leaves checksums unfinished unless told that it has no offload.
        self.run(f"ethtool -K {interface} tx off")
        if not any(":" in address for address in addresses):
            self._disable_ipv6(interface)
        for address in addresses:
            self.run(f"ip address add {address} dev {interface}" + (" nodad" if ":" in address else ""))
        self.run(f"ip link set {interface} up")

    def use_as_wire(self, interface: str) -> None:
        """Keeps the kernel off an interface that a DPDK port will own."""
        self._disable_ipv6(interface)
        self.sysctl(f"ipv4/conf/{interface}/rp_filter", 1)
        self.run(f"ip link set {interface} arp off up")

    def _disable_ipv6(self, interface: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.sysctl(f"ipv6/conf/{interface}/disable_ipv6", 1)
