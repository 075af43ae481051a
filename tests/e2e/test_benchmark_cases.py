"""Every kind of case of perf/run gives its figures. Nothing here judges speed."""

import json
import re
import shlex
import subprocess
from xml.etree import ElementTree

import pytest

from lab.daemon import CPUS, ROOT, program
from lab.network import is_real_root

pytestmark = pytest.mark.skipif(len(CPUS) < 2, reason="the benchmark needs two CPUs")

TIMEOUT = 120
BRIEF = ["--warm-up", "0.1", "--short-warm-up", "0.1", "--seconds", "0.1", "--windows", "2",
         "--floor-seconds", "0", "--trial-seconds", "0.05", "--latency-seconds", "0", "--sample-every", "7"]
SMALL_SITE = ["--users", "500", "--groups", "10"]


def perf_run(*options):
    return subprocess.run([ROOT / "perf/run", "--no-build", *options], capture_output=True, text=True,
                          timeout=TIMEOUT)


def benchmark(folder, *options):
    """The exit status, the rows by system and case, and the table."""
    results = folder / "results.json"
    results.unlink(missing_ok=True)
    done = perf_run("--json", results, "--sites", folder / "sites", *BRIEF, *options)
    assert results.exists(), done.stderr
    rows = {(row["system"], row["case"]): row for row in json.loads(results.read_text())}
    return done.returncode, rows, done.stdout + done.stderr


def assert_all_delivered(row):
    assert row["accepted"] == row["requests"] > 0
    assert row["delivered"] == row["requests"] * row["members"]
    assert row["lost"] == row["misdirected"] == row["faults"] == 0
    assert row["verified"] >= row["delivered"] // 7
    if row["system"] == "mcdatad":
        counters = row["counters"]
        assert counters["requests_accepted"] == row["accepted"]
        assert counters["copies_delivered"] == row["delivered"]
        assert "requests_repeated" not in counters


def verdict(table, work):
    """The figure and the verdict in the line of a ratio."""
    line = next(line for line in table.splitlines() if line.startswith(work))
    return re.split(r"  +", line)[2:]


def test_kamailio_and_mcdatad_share_a_veth(tmp_path):
    status, rows, table = benchmark(tmp_path, *SMALL_SITE, "--rate", "200", "--latency-seconds", "0.2",
                                    "--only", "veth-25", "kamailio-1", "kamailio-25")
    assert status == 0, table
    assert len(rows) == 3
    for row in rows.values():
        assert_all_delivered(row)
        assert (row["path"], row["generator_driver"]) == ("veth", "af_packet")
        latency = row["latency"]
        assert latency["asked_rate"] == row["requests_per_second"] / 2
        assert latency["latency_samples"] == latency["requests"] > 0
        assert latency["p50_us"] <= latency["p99_us"] <= latency["p999_us"]
    ours, peer = rows["mcdatad", "veth-25"], rows["kamailio", "kamailio-25"]
    assert ours["driver"] == ("af_xdp" if is_real_root() else "af_packet")
    assert ("af_xdp needs real root" in table) != is_real_root()
    assert ours["latency_at_peer_load"]["asked_rate"] == peer["latency"]["asked_rate"]
    assert peer["outstanding_tried"][str(peer["outstanding"])] == max(peer["outstanding_tried"].values())
    assert verdict(table, "p99")[0] == (
        f"{ours['latency_at_peer_load']['p99_us'] / peer['latency']['p99_us']:.3f} x")


def test_kernel_sockets_carry_udp_and_tcp(tmp_path):
    status, rows, table = benchmark(tmp_path, *SMALL_SITE, "--outstanding", "32", "--only", "kernel", "tcp")
    assert status == 0, table
    udp, tcp = rows["mcdatad", "kernel-25"], rows["mcdatad", "tcp-25"]
    assert_all_delivered(udp)
    assert_all_delivered(tcp)
    assert "stream_messages_received" not in udp["counters"]
    assert tcp["counters"]["stream_messages_received"] >= tcp["requests"] + tcp["delivered"]


def test_overload_and_memory(tmp_path):
    status, rows, table = benchmark(tmp_path, *SMALL_SITE, "--overload-seconds", "0.3",
                                    "--remembered", "4096", "--settle", "10", "--only", "overload", "memory")
    assert status == 0, table
    overload = rows["mcdatad", "overload-25"]
    counters = overload["counters"]
    assert overload["accepted_but_lost"] == 0
    assert overload["delivered"] == 25 * counters["requests_accepted"] > 0
    refusals = counters.get("requests_overloaded", 0) + counters.get("requests_rate_limited", 0)
    assert overload["refused"] == refusals
    assert overload["overload"]["recovery_requests"] > 0
    small, large = rows["mcdatad", "memory-1"]["tables"]
    assert (small["remembered"], large["remembered"]) == (255, 4095)


def test_ratios_and_chart_come_from_the_rows(tmp_path):
    def row(case, system, rate, **more):
        return {"case": case, "system": system, "driver": "a<b", "members": int(case.split("-")[1]),
                "deliveries_per_second": rate, "windows": [rate], "sound": True, "failures": [], **more}

    results, chart = tmp_path / "results.json", tmp_path / "chart.svg"
    results.write_text(json.dumps([
        row("memif-100", "mcdatad", 4e6, users=100, resident_bytes=5000, worker_cycles_per_delivery=400),
        row("many_users-100", "mcdatad", 2e6, users=1100, resident_bytes=305_000,
            worker_cycles_per_delivery=640),
        row("memif-25", "mcdatad", 2e6), row("veth-25", "mcdatad", 2.5e5),
        row("kamailio-25", "kamailio", 5e4),
        row("memif-1", "mcdatad", 9e6, sound=False, failures=["lost: 1"]),
        row("kamailio-1", "kamailio", 1e4)]))

    done = perf_run("--results", results, "--chart", chart)

    assert done.returncode == 1, done.stderr
    assert verdict(done.stdout, "25 recipients, memif") == ["40.00 x", "held"]
    assert verdict(done.stdout, "25 recipients, same veth") == ["5.00 x", "missed"]
    assert verdict(done.stdout, "One-to-one") == ["not measured"]
    assert verdict(done.stdout, "Cost per delivery with") == ["1.60 x", "missed"]
    assert verdict(done.stdout, "Memory per user") == ["300 bytes", "held"]
    _, *bars = ElementTree.parse(chart).findall("{*}rect")
    widths = [float(bar.get("width")) for bar in bars]
    rates = [4e6 * width / widths[-1] for width in widths]
    assert rates == pytest.approx([1e4, 2e6, 2.5e5, 5e4, 4e6], abs=500)


def test_files_for_a_second_host_are_accepted(tmp_path):
    done = perf_run(*SMALL_SITE, "--only", "memif-25", "--prepare", tmp_path, "--device", "0000:3b:00.0",
                    "--addresses", "198.51.100.1", "198.51.100.2")
    assert done.returncode == 0, done.stderr
    _, daemon, generator = map(shlex.split, done.stdout.splitlines())
    subprocess.run([program("mcdatad"), *daemon[1:], "--check"], cwd=tmp_path, check=True)
    assert (tmp_path / generator[generator.index("--roster") + 1]).exists()
    assert generator[generator.index("--far") + 1] == "198.51.100.1:5060"
