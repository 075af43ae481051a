"""The cases of perf/run with log-ons, affiliation changes and reports. Nothing here judges speed."""

import json

import pytest

from lab.daemon import CPUS
from test_benchmark_cases import benchmark, perf_run, verdict

pytestmark = pytest.mark.skipif(len(CPUS) < 2, reason="the benchmark needs two CPUs")

USERS, GROUPS = 120, 4
TINY = ["--users", str(USERS), "--groups", str(GROUPS), "--settle", "10"]
CHURN = [*TINY, "--only", "churn-10", "--windows", "1", "--changes", "100"]


def test_users_log_on_and_are_served_after_a_restart(tmp_path):
    status, rows, table = benchmark(tmp_path, *TINY, "--state", tmp_path, "--only", "durable", "restart")
    assert status == 0, table
    durable, restart = rows["mcdatad", "durable-25"], rows["mcdatad", "restart-25"]
    assert not list(tmp_path.glob("sites/*/subscribers.csv"))
    assert durable["log_ons"]["count"] == durable["counters"]["authorisations"] == USERS
    assert 26 <= durable["affiliations"]["count"] == durable["publishes_sent"] - USERS
    assert durable["log_ons"]["commits"] > 0 and durable["affiliations"]["commits"] > 0
    assert restart["counters"]["bindings"] == USERS
    assert "authorisations" not in restart["counters"]
    for row in durable, restart:
        assert row["delivered"] == 25 * row["requests"] > 0
        assert f"state on {row['file_system']}" in table


def test_members_come_and_go_during_fan_out(tmp_path):
    status, rows, table = benchmark(tmp_path, *CHURN, "--state", tmp_path)
    assert status == 0, table
    row = rows["mcdatad", "churn-10"]
    assert row["delivered"] == 10 * row["accepted"]
    assert 0 < row["visitor_copies"] == row["counters"]["copies_delivered"] - row["delivered"]
    assert row["visitor_copies"] < row["accepted"]
    assert row["counters"]["affiliation_changes"] == row["publishes_accepted"] - GROUPS > GROUPS // 2
    assert row["quiet"]["changes_per_second"] == 0

    # The last visitor's public identity now belongs to someone else, who is in that group for good.
    with next(tmp_path.glob("sites/*/subscribers.csv")).open("a") as file:
        file.write(f"sip:unit{USERS:06}@mc.example,sip:7{USERS + 3:06}@ims.example,urn:other,"
                   "sip:group00000@mc.example\n")
    status, rows, table = benchmark(tmp_path, *CHURN, "--state", tmp_path)
    assert status == 1
    row = rows["mcdatad", "churn-10"]
    assert row["publishes_refused"] > 0 and row["misdirected"] > 0 and row["lost"] == 0
    assert "publishes to be refused got 403" in table


def test_every_copy_is_reported_to_its_sender(tmp_path):
    status, rows, table = benchmark(tmp_path, *TINY, "--only", "reports")
    assert status == 0, table
    row = rows["mcdatad", "reports-25"]
    assert row["delivered"] == 25 * row["requests"] > 0
    assert row["reports_accepted"] == row["reports_delivered"] == row["delivered"]
    assert row["counters"]["reports_forwarded"] == row["delivered"]
    assert verdict(table, "With delivery reports") == ["0", "held"]


def test_verdicts_come_from_the_rows_and_need_a_disk(tmp_path):
    def row(case, file_system, **more):
        return {"case": case, "system": "mcdatad", "sound": True, "failures": [], "file_system": file_system,
                **more}

    def run(rate):
        return {"count": 1, "per_second": rate, "windows": [rate], "commits": 1}

    results = tmp_path / "results.json"
    results.write_text(json.dumps([
        row("durable-25", "xfs", log_ons=run(1999), affiliations=run(2000)),
        row("churn-100", "tmpfs", changes_per_second=2100, cost_to_quiet=1.0),
        row("reports-25", None, sound=False, failures=["reports_lost: 3"], reports_lost=3)]))

    table = perf_run("--results", results).stdout

    assert verdict(table, "Durable log-ons") == ["1,999/s", "missed"]
    assert verdict(table, "Durable affiliation") == ["2,000/s", "held"]
    assert verdict(table, "Cost per delivery under") == ["not measured"]
    assert verdict(table, "With delivery reports") == ["3", "missed"]
    assert "tmpfs, which is no disk" in table
