"""The cases of perf/run that distribute and download files. Nothing here judges speed."""

import statistics

import pytest

from lab.daemon import CPUS
from test_benchmark_cases import benchmark, verdict

pytestmark = pytest.mark.skipif(len(CPUS) < 2, reason="the benchmark needs two CPUs")


def test_fd_and_sds_take_turns_on_one_daemon(tmp_path):
    status, rows, table = benchmark(tmp_path, "--users", "20", "--groups", "3", "--only", "files-10",
                                    "--windows", "1", "--outstanding", "64", "--settle", "10",
                                    "--state", tmp_path)
    assert status == 0, table
    row = rows["mcdatad", "files-10"]
    counters = row["counters"]
    assert counters["uploads"] == row["uploaders"] > 10
    assert 0 < row["fd_requests"] - row["fd_refused"] == counters["distributions_started"] < row["accepted"]
    assert row["delivered"] == 10 * row["accepted"] == counters["copies_delivered"]
    assert 0 < row["fd_verified"] < row["verified"]
    assert row["queued"] == counters.get("distributions_queued", 0)
    assert len(row["windows"]) == len(row["sds"]["windows"]) == len(row["cost_to_sds_by_pair"]) == 3
    assert f"{row['cost_to_sds']:.3f} x the cost of SDS" in table


def test_a_file_comes_from_mcdatad_and_from_nginx(tmp_path):
    size = 3_000_001
    status, rows, table = benchmark(tmp_path, "--only", "download", "--file-bytes", str(size),
                                    "--windows", "1", "--state", tmp_path)
    assert status == 0, table
    row = rows["mcdatad", "download-1"]
    ours, peer = row["download"]["rounds"], row["nginx"][row["nginx_best"]]["rounds"]
    assert row["counters"]["file_bytes"] == size
    assert len(ours) == len(peer) == 3 and len(row["upload"]["rounds"]) == 1
    share = statistics.median(own / other for own, other in zip(ours, peer))
    assert verdict(table, "Download speed") == [f"{share:.1%}", "held" if share >= 0.7 else "missed"]
