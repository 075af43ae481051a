"""Non-INVITE transactions in both directions (RFC 3261 17.1.2, 17.2.2 and 8.2.2.2)."""

import uuid

import pytest

from lab import sip
from lab.bench import Lab
from lab.core import accept, ignore, response_to
from lab.mcdata import group_parts, group_sds, info, message, one_to_one_sds, payload, signalling
from lab.site import Client, uri
from lab.waiting import wait_for
from lab.warnings import refusal

BEN, CARA = Client("ben").identity, Client("cara").identity


@pytest.fixture(scope="module")
def shared_hasty(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("hasty")) as lab:
        yield lab.start_bench(timers={"t1": "30ms", "t2": "120ms"})


@pytest.fixture
def hasty(shared_hasty):
    """A bench whose timer F is about two seconds."""
    return shared_hasty.reset()


def to_terminating():
    document = info("one-to-one-sds", uri("ben"), uri("anna"))
    return message("anna", [document, signalling(), payload(b"hi")], sip.TERMINATING_PSI)


def transmissions(bench, recipient):
    return [request for request in bench.core.requests if request.uri == recipient]


def test_a_repeated_request_gets_the_same_answer_and_no_second_fan_out(bench):
    request = group_sds()
    first = bench.submit(request)
    first.assert_delivered("ben", "cara")
    again = bench.submit(request)
    assert (again.response.raw, again.copies) == (first.response.raw, [])
    bench.daemon.expect(requests_accepted=1, requests_repeated=1, copies_sent=2)


def test_a_repeated_refusal_keeps_its_warning(bench):
    request = group_sds("anna", "only-115")
    first, again = bench.core.ask(request), bench.core.ask(request)
    assert (again.outcome, again.raw) == (refusal(115), first.raw)


def test_repeats_in_one_burst_fan_out_once(bench):
    request = group_sds()
    for _ in range(20):
        bench.core.send(request)
    wait_for(lambda: len(bench.core.responses) == 20, "20 responses")
    assert {response.status for response in bench.core.responses} == {202}
    bench.daemon.expect(requests_accepted=1, copies_sent=2)


def test_a_repeat_before_there_is_an_answer_is_absorbed(bench):
    bench.core.answer = ignore
    request = to_terminating()
    bench.peer.send(request)
    (copy,) = bench.core.wait_for_copies(1)
    bench.peer.send(request)
    bench.peer.mark()

    seen = len(bench.peer.responses)
    bench.core.send(response_to(copy, 480).set("Warning", '399 radio "110 user declined"'))
    relayed = bench.peer.final_response(seen)

    assert relayed.outcome == (480, "110 user declined")
    assert bench.peer.ask(request).raw == relayed.raw
    bench.daemon.expect(requests_repeated=2, copies_sent=1)


def test_a_merged_request_gets_482(bench):
    request = group_sds()
    bench.submit(request).assert_delivered("ben", "cara")
    first_via = request.get("Via")
    bench.submit(request.set("Via", sip.via())).assert_refused(482)
    bench.submit(request.set("Via", first_via)).assert_delivered()


def test_the_next_cseq_is_a_new_message(bench):
    request = group_sds()
    bench.submit(request).assert_delivered("ben", "cara")
    bench.submit(request.set("Via", sip.via()).set("CSeq", "2 MESSAGE")).assert_delivered("ben", "cara")


def test_a_request_with_no_branch_is_recognised_again(bench):
    request = group_sds().set("Via", f"SIP/2.0/UDP {sip.CORE}")
    bench.submit(request).assert_delivered("ben", "cara")
    bench.submit(request).assert_delivered()


@pytest.mark.parametrize("interim", [ignore, lambda copy: response_to(copy, 100)], ids=["silence", "100"])
def test_a_copy_is_resent_unchanged_until_it_is_answered(hasty, interim):
    def answer(copy):
        return interim(copy) if copy.uri == BEN and len(transmissions(hasty, BEN)) < 4 else accept(copy)
    hasty.core.answer = answer

    hasty.submit(group_sds()).assert_delivered("ben", "cara")

    sent = transmissions(hasty, BEN)
    assert len(sent) >= 4 and len({copy.raw for copy in sent}) == 1
    hasty.daemon.expect(copies_sent=2, copies_delivered=2, copies_timed_out=0)


@pytest.mark.parametrize("status, counter", [(200, "copies_delivered"), (486, "copies_refused")])
def test_a_final_response_ends_the_resending(hasty, status, counter):
    hasty.core.answer = lambda copy: response_to(copy, status)
    hasty.submit(one_to_one_sds("anna", "ben"))
    hasty.daemon.expect(**{counter: 1})
    hasty.core.mark()
    sent = len(transmissions(hasty, BEN))

    # A later copy's retransmissions show that the first one's timer would have fired.
    hasty.core.answer = lambda copy: accept(copy) if len(transmissions(hasty, CARA)) >= 4 else None
    hasty.submit(one_to_one_sds("anna", "cara"))
    assert len(transmissions(hasty, BEN)) == sent


@pytest.mark.parametrize("interim", [ignore, lambda copy: response_to(copy, 100)], ids=["silence", "100"])
def test_a_copy_is_given_up_at_timer_f(hasty, interim):
    hasty.core.answer = lambda copy: interim(copy) if copy.uri == BEN else accept(copy)
    message_id = uuid.uuid4()
    document, _, data = group_parts("anna", "crew")

    hasty.submit(message("anna", [document, signalling(message_id), data])).assert_delivered("ben", "cara")

    hasty.daemon.expect(copies_delivered=1, copies_timed_out=1)
    assert uri("ben") in hasty.daemon.wait_for_log(str(message_id))
    # Timer E allows transmissions at 0, 1, 3, 7, 11 ... 63 times T1.
    assert 2 <= len(transmissions(hasty, BEN)) <= 18

    hasty.daemon.start_counting()
    hasty.core.send(accept(transmissions(hasty, BEN)[0]))
    hasty.daemon.expect(drop_response_unmatched=1, copies_delivered=0)


def test_a_response_with_another_branch_ends_nothing(bench):
    bench.core.answer = ignore
    bench.core.ask(one_to_one_sds())
    (copy,) = bench.core.wait_for_copies(1)
    other = copy.branch[:-1] + ("1" if copy.branch.endswith("0") else "0")

    bench.core.send(bytes(accept(copy)).replace(copy.branch.encode(), other.encode()))
    bench.daemon.expect(drop_response_unmatched=1, copies_delivered=0)
    bench.core.send(accept(copy))
    bench.daemon.expect(copies_delivered=1)
