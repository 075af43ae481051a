"""`mcdatad --check`: a fault is reported with its file, line and cause."""

import subprocess

import pytest

from lab.daemon import ROOT, program, write_config
from lab.site import crew_site
from lab.waiting import PATIENCE

# The file, a text in it, what replaces that text, and a word of the cause.
FAULTS = {
    "unknown key": ("mcdatad.toml", "trusted =", 'next_hop = "a"\ntrusted =', "next_hop"),
    "wrong type": ("mcdatad.toml", "messages = 1024", 'messages = "many"', "limits.messages"),
    "bad address": ("mcdatad.toml", "192.0.2.1/24", "192.0.2.300/24", "port.addresses"),
    "not TOML": ("mcdatad.toml", "[sip]", "[sip", "]"),
    "broken XML": ("site/groups/crew.xml", "</list>", "</lost>", "mismatch"),
    "bad boolean": ("site/groups/crew.xml", "service>true<", "service>perhaps<", "perhaps"),
    "bad size": ("site/service-config.xml", ">60000<", ">-1<", "max-payload-size-sds-cplane-bytes"),
    "unknown group": ("site/subscribers.csv", "sip:cara@example.org,",
                      "sip:dan@example.org,tel:+15550100,,sip:lost@example.org\nsip:cara@example.org,",
                      "sip:lost@example.org"),
}


def run(config, *options):
    return subprocess.run([program("mcdatad"), "--config", config, *options], capture_output=True, text=True,
                          timeout=PATIENCE, cwd="/")


def test_a_good_configuration(tmp_path):
    done = run(write_config(tmp_path, crew_site()), "--check")
    assert done.returncode == 0, done.stderr
    assert "3 users, 1 group" in done.stdout


def test_the_example_is_clean():
    done = run(ROOT / "examples" / "mcdatad.toml", "--check")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("options", [["--check"], []], ids=["check", "run"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_located(tmp_path, fault, options):
    name, old, new, cause = FAULTS[fault]
    config = write_config(tmp_path, crew_site())
    before, found, after = (tmp_path / name).read_text().partition(old)
    assert found
    (tmp_path / name).write_text(before + new + after)

    done = run(config, *options)

    line = before.count("\n") + 1
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr.partition(f"{name}:{line}: ")[2], done.stderr


@pytest.mark.parametrize("name", ["mcdatad.toml", "site/service-config.xml"])
def test_a_missing_file_is_named(tmp_path, name):
    config = write_config(tmp_path, crew_site())
    (tmp_path / name).unlink()
    done = run(config, "--check")
    assert done.returncode == 1 and name.rpartition("/")[2] in done.stderr
