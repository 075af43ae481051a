"""scripts/demo, run on the build under test."""

import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from lab.daemon import BUILD, CPUS, ROOT
from lab.waiting import wait_for

# Long enough for the demo to rebuild what has changed.
BUILD_PATIENCE = 600


def lab_folders():
    return set(BUILD.glob("lab.*"))


def lab_processes():
    """The process IDs whose output goes to a lab's folder."""
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if os.readlink(process / "fd/2").startswith(f"{BUILD}/lab."):
                found.add(process.name)
        except OSError:
            continue
    return found


@pytest.fixture(autouse=True)
def leaves_nothing_behind(monkeypatch):
    monkeypatch.setenv("MCDATAD_BUILD", str(BUILD))
    folders, processes = lab_folders(), lab_processes()
    links = subprocess.check_output(["ip", "-o", "link"])
    yield
    wait_for(lambda: lab_folders() <= folders and lab_processes() <= processes, "the lab to go")
    assert subprocess.check_output(["ip", "-o", "link"]) == links


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=BUILD_PATIENCE)


def demo_with_edit(folder, file, old, new):
    """A copy of the demo whose example differs in one place."""
    for name in "scripts", "examples":
        shutil.copytree(ROOT / name, folder / name)
    path = folder / "examples" / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return folder / "scripts/demo"


def demo_that_misses_engine2(folder):
    return demo_with_edit(folder, "site/subscribers.csv", "1002,sip:fire-north@example.org", "1002,")


@pytest.mark.parametrize("prefix", [[], ["taskset", "--cpu-list", str(CPUS[-1])]], ids=["any CPU", "one CPU"])
def test_shows_each_step(prefix):
    done = run(*prefix, ROOT / "scripts/demo")
    assert done.returncode == 0, done.stdout + done.stderr
    recipients = re.findall(r"MESSAGE to .*\n +recipient +(\S+)", done.stdout)
    assert sorted(recipients) == ["sip:engine1@example.org", "sip:engine2@example.org"]
    assert re.search(r"403 Forbidden\n +warning +120 user is not affiliated to this group", done.stdout)
    assert re.search(r"mcdata-client logon .*\n +200 OK", done.stdout)
    assert re.search(r"affiliated +sip:fire-north@example.org", done.stdout)
    reporters = re.findall(r"report +delivered\n +reporter +sip:(\w+)@", done.stdout)
    assert sorted(reporters) == ["dispatch", "engine1", "engine2"]
    assert re.findall(r"report +(accepted|completed)\n", done.stdout) == ["accepted", "completed"]
    assert re.search(r"([0-9a-f]{64})  floor-plan.bin\n +\1  engine1/floor-plan.bin", done.stdout)
    assert re.search(r"plane +media\n.*engine2.*\n +binary +\(4692 bytes\)", done.stdout)
    alerted = re.findall(r"ALERT to .*\n +recipient +sip:(\w+)@", done.stdout)
    assert sorted(alerted) == ["dispatch", "engine1", "engine2", "ladder1"]


def test_kept_lab_works_as_it_says():
    done = run(ROOT / "scripts/demo", "--keep")
    assert done.returncode == 0, done.stdout + done.stderr
    enter, send, show, stop = re.findall(r"^    (.*)", done.stdout.partition("still running")[2], re.M)
    try:
        assert run(*shlex.split(enter), "-c", send).stdout.startswith("202 Accepted")
        wait_for(lambda: run("bash", "-c", show).stdout.count("hello") == 3, "each copy")
    finally:
        assert run("bash", "-c", stop).returncode == 0


def test_fails_if_a_member_gets_nothing(tmp_path):
    done = run(demo_that_misses_engine2(tmp_path), "--keep")
    assert done.returncode == 1
    assert "sip:engine2@example.org received nothing" in done.stderr


def test_fails_if_the_token_is_refused(tmp_path):
    done = run(demo_with_edit(tmp_path, "mcdatad.toml", "idms.example.org", "other.example.org"))
    assert done.returncode == 1
    assert "101 service authorisation failed" in done.stdout and "could not log on" in done.stderr


def test_shows_why_the_daemon_did_not_start(tmp_path):
    done = run(demo_with_edit(tmp_path, "mcdatad.toml", "dialect", "dialekt"))
    assert done.returncode == 1
    assert "dialekt: unknown key" in done.stderr and "mcdatad did not start" in done.stderr


def test_ctrl_c_cleans_up(tmp_path):
    with subprocess.Popen([demo_that_misses_engine2(tmp_path)], stdout=subprocess.PIPE, text=True,
                          start_new_session=True,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as demo:
        assert any("Each affiliated member" in line for line in demo.stdout)
        assert lab_processes()
        os.killpg(demo.pid, signal.SIGINT)
        demo.communicate(timeout=BUILD_PATIENCE)
    assert demo.returncode == 130


def test_says_so_when_namespaces_are_off():
    # These limits belong to the new user namespace alone.
    forbid = "for kind in user net; do echo 0 >/proc/sys/user/max_${kind}_namespaces || exit 77; done"
    done = run("unshare", "--map-root-user", "bash", "-c", forbid + '; exec "$0"', ROOT / "scripts/demo")
    if done.returncode == 77:
        pytest.skip("/proc/sys is read-only here")
    assert done.returncode == 1
    assert "User namespaces seem to be off" in done.stderr
