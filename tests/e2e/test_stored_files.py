"""Files and messages that are stored for a user who is out of reach (TS 24.282 10.2.5.4.4, warning 232)."""

import os

import pytest

import session_site
from lab import sdp
from lab.calls import FAILED, SUCCEEDED, Calls, assert_relayed, file_signalling, sds
from lab.fd import COMPLETED, Fd
from lab.mcdata import SIGNALLING
from lab.msrp import FILE, content_of
from lab.sip import Part
from lab.site import uri
from lab.warnings import refusal

CONTENT = Part(FILE, os.urandom(500_000))
SIZE = len(CONTENT.content)


def send_to_nobody(calls, file):
    anna = calls.connect(calls.dial("one-to-one-fd", "anna", "visitor", file_signalling(file), size=SIZE))
    assert anna.answer.outcome == refusal(232)
    assert anna.media.send(CONTENT, chunk_size=100_000) == 200
    return anna


def collect(calls, who, content=CONTENT):
    recipient = calls.pick_up(who)
    assert recipient.media.next().part == content
    assert recipient.farewell() == SUCCEEDED
    assert recipient.invite.info["mcdata-calling-user-id"] == uri("anna")
    return recipient.invite


@pytest.fixture
def retrying(loopback):
    with Calls(loopback, session_site.build(), hold={"retry": "20ms"}).tidied() as calls:
        yield calls


def test_a_file_is_delivered_at_log_on(any_calls):
    file = Fd("", target="visitor")
    send_to_nobody(any_calls, file).hang_up()
    any_calls.wait_until_clear(stored=True)
    any_calls.daemon.wait_for_levels(parcels=1, msrp_kept_messages=1)

    any_calls.log_on("visitor")

    invitation = collect(any_calls, "visitor")
    assert invitation.part(SIGNALLING) == file_signalling(file).content
    assert f"size:{SIZE}" in sdp.medium_of(invitation).attributes["file-selector"]
    any_calls.daemon.expect(parcels_stored=1, parcels_delivered=1)
    assert any_calls.phones.ask(file.report("visitor", COMPLETED)).status == 202
    assert list(any_calls.notices(1)) == ["anna"]


def test_an_acknowledged_file_survives_a_crash(loopback):
    calls = Calls(loopback, session_site.build())
    file = Fd("", target="visitor")
    send_to_nobody(calls, file)
    calls.daemon.kill()
    calls.restart()

    calls.log_on("visitor")
    calls.phones.invited("visitor")
    calls.daemon.kill()
    calls.restart()

    assert collect(calls, "visitor").part(SIGNALLING) == file_signalling(file).content
    assert calls.phones.ask(file.report("visitor", COMPLETED)).status == 202
    calls.wait_until_clear()
    calls.restart()
    assert calls.daemon.counters()["parcels"] == 0 and list((calls.state / "spool").iterdir()) == []


def test_half_a_file_is_not_stored(any_calls):
    anna = any_calls.connect(any_calls.dial("one-to-one-fd", target="visitor", size=SIZE))
    assert anna.media.ask(anna.media.chunks(CONTENT, SIZE - 1)[0]) == 200
    anna.hang_up()
    any_calls.wait_until_clear()
    any_calls.daemon.expect(parcels_stored=0)


def test_a_user_who_declines_has_nothing_stored(calls):
    anna = calls.dial("one-to-one-fd")
    calls.phones.invited("ben").refuse(603)
    assert anna.answer.outcome == (603, None)

    send_to_nobody(calls, Fd("")).hang_up()
    calls.log_on("visitor")
    calls.phones.invited("visitor").refuse(603)
    calls.wait_until_clear()
    calls.daemon.expect(parcels_stored=1, parcels_delivered=0, copies_given_up=1)


def test_a_member_out_of_reach_is_invited_until_it_answers(retrying):
    anna = retrying.dial("group-fd", size=SIZE)
    retrying.phones.invited("cara").refuse(480)
    ben = retrying.pick_up("ben")
    assert retrying.connect(anna).answer.outcome == refusal(232)
    assert_relayed(anna, [ben], CONTENT)
    anna.hang_up()

    retrying.phones.invited("cara").refuse(408)
    assert collect(retrying, "cara").info["mcdata-calling-group-id"] == uri("crew")


def test_a_message_whose_transfer_breaks_off_is_sent_again(retrying):
    parts = sds()
    anna, ben = retrying.establish("one-to-one-sds")
    ben.media.status = None
    assert_relayed(anna, [ben], *parts)
    anna.hang_up(SUCCEEDED)

    ben.media.close()

    assert ben.farewell() == FAILED
    collect(retrying, "ben", content_of(*parts))
