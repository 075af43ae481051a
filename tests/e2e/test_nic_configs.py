"""nic-configs: every file is valid, and those that need no hardware carry a message."""

import pytest

from lab import mcdata, sip
from lab.daemon import ROOT
from lab.shipped import DISPATCH, ENGINE1, ENGINE2, GROUP, start_shipped
from test_check import run

FOLDER = ROOT / "nic-configs"
FILES = [*sorted(FOLDER.glob("*.toml")), ROOT / "examples" / "kamailio" / "mcdatad.toml"]


def assert_serves(core):
    parts = [mcdata.info("group-sds", GROUP), mcdata.signalling(), mcdata.payload(b"hello")]
    assert core.ask(mcdata.message("anna", parts).set("P-Asserted-Identity", f"<{DISPATCH}>")).status == 202
    copies = sorted((copy.uri, copy.payloads) for copy in core.wait_for_copies(2))
    assert copies == [(ENGINE1, [b"hello"]), (ENGINE2, [b"hello"])]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_the_check_is_clean(file):
    done = run(file, "--check")
    assert (done.returncode, done.stderr) == (0, "")


def test_af_packet(lab):
    start_shipped(lab, FOLDER / "af-packet.toml")
    assert_serves(lab.socket(sip.CORE, 5060))


def test_af_xdp(lab, request):
    if not request.config.getoption("--no-user-namespace", False):
        pytest.skip("loading an XDP program needs root and --no-user-namespace")
    lab.server.run("mount -t bpf bpf /sys/fs/bpf")
    lab.callback(lab.server.run, "umount /sys/fs/bpf")
    start_shipped(lab, FOLDER / "af-xdp.toml")
    assert_serves(lab.socket(sip.CORE, 5060))


def test_kernel_sockets(lab):
    start_shipped(lab, FOLDER / "kernel.toml")
    assert_serves(lab.socket("127.0.0.1", 5070, host=lab.server, server=("127.0.0.1", 5060)))
