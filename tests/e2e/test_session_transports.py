"""Each service over every SIP and MSRP transport, on the DPDK port and on kernel sockets, in each dialect."""

import os

import pytest

import session_site
from lab import sip
from lab.bench import Lab, LoopbackLab
from lab.calls import SUCCEEDED, Calls, assert_relayed, sds
from lab.msrp import FILE
from lab.sip import Part
from lab.traffic import workers

# The lab, the transport of SIP, the dialect, and whether the functions are split.
BENCHES = {
    "port, UDP": (Lab, "udp", "rel19", False),
    "port, TLS": (Lab, "tls", "classic", False),
    "kernel, TCP": (LoopbackLab, "tcp", "classic", False),
    "kernel, split": (LoopbackLab, "udp", "rel19", True),
}


@pytest.fixture(scope="module", params=BENCHES)
def shared(request, tmp_path_factory):
    kind, transport, dialect, split = BENCHES[request.param]
    with kind(tmp_path_factory.mktemp("transports")) as lab:
        yield Calls(lab, session_site.build(), split, transport, cores=workers(2),
                    mcdata={"dialect": dialect})


@pytest.fixture
def calls(shared):
    with shared.reset().tidied():
        yield shared
    assert shared.daemon.counters()["worker_heap_bytes"] == 0


@pytest.mark.parametrize("request_type", ["group-sds", "group-sds-session", "group-fd"])
@pytest.mark.parametrize("tls", [False, True], ids=["MSRP", "MSRPS"])
@pytest.mark.parametrize("setup", ["actpass", "passive"])
def test_an_active_and_a_passive_member_get_the_message(calls, request_type, tls, setup):
    parts = [Part(FILE, os.urandom(300_000))] if request_type == "group-fd" else sds(os.urandom(50_000))
    anna = calls.dial(request_type, size=300_000, setup=setup, tls=tls)
    ben, cara = calls.pick_up("ben", "active"), calls.pick_up("cara", "passive")

    assert_relayed(calls.connect(anna), [ben, cara], *parts, chunk_size=40_000)

    assert {each.media.far_path.partition(":")[0] for each in (anna, ben, cara)} == {
        "msrps" if tls else "msrp"}
    assert ben.invite.header("Via").startswith(f"SIP/2.0/{calls.phones.transport.upper()} ")
    anna.hang_up(SUCCEEDED)
    if request_type == "group-sds-session":
        assert_relayed(cara, [ben])
        ben.hang_up(SUCCEEDED)
    assert cara.farewell() == SUCCEEDED
    calls.wait_until_clear()


def test_who_is_asserted(calls):
    anna, ben = calls.signal("one-to-one-sds")
    assert anna.answer.address("P-Asserted-Identity") == sip.CONTROLLING_PSI
    assert ben.invite.address("P-Asserted-Identity") == (
        sip.TERMINATING_PSI if calls.dialect == "rel19" else sip.CONTROLLING_PSI)


def test_cancel(calls):
    anna = calls.dial("group-sds-session")
    invited = [calls.phones.invited(name) for name in ("ben", "cara")]
    assert (anna.transaction.cancel().status, anna.answer.status) == (200, 487)
    for each in invited:
        assert each.next("CANCEL").branch == each.next("ACK").branch == each.invite.branch
    calls.wait_until_clear()


def test_a_refusal_and_requests_within_the_dialog(calls):
    assert calls.dial("group-sds", target="disabled").answer.status == 403
    for party in calls.signal("one-to-one-sds-session"):
        assert [party.ask(method).status for method in ("INVITE", "UPDATE", "INFO")] == [200, 200, 469]
    calls.daemon.expect(drop_stray_ack=0)
