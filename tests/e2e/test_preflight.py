"""What the daemon says of a machine that is not ready. No test here can reach a real PCI device."""

import subprocess

import pytest

from lab.daemon import CPUS, program, write_config
from lab.site import crew_site
from lab.waiting import PATIENCE

NIC = "ffff:ff:1f.7"


@pytest.fixture
def cover(lab):
    """Hides a part of /sys behind a file or folder, in the tests' own mount namespace."""
    def mount(path, stand_in):
        lab.server.run(f"mount --bind {stand_in} {path}")
        lab.callback(lab.server.run, f"umount --lazy {path}")
    return mount


def add_nic(lab, cover, driver):
    folder = lab.folder / "bus" / "pci" / "devices" / NIC
    folder.mkdir(parents=True)
    (folder / "class").write_text("0x020000\n")
    (folder / "driver").symlink_to(f"../../drivers/{driver}")
    cover("/sys/bus", lab.folder / "bus")


def refusal(lab, **port):
    config = write_config(lab.folder, crew_site(), port=port)
    process = lab.spawn([program("mcdatad"), "--config", config], host=lab.server, stderr=subprocess.PIPE,
                        text=True)
    log = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1 and "EAL" not in log, log
    return log.splitlines()[-1]


def test_an_absent_interface(lab):
    # The other host has one of this name.
    assert 'there is no interface "core0"' in refusal(lab, device="net_af_packet0,iface=core0")


def test_an_absent_nic(lab):
    assert f"port.device: {NIC} does not exist" in refusal(lab, device=NIC)


def test_a_nic_on_its_kernel_driver(lab, cover):
    add_nic(lab, cover, "ice")
    assert refusal(lab, device=NIC).endswith(f"dpdk-devbind.py --bind=vfio-pci {NIC}")


def test_uio_without_hugepages(lab, cover):
    add_nic(lab, cover, "uio_pci_generic")
    assert "Set hugepages = true" in refusal(lab, device=NIC, hugepages=False)


def test_too_few_hugepages(lab, cover):
    (lab.folder / "mm" / "hugepages").mkdir(parents=True)
    cover("/sys/kernel/mm", lab.folder / "mm")
    assert refusal(lab, hugepages=True).endswith(
        "DPDK needs 104 MB of hugepages, and 0 MB are free. "
        "As root, run: echo 52 > /sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages")


@pytest.mark.parametrize("isolated, warned", [("", True), (str(CPUS[-1]), False)])
def test_a_polling_worker_should_be_isolated(lab, cover, isolated, warned):
    (lab.folder / "isolated").write_text(isolated + "\n")
    cover("/sys/devices/system/cpu/isolated", lab.folder / "isolated")
    log = lab.start_daemon(cores={"idle": "poll"}).log()
    assert (f"warning cores.workers: CPU {CPUS[-1]} is not isolated" in log) == warned, log
