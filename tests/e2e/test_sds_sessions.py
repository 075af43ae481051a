"""SDS sessions (TS 24.282 9.2.4), with the functions together and split."""

import pytest

from lab import sdp
from lab.calls import assert_relayed, sds
from lab.mcdata import SIGNALLING, payload, signalling
from lab.msrp import FILE, content_of
from lab.reports import Sds, sender_element
from lab.sip import Part
from lab.site import Client
from session_site import GROUP_LIMIT

GOODBYE = 'SIP;cause=200;text="out"'


@pytest.mark.parametrize("request_type", ["one-to-one-sds-session", "group-sds-session"])
def test_everyone_hears_everyone_else(any_calls, request_type):
    parties = any_calls.establish(request_type)
    assert "sendrecv" in sdp.medium_of(parties[0].answer).attributes
    assert parties[1].invite.info["request-type"] == request_type

    for speaker in parties * 2:
        assert_relayed(speaker, [each for each in parties if each is not speaker])

    assert {len(each.media.messages) for each in parties} == {2 * (len(parties) - 1)}


def test_a_burst_keeps_its_order(calls):
    anna, ben = calls.establish("one-to-one-sds-session")
    burst = [content_of(*sds(b"%d" % number)) for number in range(200)]
    assert anna.media.ask(*map(anna.media.frame, burst)) == 200
    assert [ben.media.next().part for _ in burst] == burst


@pytest.mark.parametrize("leaver", [0, 1], ids=["caller", "callee"])
def test_either_end_ends_it_and_its_reason_travels(any_calls, leaver):
    parties = any_calls.establish("one-to-one-sds-session")
    assert_relayed(parties[0], parties[1:])
    parties.pop(leaver).hang_up(GOODBYE)
    assert parties[0].farewell() == GOODBYE
    any_calls.wait_until_clear()


def test_a_group_session_outlasts_its_caller_until_one_is_left(any_calls):
    anna, ben, cara = any_calls.establish("group-sds-session")
    anna.hang_up()
    assert_relayed(ben, [cara])
    ben.hang_up(GOODBYE)
    assert cara.farewell() == GOODBYE
    any_calls.wait_until_clear()


def test_one_who_answers_late_hears_what_was_said(any_calls):
    anna, ben = any_calls.establish("group-sds-session", callees=["ben"])
    first, second = sds(b"first"), sds(b"second")
    assert_relayed(anna, [ben], *first)
    assert_relayed(ben, [anna], *second)

    cara = any_calls.pick_up("cara")

    assert [cara.media.next().part for _ in range(2)] == [content_of(*first), content_of(*second)]
    assert_relayed(cara, [anna, ben])


def test_the_first_client_of_a_user_to_answer_stays(any_calls):
    anna = any_calls.dial("one-to-one-sds-session", target="two-radios")
    silent = any_calls.phones.invited(Client("two-radios", 1))
    answering = any_calls.pick_up(Client("two-radios", 2))
    assert silent.next("CANCEL").branch == silent.invite.branch
    assert_relayed(any_calls.connect(anna), [answering])


def test_a_report_goes_only_to_the_sender_of_its_message(any_calls):
    anna, ben, cara = any_calls.establish("group-sds-session")
    message = Sds(group="crew")
    assert_relayed(ben, [anna, cara], message.signalling, payload(b"hello"))

    assert_relayed(cara, [ben], message.notification(tail=sender_element("cara")))
    assert cara.media.send(Sds().notification()) == 403
    assert_relayed(cara, [anna, ben])

    assert any_calls.phones.ask(message.report("anna", to=["ben"])).status == 202
    assert list(any_calls.notices(1)) == ["ben"]


@pytest.mark.parametrize("parts, status", [
    pytest.param(sds(tail=sender_element("ben")), 403, id="in another's name"),
    pytest.param(sds(bytes(GROUP_LIMIT + 1)), 403, id="too large"),
    pytest.param([signalling(head=b"\x41"), payload(b"hi")], 403, id="protected signalling"),
    pytest.param([Part(SIGNALLING, b"\x01short"), payload(b"hi")], 400, id="malformed signalling"),
    pytest.param([Part(FILE, b"a file")], 415, id="a file"),
])
def test_a_refused_message_reaches_nobody_and_the_session_goes_on(calls, parts, status):
    anna, ben = calls.establish("group-sds-session", target="group-limit", callees=["ben"])
    assert anna.media.send(*parts, chunk_size=50) == status
    assert_relayed(anna, [ben], *sds(tail=sender_element("anna")))
    assert (ben.media.aborted, ben.media.arriving) == ([], {})


@pytest.mark.parametrize("leave", ["log_off", "affiliate"])
def test_one_who_logs_off_or_leaves_the_group_hears_no_more(any_calls, leave):
    any_calls.log_on("visitor")
    subscription = any_calls.subscribe("visitor")
    any_calls.affiliate("visitor", "crew")
    while list(subscription.next().presence.statuses.values()) != ["affiliated"]:
        pass
    anna, ben, visitor = any_calls.establish("group-sds-session", callees=["ben", "visitor"])

    getattr(any_calls, leave)("visitor")

    visitor.farewell()
    assert_relayed(anna, [ben])
    assert visitor.media.messages == []
