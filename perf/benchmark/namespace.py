"""A network of the run's own, so that no frame reaches the host's."""

import ctypes
import functools
import os
from pathlib import Path

from .programs import BenchmarkError, run_command

CLONE_NEWNS = 0x00020000
CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000
CAP_NET_ADMIN = 12
CAP_SYS_ADMIN = 21


def is_real_root() -> bool:
    """Whether this process has the host's own privileges, and not just those of a user namespace."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    needed = 1 << CAP_NET_ADMIN | 1 << CAP_SYS_ADMIN
    maps_every_user = Path("/proc/self/uid_map").read_text().split() == ["0", "0", str(2**32 - 1)]
    return maps_every_user and int(status["CapEff"], 16) & needed == needed


@functools.cache
def leave_the_host() -> None:
    """Moves this process, and so every later child, into private namespaces for good."""
    uid, gid, real_root = os.geteuid(), os.getegid(), is_real_root()
    flags = CLONE_NEWNS | CLONE_NEWNET | (0 if real_root else CLONE_NEWUSER)
    if ctypes.CDLL(None, use_errno=True).unshare(flags) != 0:
        raise BenchmarkError(f"cannot make private namespaces ({os.strerror(ctypes.get_errno())}); allow "
                             "unprivileged user namespaces, run as root, or use --only memif")
    if not real_root:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
        Path("/proc/self/gid_map").write_text(f"0 {gid} 1")
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    run_command("mount --make-rprivate /")
    if real_root and Path("/sys/fs/bpf").is_dir():
        # Where libxdp pins its programs, which must not outlive the run.
        run_command("mount --no-mtab -t bpf bpf /sys/fs/bpf")
    run_command("ip link set lo up")
    set_sysctl("ipv4/ip_forward", 0)
    set_sysctl("ipv6/conf/default/disable_ipv6", 1)


def set_sysctl(name: str, value: int) -> None:
    setting = Path("/proc/sys/net", name)
    if setting.exists():
        setting.write_text(str(value))
