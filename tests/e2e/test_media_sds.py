"""Standalone SDS on the media plane (TS 24.282 9.2.3), with the functions together and split."""

import os

import pytest

from lab import sdp, sip
from lab.calls import FAILED, SUCCEEDED, assert_relayed, feature_tags, sds
from lab.mcdata import INFO, PAYLOAD, SIGNALLING, accept_contacts, info, payload, wrapped
from lab.msrp import content_of
from lab.reports import Sds
from lab.site import SDS, Client, uri
from lab.warnings import refusal
from session_site import GROUP_LIMIT, MEMBER_LIMIT, NORMAL, SDS_LIMIT, USER_LIMIT


def contact_parameters(message):
    return set(message.header("Contact").partition(">;")[2].split(";"))


def test_the_invitation(any_calls):
    """9.2.3.4.3 and 9.2.3.4.1."""
    anna = any_calls.dial("group-sds", "anna", "crew", sip.Part("application/mikey", b"\0key"))
    ben, cara = (any_calls.phones.invited(name).invite for name in ("ben", "cara"))

    assert ben.info == {"request-type": "group-sds", "mcdata-request-uri": uri("ben"),
                        "mcdata-calling-user-id": uri("anna"), "mcdata-calling-group-id": uri("crew"),
                        "mcdata-controller-psi": sip.CONTROLLING_PSI}
    assert cara.info == ben.info | {"mcdata-request-uri": uri("cara")}
    assert [kind for kind, _ in ben.parts] == [sdp.SDP, INFO, "application/mikey"]
    assert ben.part("application/mikey") == b"\0key"
    assert ben.list_items("Accept-Contact") == accept_contacts()
    assert ben.address("Referred-By") == Client("anna").identity
    assert ben.address("P-Asserted-Identity") == sip.CONTROLLING_PSI
    assert (ben.header("P-Asserted-Service"), ben.header("Resource-Priority")) == (SDS, NORMAL)
    assert ("timer" in ben.list_items("Supported"), ben.header("Session-Expires")) == (True, "1800")
    assert contact_parameters(ben) == {*feature_tags(SDS), "isfocus"}
    assert len({each.header("Call-ID") for each in (anna.invite, ben, cara)}) == 3

    offer = sdp.medium_of(ben)
    assert (offer.kind, offer.protocol, offer.formats) == ("message", "TCP/MSRP", "*")
    assert offer.address == (sip.CONTROLLER if any_calls.is_split else sip.SERVER)
    assert (offer.attributes["setup"], "sendonly" in offer.attributes) == ("actpass", True)
    assert {SIGNALLING, PAYLOAD} <= set(offer.attributes["accept-types"].split())
    assert offer.attributes["path"] != sdp.medium_of(cara).attributes["path"]


def test_the_caller_is_answered_once_an_invitee_has(any_calls):
    """6.3.7.1.23 and 9.2.3.4.2."""
    anna = any_calls.dial("one-to-one-sds")
    ben = any_calls.phones.invited("ben")
    ben.respond(ben.invite, 180)
    anna.transaction.wait_for(180)
    assert [each.status for each in anna.transaction.responses] == [100, 180]

    any_calls.pick_up(ben, Warning='399 radio.example.org "199 battery low"')

    answer = anna.answer
    assert answer.outcome == (200, "199 battery low")
    assert (answer.header("Require"), answer.header("Session-Expires")) == ("timer", "1800;refresher=uac")
    assert answer.address("P-Asserted-Identity") == sip.CONTROLLING_PSI
    assert contact_parameters(answer) == {*feature_tags(SDS), "isfocus"}
    attributes = sdp.medium_of(answer).attributes
    assert (attributes["setup"], "recvonly" in attributes) == ("passive", True)
    assert "mcdata-calling-group-id" not in ben.invite.info


@pytest.mark.parametrize("request_type", ["one-to-one-sds", "group-sds"])
@pytest.mark.parametrize("size", [1, 60_000])
def test_a_message_arrives_and_the_session_ends(any_calls, request_type, size):
    anna, *others = any_calls.establish(request_type)
    assert_relayed(anna, others, *sds(os.urandom(size)), chunk_size=7000)
    anna.hang_up(SUCCEEDED)

    assert [each.farewell() for each in others] == [SUCCEEDED] * len(others)
    any_calls.wait_until_clear()
    assert anna.media.messages == [] and any_calls.phones.unanswered == []
    any_calls.controller.expect(sessions_established=1, legs_joined=len(others), media_messages=1,
                                msrp_messages_delivered=len(others), copies_given_up=0)


def test_signalling_and_payload_may_be_two_messages(calls):
    anna, ben = calls.establish("one-to-one-sds")
    for part in sds():
        assert_relayed(anna, [ben], part)
    assert anna.media.send(*sds()) == 403


def test_every_client_of_a_user_gets_it(any_calls):
    anna, *radios = any_calls.establish("one-to-one-sds", target="two-radios",
                                        callees=[Client("two-radios", 1), Client("two-radios", 2)])
    assert_relayed(anna, radios)
    anna.hang_up(SUCCEEDED)
    assert [each.farewell() for each in radios] == [SUCCEEDED] * 2


def test_one_who_answers_after_the_sender_has_left_gets_it_all(any_calls):
    anna, ben = any_calls.establish("group-sds", callees=["ben"])
    parts = sds(os.urandom(50_000))
    assert_relayed(anna, [ben], *parts)
    anna.hang_up(SUCCEEDED)
    assert ben.farewell() == SUCCEEDED

    cara = any_calls.pick_up("cara")

    assert cara.media.next().part == content_of(*parts)
    assert cara.farewell() == SUCCEEDED
    any_calls.wait_until_clear()


def test_a_recipient_keeps_its_session_until_it_has_acknowledged_the_message(calls):
    anna, ben, cara = calls.establish("group-sds")
    cara.media.status = None
    assert_relayed(anna, [ben, cara])
    anna.hang_up(SUCCEEDED)
    assert ben.farewell() == SUCCEEDED
    calls.daemon.wait_for_levels(legs=1)
    assert cara.received("BYE") == []

    cara.media.respond(cara.media.frames[-1], 200)
    assert cara.farewell() == SUCCEEDED


@pytest.mark.parametrize("reason", ["", SUCCEEDED])
def test_half_a_message_reaches_nobody(any_calls, reason):
    anna, ben = any_calls.establish("one-to-one-sds")
    assert anna.media.ask(anna.media.chunks(content_of(*sds()), 100)[0]) == 200
    anna.hang_up(reason)
    assert ben.farewell() == FAILED
    any_calls.wait_until_clear()
    assert ben.media.messages == []


def test_one_refusal_does_not_stop_the_others(any_calls):
    anna = any_calls.dial("group-sds")
    any_calls.phones.invited("cara").refuse(603)
    ben = any_calls.pick_up("ben")
    message = Sds(group="crew")
    assert_relayed(any_calls.connect(anna), [ben], message.signalling, payload(b"hello"))
    anna.hang_up(SUCCEEDED)
    assert uri("cara") in any_calls.controller.wait_for_log(f"message {message.id} did not reach")


@pytest.mark.parametrize("statuses, outcome", [((486, 486), 486), ((486, 603), 480), ((503, 503), 480)])
def test_all_refuse(any_calls, statuses, outcome):
    anna = any_calls.dial("group-sds")
    for name, status in zip(["ben", "cara"], statuses):
        any_calls.phones.invited(name).refuse(status)
    assert anna.answer.status == outcome
    any_calls.wait_until_clear()


def test_a_refusal_keeps_its_warning(any_calls):
    anna = any_calls.dial("one-to-one-sds")
    any_calls.phones.invited("ben").refuse(480, Warning='399 radio "110 user declined the call invitation"')
    assert anna.answer.outcome == (480, "110 user declined the call invitation")


def test_an_answer_from_another_user_gets_no_message(any_calls):
    anna = any_calls.dial("one-to-one-sds")
    ben = any_calls.phones.invited("ben")
    ben.accept(any_calls.answer_for(ben), info(after=wrapped("mcdata-called-party-id", uri("cara"))))
    assert "cause=480" in ben.farewell()
    assert anna.answer.status == 480
    any_calls.wait_until_clear()


@pytest.mark.parametrize("request_type, caller, target, limit", [
    ("one-to-one-sds", "anna", "ben", SDS_LIMIT), ("one-to-one-sds", "terse", "ben", USER_LIMIT),
    ("group-sds", "anna", "member-limit", MEMBER_LIMIT), ("group-sds", "anna", "group-limit", GROUP_LIMIT)])
def test_size_limits(any_calls, request_type, caller, target, limit):
    def of_size(size):
        return sds()[0], payload(*(bytes(min(60_000, size - at)) for at in range(0, size, 60_000)))
    sender, ben = any_calls.establish(request_type, caller, target, callees=["ben"])
    assert sender.media.send(*of_size(limit + 1)) == 403
    assert_relayed(sender, [ben], *of_size(limit))


@pytest.mark.parametrize("request_type, group", [("one-to-one-sds", ""), ("group-sds", "crew")])
def test_a_report_follows_by_message(any_calls, request_type, group):
    message = Sds(group=group)
    anna, *others = any_calls.establish(request_type)
    assert_relayed(anna, others, message.signalling, payload(message.text))
    anna.hang_up(SUCCEEDED)
    any_calls.wait_until_clear()

    notification = message.notification()
    assert any_calls.phones.ask(message.report("ben", notification)).status == 202
    (report,) = any_calls.notices(1)["anna"]
    assert report.part(SIGNALLING) == notification.content
    assert report.info["mcdata-calling-user-id"] == uri("ben")
    assert any_calls.phones.ask(message.report("terse")).outcome == refusal(116 if group else 216)
