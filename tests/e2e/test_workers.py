"""Several workers behind one SIP core, which is one 5-tuple."""

import pytest

from lab import sip
from lab.bench import Lab
from lab.core import response_to
from lab.mcdata import group_sds, info, message, payload, signalling
from lab.site import uri
from lab.traffic import (NO_RESENDING, assert_each_reached_the_crew_once, assert_nothing_leaked, drops,
                         fewest_mbufs_in_use, numbered, send_accepted, send_all, workers)


@pytest.fixture(scope="module", params=[(2, 1), (3, 1), (2, 2), (3, 2)],
                ids=lambda each: "{} workers, {} queues".format(*each))
def shared_team(request, tmp_path_factory):
    count, queues = request.param
    with Lab(tmp_path_factory.mktemp("workers")) as lab:
        bench = lab.start_bench(port={"device": f"net_af_packet0,iface=wire0,qpairs={queues}"},
                                cores=workers(count), timers=NO_RESENDING)
        assert f"{queues} queue pair(s) for {count} worker(s)" in bench.daemon.log()
        yield bench, queues


@pytest.fixture
def team(shared_team):
    return shared_team[0].reset()


class Shares:
    """How far each worker's counters move from now on."""

    def __init__(self, daemon):
        self.daemon = daemon
        self.before = daemon.report()["workers"]

    def of(self, name):
        return [now[name] - then[name] for now, then in zip(self.daemon.report()["workers"], self.before)]


def test_work_spreads_and_each_response_finds_the_worker_that_sent_the_copy(team):
    shares, requests = Shares(team.daemon), numbered(120)

    send_accepted(team.core, requests)

    team.daemon.expect(requests_accepted=120, copies_delivered=240)
    assert_each_reached_the_crew_once(requests, team.core.requests)
    accepted = shares.of("requests_accepted")
    assert min(accepted) >= 10
    assert shares.of("copies_sent") == shares.of("copies_delivered") == [2 * share for share in accepted]
    assert drops(team.daemon) == {}


def test_a_repeat_reaches_the_same_worker_from_any_port(team, shared_team):
    shares, requests = Shares(team.daemon), numbered(40)
    first = send_all(team.core, requests)

    # Each source port is another flow, which the port may give to another queue.
    again = [team.lab.socket(sip.CORE).ask(request) for request in requests]

    assert {each.status for each in first + again} == {202}
    assert [each.header("To") for each in again] == [each.header("To") for each in first]
    team.daemon.expect(requests_accepted=40, requests_repeated=40, copies_delivered=80)
    assert shares.of("requests_repeated") == shares.of("requests_accepted")
    assert sum(frames > 0 for frames in shares.of("frames_received")) == shared_team[1]


@pytest.mark.parametrize("spelling", ["i: {}", "CALL-ID \t:\r\n {} "], ids=["compact", "folded"])
def test_a_merged_request_is_recognised_however_its_call_id_is_written(team, spelling):
    requests = numbered(20)
    send_accepted(team.core, requests)
    for request in requests:
        call_id = request.get("Call-ID")
        forked = bytes(request.set("Via", sip.via()))
        respelt = forked.replace(f"Call-ID: {call_id}".encode(), spelling.format(call_id).encode())
        assert team.core.ask(respelt).status == 482
    team.daemon.expect(requests_accepted=20, copies_delivered=40)


def test_every_worker_relays_its_own_responses(team):
    team.core.answer = lambda copy: response_to(copy, 480).set("Warning", f'399 ue "{copy.message_id}"')
    document = info("one-to-one-sds", uri("ben"), uri("anna"))
    requests = [message("anna", [document, signalling(), payload(b"%d" % number)], sip.TERMINATING_PSI)
                for number in range(30)]

    responses = send_all(team.peer, requests)

    ids = {int(copy.payloads[0]): str(copy.message_id) for copy in team.core.requests}
    assert [each.outcome for each in responses] == [(480, ids[number]) for number in range(30)]


def test_the_heap_is_untouched_and_the_mbufs_return(team):
    idle = fewest_mbufs_in_use(team.daemon)
    requests = [*numbered(30), *(group_sds(text=b"x" * 4000) for _ in range(30)),
                *(group_sds("nobody") for _ in range(30))]
    assert [each.status for each in send_all(team.core, requests)] == [202] * 60 + [404] * 30
    team.daemon.expect(copies_delivered=120)
    assert_nothing_leaked(team.daemon, idle)
