"""The cases of perf/run for tunnels, sessions and alerts. Nothing here judges speed."""

import pytest

from lab.daemon import CPUS
from test_benchmark_cases import benchmark, verdict

pytestmark = pytest.mark.skipif(len(CPUS) < 2, reason="the benchmark needs two CPUs")

SMALL = ["--users", "40", "--groups", "2", "--windows", "1", "--settle", "10"]


def test_datagrams_pass_through_negotiated_tunnels(tmp_path):
    status, rows, table = benchmark(tmp_path, *SMALL, "--only", "relay", "--floor-seconds", "0.1")
    assert status == 0, table
    row, floor = rows["mcdatad", "relay-1"], rows["floor", "relay-1"]
    counters = row["counters"]
    assert row["tunnels"] == counters["sessions_established"] == 40
    assert row["datagrams"] == row["delivered"] == counters["datagrams_relayed"] > 0
    assert row["verified"] >= row["delivered"] // 7
    assert "worker_heap_bytes" not in counters
    assert (floor["copy_bytes"], floor["frames_per_copy"]) == (1400, 1)
    share = row["deliveries_per_second"] / floor["deliveries_per_second"]
    assert verdict(table, "Relayed datagrams") == [f"{share:.1%}", "held" if share >= 0.25 else "missed"]


def test_sessions_are_set_up_by_both_servers_and_left_idle(tmp_path):
    status, rows, table = benchmark(tmp_path, *SMALL, "--only", "sessions", "--idle-sessions", "30")
    assert status == 0, table
    ours, peer = rows["mcdatad", "sessions-1"], rows["kamailio", "sessions-1"]
    assert 0 < ours["calls"] == ours["completed"] <= ours["counters"]["sessions_established"]
    assert 0 < peer["calls"] == peer["completed"]
    share = ours["set_ups_per_second"] / peer["set_ups_per_second"]
    assert verdict(table, "Session set-ups") == [f"{share:.2f} x", "held" if share >= 0.5 else "missed"]
    idle = ours["idle"]
    assert idle["counters"]["sessions"] == 30
    assert idle["counters"].get("msrp_connections", 0) == idle["msrp_connections"]
    assert verdict(table, "Memory per idle session, with 30")[0] == f"{idle['bytes_per_session']:,.0f} bytes"


def test_every_alert_is_counted_and_a_refused_one_fails_the_run(tmp_path):
    options = [*SMALL, "--only", "alerts", "--rate", "200"]
    status, rows, table = benchmark(tmp_path, *options)
    assert status == 0, table
    row = rows["mcdatad", "alerts-25"]
    alerts = row["alerts"]
    assert 0 < alerts["sent"] == alerts["accepted"] == alerts["complete"] == row["counters"]["alerts_raised"]
    assert alerts["delivered"] == 25 * alerts["sent"]
    assert verdict(table, "Alerts that reached") == ["100.00%", "held"]

    (profile,) = tmp_path.glob("sites/*/profiles/default.xml")
    profile.write_text(profile.read_text().replace("emergency-alert>true", "emergency-alert>false"))
    status, _, table = benchmark(tmp_path, *options, "--settle", "0.5")
    assert status == 1 and "FAILED: alerts lost" in table
    assert verdict(table, "Alerts that reached") == ["0.00%", "missed"]
