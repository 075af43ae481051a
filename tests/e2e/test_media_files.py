"""File distribution on the media plane (TS 24.282 10.2.5)."""

import hashlib
import math
import os
import random
import re
from pathlib import Path

import pytest

import session_site
from lab import sdp
from lab.calls import FAILED, SUCCEEDED, Calls, assert_relayed, feature_tags, file_signalling, sds
from lab.fd import COMPLETED, MANDATORY, Fd
from lab.mcdata import SIGNALLING, accept_contacts
from lab.msrp import FILE
from lab.sip import Part
from lab.site import FD, Site, uri
from lab.warnings import refusal
from session_site import FILE_LIMIT, SMALL_FILE

MEGABYTE = 1_000_000


@pytest.mark.parametrize("request_type", ["one-to-one-fd", "group-fd"])
def test_a_file_arrives_and_is_reported_on(any_calls, request_type):
    file = Fd("", group="crew" if request_type == "group-fd" else "")
    anna, *others = any_calls.establish(request_type, "anna", "", file_signalling(file), size=FILE_LIMIT)
    invitation = others[0].invite
    assert invitation.part(SIGNALLING) == file_signalling(file).content
    assert invitation.list_items("Accept-Contact") == accept_contacts(FD)
    assert invitation.header("P-Asserted-Service") == FD
    for message in invitation, anna.answer:
        assert set(message.header("Contact").split(";")) > {*feature_tags(FD), "isfocus"}
        for name in "file-selector", "file-transfer-id":
            assert sdp.medium_of(message).attributes[name] == sdp.medium_of(anna.invite).attributes[name]

    assert_relayed(anna, others, Part(FILE, os.urandom(FILE_LIMIT)), chunk_size=300_000)
    anna.hang_up()

    assert [each.farewell() for each in others] == [SUCCEEDED] * len(others)
    any_calls.wait_until_clear()
    assert any_calls.phones.ask(file.report("ben", COMPLETED)).status == 202
    (report,) = any_calls.notices(1)["anna"]
    assert report.part(SIGNALLING) == file.notification(COMPLETED)
    assert report.info["mcdata-calling-user-id"] == uri("ben")


@pytest.mark.parametrize("request_type", ["one-to-one-fd", "group-fd"])
@pytest.mark.parametrize("size, flags", [(SMALL_FILE, MANDATORY), (SMALL_FILE + 1, b"")])
def test_a_small_file_is_marked_for_download(calls, request_type, size, flags):
    """11.2."""
    file = Fd("")
    calls.dial(request_type, "anna", "", file_signalling(file), size=size)
    assert calls.phones.invited("ben").invite.part(SIGNALLING) == file.signalling(flags, b"")


def test_one_who_answers_midway_or_afterwards_gets_it_all(any_calls):
    content = Part(FILE, os.urandom(MEGABYTE))
    anna, ben = any_calls.establish("group-fd", target="radios", callees=["ben"], size=MEGABYTE)
    first, second = anna.media.chunks(content, MEGABYTE // 2)
    assert anna.media.ask(first) == 200
    ben.media.wait(lambda: ben.media.arriving, "the start of the file")
    midway = any_calls.pick_up(any_calls.phones.invited("two-radios"))
    assert anna.media.ask(second) == 200
    anna.hang_up()
    assert ben.farewell() == SUCCEEDED
    afterwards = any_calls.pick_up(any_calls.phones.invited())

    assert [each.media.next().part for each in (ben, midway, afterwards)] == [content] * 3
    assert [midway.farewell(), afterwards.farewell()] == [SUCCEEDED] * 2
    any_calls.wait_until_clear()


def test_a_sender_who_gives_up_leaves_nobody_with_a_file(any_calls):
    anna, ben = any_calls.establish("one-to-one-fd", size=MEGABYTE)
    assert anna.media.ask(anna.media.chunks(Part(FILE, bytes(MEGABYTE)), 1000)[0]) == 200
    ben.media.wait(lambda: ben.media.arriving, "the start of the file")
    anna.hang_up(FAILED)
    assert ben.farewell() == FAILED
    any_calls.wait_until_clear()
    assert ben.media.messages == []


@pytest.mark.parametrize("parts, status", [
    pytest.param([Part(FILE, bytes(1001))], 403, id="one octet too many"),
    pytest.param([Part(FILE, bytes(MEGABYTE))], 413, id="far too many"),
    pytest.param(sds(), 415, id="an SDS"),
])
def test_only_the_offered_file_may_be_sent(any_calls, parts, status):
    anna, ben = any_calls.establish("one-to-one-fd", size=1000)
    assert anna.media.send(*parts, chunk_size=10_000) == status
    assert_relayed(anna, [ben], Part(FILE, os.urandom(1000)))


@pytest.mark.parametrize("split", [False, True], ids=["together", "split"])
def test_a_file_waits_for_room(loopback, split):
    """Warning 215. The limit is the controlling node's."""
    calls = Calls(loopback, session_site.build(), split, sessions={"max": 1, "queue": 2})
    if split:
        calls.restart(sessions={})
    with calls.tidied():
        first, _ = calls.signal("one-to-one-sds-session")
        leaves, waits = (calls.dial("one-to-one-fd", target="cara", size=3) for _ in range(2))
        for each in leaves, waits:
            queued = calls.phones.wait(lambda: [it for it in each.transaction.responses if it.warning], "215")
            assert [it.outcome for it in queued] == [(100, refusal(215)[1])]
        for request_type in "one-to-one-fd", "one-to-one-sds":
            answer = calls.dial(request_type).answer
            assert answer.status == 500 and int(answer.header("Retry-After")) > 0
        assert (leaves.transaction.cancel().status, leaves.answer.status) == (200, 487)
        calls.controller.wait_for_levels(queued_invitations=1)
        assert calls.phones.unanswered == []

        first.hang_up()

        cara = calls.pick_up("cara")
        assert_relayed(calls.connect(waits), [cara], Part(FILE, b"map"))
    calls.controller.wait_for_levels(msrp_connections=0)


def memory_of(daemon, name):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return 1024 * int(re.search(rf"{name}:\s+(\d+) kB", status)[1])


def test_a_large_file_reaches_ten_members_of_whom_one_is_slow(loopback):
    content = random.Random(1).randbytes(100 * MEGABYTE)
    members = [f"member{number}" for number in range(10)]
    site = Site()
    site.add_group("crew", ["anna", *members])
    # With the address sanitizer, what has been freed would otherwise count.
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ASAN_OPTIONS", "quarantine_size_mb=4", prepend=":")
        calls = Calls(loopback, site, msrp={"timeout": "10m", "min_rate": 0})
    anna, slow, *quick = calls.establish("group-fd", callees=members, size=len(content))
    for each in slow, *quick:
        each.media.keeps_content = False
    slow.media.pump.allow(MEGABYTE)
    Path(f"/proc/{calls.daemon.process.pid}/clear_refs").write_text("5")  # resets the peak
    before = memory_of(calls.daemon, "VmRSS")

    for chunk in anna.media.chunks(Part(FILE, content), MEGABYTE):
        assert anna.media.ask(chunk) == 200
    anna.hang_up()

    assert [each.farewell() for each in quick] == [SUCCEEDED] * 9
    (partial,) = slow.media.arriving.values()
    assert 0 < partial.size < 2 * MEGABYTE and slow.state == "confirmed"
    slow.media.pump.allow(math.inf)
    assert slow.farewell() == SUCCEEDED
    digests = {each.media.next().digest.digest() for each in (slow, *quick)}
    assert digests == {hashlib.sha256(content).digest()}
    assert memory_of(calls.daemon, "VmHWM") - before < 50 * MEGABYTE
    calls.wait_until_clear()
