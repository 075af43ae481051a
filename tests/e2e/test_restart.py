"""What a restart keeps, and what a bad database or a full disk does."""

import contextlib
import errno
import sqlite3
import subprocess

import pytest

import live_site
from lab.bench import identities
from lab.core import accept, ignore, response_to
from lab.daemon import program
from lab.live import OK, Live, statuses
from lab.mcdata import group_sds, one_to_one_sds
from lab.publish import affiliate, log_off, log_on, refresh, register
from lab.reports import UNDELIVERED, Sds
from lab.site import Client
from lab.traffic import send_accepted, send_all, workers
from lab.waiting import PATIENCE, wait_for
from lab.warnings import refusal
from live_site import MUTED_PROFILE

ANNA, ANNA_2 = Client("anna"), Client("anna", 2)
PAGE = 4096


def start(lab, **tables):
    return Live(lab, live_site.build(), **tables)


def files_in(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def failed_start(live, **changes):
    """Returns the last line of the log."""
    process = live.lab.spawn([program("mcdatad"), "--config", live.configure(**changes)],
                             stderr=subprocess.PIPE, text=True)
    log = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1 and "ready on" not in log, log
    return log.splitlines()[-1]


@pytest.fixture(params=["clean stop", "crash"])
def restart(request):
    def stop_and_start(live):
        if request.param == "crash":
            live.daemon.kill()
        live.restart()
    return stop_and_start


def test_bindings_and_affiliations_survive(loopback, restart):
    live = start(loopback)
    tag = live.log_on(ANNA, "crew", "reserve").header("SIP-ETag")
    live.expect_ok(register(ANNA_2))
    live.affiliate(ANNA_2, "crew")
    live.log_on("guest")
    live.log_on("three-profiles", profile=MUTED_PROFILE)
    live.affiliate("fixed", "reserve")
    live.log_on("ben", "crew")
    live.log_off("ben")

    restart(live)

    assert live.audience("crew") == identities(ANNA, ANNA_2)
    assert live.audience("reserve") == identities(ANNA, "fixed")
    assert (live.is_bound("guest"), live.is_bound("ben")) == (True, False)
    live.submit(one_to_one_sds("three-profiles", "anna")).assert_refused(*refusal(200))
    live.expect_ok(refresh(ANNA, tag))


def test_a_subscription_goes_on_in_its_dialog(loopback, restart):
    live = start(loopback)
    live.log_on("anna")
    subscription = live.subscribe("anna")
    for group in live_site.GROUPS:
        live.affiliate("anna", group)
        subscription.wait_for(statuses("anna", group))
    live.settle()

    restart(live)

    live.affiliate("anna", "crew")
    subscription.wait_for(statuses("anna", "crew"))
    notifies = subscription.notifies()
    numbers = [int(notify.header("CSeq").split()[0]) for notify in notifies]
    assert numbers == sorted(set(numbers))
    assert len({(notify.uri, notify.header("From"), notify.header("To")) for notify in notifies}) == 1
    live.expect_ok(subscription.again(expires=0))


def test_held_copies_survive_in_order(loopback, restart):
    live = start(loopback)
    live.log_on("ben")
    live.core.answer = lambda copy: response_to(copy, 480)
    for number in range(3):
        live.send(Sds("dispatcher", text=bytes([number]) * 300))
    live.daemon.wait_for_levels(held_copies=3)
    first = live.messages()
    # Changes are stored in order, so this answer shows that the copies are on disk.
    live.log_on("anna")
    live.core.answer = accept

    restart(live)

    again = live.wait_for_messages(6)[3:]
    assert [copy.parts for copy in again] == [copy.parts for copy in first]
    live.daemon.wait_for_levels(held_copies=0)
    live.restart()
    assert live.submit(log_on("ben")).copies == []


def test_a_copy_unanswered_at_the_end_of_a_drain_is_held(loopback):
    live = start(loopback, cores=workers(2))
    live.log_on("ben")
    live.core.answer = ignore
    sent = [Sds("dispatcher") for _ in range(6)]
    send_accepted(live.core, [sds.request() for sds in sent])
    live.wait_for_messages(6)
    live.core.mark()
    live.core.answer = accept

    live.restart()

    again = live.wait_for_messages(12)[6:]
    assert sorted(copy.message_id for copy in again) == sorted(sds.id for sds in sent)


def test_reports_are_correlated_after_restarts_with_other_numbers_of_workers(loopback):
    live = start(loopback, cores=workers(2), timers={"tdp1": "10ms"})
    live.log_on("ben", "crew")
    sent = [live.send(Sds("dispatcher", group=group, text=b"%d" % number))
            for number, group in enumerate(["", "crew"] * 4)]
    originals = live.messages()

    for count in 3, 1:
        live.restart(cores=workers(count))
        for sds, original in zip(sent, originals):
            result = live.submit(sds.report("ben", UNDELIVERED), copies=1)
            assert (result.response.outcome, [copy.parts for copy in result.copies]) == (OK, [original.parts])
            live.submit(sds.report("ben"), copies=1).assert_delivered("dispatcher")
        live.submit(sent[0].report("fixed")).assert_refused(*refusal(216))


def test_a_binding_still_expires(loopback):
    live = start(loopback)
    live.log_on("anna", expires=1)
    live.restart()
    wait_for(lambda: not live.is_bound("anna"), "the binding to end")


def test_a_changed_site_overrules_what_was_stored(loopback):
    live = start(loopback)
    live.log_on("anna", "crew", "reserve", "spare")
    site = live_site.build()
    del site.groups["spare"]
    site.groups["crew"].members = ["dispatcher", "ben"]

    live.restart(site)

    assert live.fetch("anna") == statuses("anna", "reserve")
    assert (live.audience("crew"), live.audience("reserve")) == ([], identities("anna"))


def test_with_no_state_the_daemon_says_so_and_forgets(loopback):
    live = start(loopback, state=None)
    assert "in memory" in live.daemon.wait_for_log("no [state]")
    live.log_on("anna", "crew")
    assert live.audience("crew") == identities("anna")
    live.restart()
    assert not live.is_bound("anna")


def overwrite(database, offset, junk):
    with open(database, "r+b") as file:
        file.seek(offset % database.stat().st_size)
        file.write(junk)


def make_newer(database):
    with contextlib.closing(sqlite3.connect(database)) as connection:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        assert version > 0
        connection.execute(f"PRAGMA user_version = {version + 1}")


@pytest.mark.parametrize("word, spoil", [
    pytest.param("damaged", lambda database: overwrite(database, 0, b"not a database"), id="header"),
    pytest.param("damaged", lambda database: overwrite(database, -PAGE, b"\xff" * PAGE), id="last page"),
    pytest.param("damaged", lambda database: database.write_bytes(database.read_bytes()[:-PAGE]),
                 id="cut short"),
    pytest.param("newer", make_newer, id="newer"),
])
def test_an_unusable_database_stops_start_up_and_is_left_alone(loopback, word, spoil):
    live = start(loopback)
    responses = send_all(live.core, [log_on(f"guest{number}") for number in range(60)])
    assert {response.outcome for response in responses} == {OK}
    live.daemon.stop()
    spoil(live.state / "mcdatad.db")
    before = files_in(live.state)

    complaint = failed_start(live)

    assert str(live.state / "mcdatad.db") in complaint and word in complaint
    assert files_in(live.state) == before


def test_two_daemons_cannot_share_a_database(loopback):
    live = start(loopback)
    assert "in use" in failed_start(live, port={"addresses": ["192.0.2.9"]})
    live.log_on("anna")


def test_a_full_disk_refuses_changes_while_fan_out_goes_on(loopback):
    disk = loopback.folder / "state"
    disk.mkdir()
    loopback.server.run(f"mount -t tmpfs -o size=1m small {disk}")
    loopback.callback(loopback.server.run, f"umount {disk}")
    live = start(loopback)
    live.log_on("anna", "crew")
    live.log_on("ben", "crew")
    sds = live.send(Sds())

    def fill_disk():
        """A failed commit gives back the room that the write-ahead log had."""
        with pytest.raises(OSError) as full:
            (disk / "ballast").write_bytes(bytes(1 << 20))
        assert full.value.errno == errno.ENOSPC

    for request in (log_on("cara"), register("cara"), affiliate("anna", "reserve"), log_off("ben"),
                    sds.report("ben", UNDELIVERED)):
        fill_disk()
        response = live.ask(request)
        assert response.status == 500 and int(response.header("Retry-After")) > 0, request.start_line
    assert not live.is_bound("cara") and live.audience("reserve") == []
    live.submit(group_sds("anna", "crew")).assert_delivered("ben", "dispatcher")
    live.submit(sds.report("ben"), copies=1).assert_delivered("anna")
    assert live.daemon.counted()["store_failures"] >= 5
    live.core.answer = lambda copy: response_to(copy, 480)
    fill_disk()
    missed = live.send(Sds())
    live.daemon.wait_for_levels(held_copies=1)
    live.core.answer = accept

    (disk / "ballast").unlink()
    live.log_on("cara", "crew")
    assert [copy.message_id for copy in live.submit(log_on("ben"), copies=1).copies] == [missed.id]
    live.daemon.kill()
    live.restart()
    assert (live.audience("crew"), live.audience("reserve")) == (identities("anna", "ben", "cara"), [])
