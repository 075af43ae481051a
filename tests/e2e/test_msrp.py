"""MSRP (RFC 4975) at the controlling function. A fault ends the leg that has it, and no other."""

import pytest

from lab import sdp
from lab.calls import FAILED, assert_relayed, invite, sds
from lab.mcdata import payload
from lab.msrp import content_of
from lab.sip import Part

MESSAGE = content_of(*sds())


def test_an_unknown_session_gets_481(calls):
    anna, ben = calls.establish("one-to-one-sds-session")
    unknown = anna.media.far_path.replace(";tcp", "x;tcp")
    assert anna.media.ask(anna.media.frame(MESSAGE, to_path=unknown)) == 481
    assert anna.media.ask(anna.media.frame(method="NICKNAME")) == 501
    assert_relayed(anna, [ben])


def test_a_session_that_has_ended_gets_481(calls):
    anna, ben = calls.signal("one-to-one-sds-session")
    anna.hang_up()
    calls.daemon.wait_for_levels(msrp_legs=0)
    anna.media.start(sdp.medium_of(anna.answer), binds=False)
    assert anna.media.send(MESSAGE) == 481


def test_a_second_connection_cannot_take_a_leg(calls):
    anna, ben = calls.establish("one-to-one-sds-session")
    second = calls.end()
    second.start(sdp.medium_of(anna.answer), binds=False)
    assert second.send(MESSAGE) == 506
    assert_relayed(ben, [anna])
    assert_relayed(anna, [ben])


def test_the_first_message_may_bind(calls):
    anna = calls.dial("one-to-one-sds")
    ben = calls.pick_up("ben")
    anna.media.start(sdp.medium_of(anna.answer), binds=False)
    assert_relayed(anna, [ben])


def test_a_success_report_covers_the_whole_message(calls):
    anna, ben = calls.establish("one-to-one-sds-session")
    assert_relayed(anna, [ben])
    chunks = anna.media.chunks(MESSAGE, 100, headers=["Success-Report: yes"])
    assert anna.media.ask(*chunks) == 200
    assert_relayed(ben, [anna])

    (report,) = (frame.headers for frame in anna.media.frames if frame.method == "REPORT")
    size = len(MESSAGE.content)
    assert (report["Status"][:7], report["Byte-Range"]) == ("000 200", f"1-{size}/{size}")
    assert f"Message-ID: {report['Message-ID']}\r\n".encode() in chunks[0]


def test_a_report_and_a_send_that_asks_for_none_get_no_response(calls):
    anna, ben = calls.establish("one-to-one-sds-session")
    anna.media.frames.clear()
    anna.media.pump.send(anna.media.frame(method="REPORT", headers=["Status: 000 200 OK"]))
    anna.media.pump.send(anna.media.frame(MESSAGE, headers=["Failure-Report: no"]))
    assert ben.media.next().part == MESSAGE
    assert_relayed(ben, [anna])
    assert [frame.method for frame in anna.media.frames] == ["SEND"]


def test_chunks_of_two_messages_may_alternate_and_one_may_be_aborted(calls):
    anna, ben = calls.establish("one-to-one-sds-session")
    kept, dropped = (anna.media.chunks(content, 150) for content in (MESSAGE, content_of(*sds(b"never"))))
    assert anna.media.ask(dropped[0], kept[0], dropped[1].replace(b"$\r\n", b"#\r\n"), kept[1]) == 200
    assert ben.media.next().part == MESSAGE
    assert_relayed(anna, [ben])


def test_a_payload_may_look_like_msrp(calls):
    anna, ben = calls.establish("one-to-one-sds-session")
    assert_relayed(anna, [ben], *sds(b"\r\n-------abcd$\r\n" + anna.media.frame(payload(b"inner"))))


def close(end):
    end.close()


def send_noise(end):
    end.pump.send(b"GET / HTTP/1.1\r\nHost: example.org\r\n\r\n")


def send_endless_header(end):
    end.pump.send(b"MSRP abcd SEND\r\nTo-Path: " + b"x" * 100_000)


def send_malformed_range(end):
    assert end.ask(end.frame(MESSAGE, byte_range="one-two/three")) == 400


def send_more_than_announced(end):
    assert end.ask(end.frame(MESSAGE, byte_range="1-*/10")) == 400


def report_failure(end):
    end.pump.send(end.frame(method="REPORT", headers=["Status: 000 408 Timeout"]))


@pytest.mark.parametrize("fault", [close, send_noise, send_endless_header, send_malformed_range,
                                   send_more_than_announced, report_failure])
def test_a_fault_ends_that_leg_alone(any_calls, fault):
    anna, ben, cara = any_calls.establish("group-sds-session")
    fault(cara.media)
    assert cara.farewell() == FAILED
    assert_relayed(anna, [ben])
    any_calls.controller.expect(legs_media_failed=1)
    any_calls.controller.wait_for_levels(legs=2, msrp_legs=2)


def test_a_recipient_who_refuses_a_message_is_dropped(calls):
    anna, ben, cara = calls.establish("group-sds-session")
    cara.media.status = 415
    assert_relayed(anna, [ben])
    assert cara.farewell() == FAILED
    assert_relayed(ben, [anna])


def test_a_sender_who_loses_its_connection_ends_the_transfer(any_calls):
    anna, ben = any_calls.establish("one-to-one-sds")
    anna.media.close()
    assert [anna.farewell(), ben.farewell()] == [FAILED] * 2
    any_calls.wait_until_clear()


@pytest.mark.parametrize("spoil", [
    pytest.param(lambda answer: Part(sdp.SDP, b"\0 hello"), id="not SDP"),
    pytest.param(lambda answer: Part("text/plain", b"hello"), id="no SDP"),
    pytest.param(lambda answer: sdp.edited(answer, "a=path:.*\n", ""), id="no path"),
    pytest.param(lambda answer: sdp.edited(answer, r"message \d+", "message 0"), id="declined"),
])
def test_an_unusable_answer_ends_that_leg_alone(any_calls, spoil):
    anna = any_calls.dial("group-sds-session")
    cara = any_calls.phones.invited("cara")
    cara.accept(spoil(any_calls.answer_for(cara)))
    assert "cause=488" in cara.farewell()
    assert anna.transaction.is_open
    ben = any_calls.pick_up("ben")
    assert_relayed(any_calls.connect(anna), [ben])


def test_a_passive_end_that_does_not_listen_ends_that_leg_alone(calls):
    anna, ben = calls.establish("group-sds-session", callees=["ben"])
    cara = calls.phones.invited("cara")
    answer = calls.answer_for(cara, "passive")
    cara.media.close()
    assert cara.accept(answer).farewell() == FAILED
    assert_relayed(anna, [ben])


def test_another_path_in_a_later_offer_is_refused(any_calls):
    anna, ben = any_calls.establish("one-to-one-sds-session")
    for party in anna, ben:
        for method in "INVITE", "UPDATE":
            assert party.ask(method, sdp.edited(party.sdp, ";tcp", "x;tcp")).status == 488
            assert party.ask(method, party.sdp).status == 200
    assert_relayed(anna, [ben])


def test_other_media_in_the_offer_are_declined(calls):
    end, offer = calls.offer("one-to-one-sds")
    offer = sdp.edited(offer, "m=message", "m=audio 7000 RTP/AVP 0\r\nm=message")
    anna = calls.phones.call(invite("one-to-one-sds", "anna", "ben", offer))
    anna.media, ben = end, calls.pick_up("ben")
    assert [(each.kind, each.port != 0) for each in sdp.media_of(anna.answer)] == [
        ("audio", False), ("message", True)]
    assert len(sdp.media_of(ben.invite)) == 1
    assert_relayed(calls.connect(anna), [ben])
