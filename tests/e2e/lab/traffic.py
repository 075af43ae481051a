"""Many messages from anna to the crew, and who got them."""

import time
from collections import defaultdict
from typing import Iterable, Sequence

from lab import sip
from lab.bench import identities
from lab.core import SipSocket, accept
from lab.daemon import CPUS, Daemon
from lab.decode import Received
from lab.mcdata import group_sds
from lab.waiting import wait_for

# Timers for a test that counts transmissions: however slow the machine, nothing is sent again.
NO_RESENDING = {"t1": "10s", "t2": "10s"}
# Timers for a test that needs retransmissions: 64 of them, so that none is given up.
STEADY_RESENDING = {"t1": "250ms", "t2": "250ms"}


def workers(count: int) -> dict[str, list[int]]:
    """A [cores] table. The workers share CPUs if there are too few."""
    return {"workers": [CPUS[-1 - index % len(CPUS)] for index in range(count)]}


def numbered(count: int, first: int = 0) -> list[sip.Message]:
    return [group_sds(text=b"message %d" % number) for number in range(first, first + count)]


def send_all(source: SipSocket, requests: Sequence[sip.Message], at_once: int = 16,
             resend_after: float | None = None) -> list[Received]:
    """Returns the first final response to each request, keeping `at_once` of them unanswered."""
    unsent = list(reversed(requests))
    unanswered: dict[str, tuple[sip.Message, float]] = {}
    answers: dict[str, Received] = {}
    seen = len(source.responses)

    def send(request: sip.Message) -> None:
        unanswered[request.get("Call-ID")] = request, time.monotonic()
        source.send(request)

    def has_news() -> bool:
        for request, sent_at in list(unanswered.values()):
            if resend_after is not None and time.monotonic() > sent_at + resend_after:
                send(request)
        return len(source.responses) > seen

    while unsent or unanswered:
        while unsent and len(unanswered) < at_once:
            send(unsent.pop())
        wait_for(has_news, lambda: f"answers to {len(unanswered)} requests")
        for response in source.responses[seen:]:
            seen += 1
            if response.status >= 200 and unanswered.pop(response.header("Call-ID"), None):
                answers[response.header("Call-ID")] = response
    return [answers[request.get("Call-ID")] for request in requests]


def send_accepted(source: SipSocket, requests: Sequence[sip.Message],
                  resend_after: float | None = None) -> None:
    responses = send_all(source, requests, resend_after=resend_after)
    assert [response.outcome for response in responses] == [(202, None)] * len(requests)


def answer_at_last(core: SipSocket) -> None:
    """Accepts every copy that has been kept waiting, and all that follow."""
    core.answer = accept
    for copy in core.copies():
        core.send(accept(copy))


def assert_each_reached_the_crew_once(requests: Iterable[sip.Message], copies: Iterable[Received]) -> None:
    """Copies that share a Call-ID are one copy, sent again or by another way."""
    call_ids = defaultdict(set)
    for copy in {copy.raw: copy for copy in copies}.values():
        call_ids[copy.uri, *copy.payloads].add(copy.header("Call-ID"))
    texts = [Received(bytes(request)).payloads for request in requests]
    assert {key: len(found) for key, found in call_ids.items()} == {
        (member, *text): 1 for text in texts for member in identities("ben", "cara")}


def assert_crew_gets(core: SipSocket, text: bytes) -> None:
    seen, request = len(core.requests), group_sds(text=text)

    def copies() -> list[Received]:
        return [copy for copy in core.copies(seen) if copy.payloads == [text]]
    send_accepted(core, [request])
    wait_for(lambda: len(copies()) >= 2, "both copies")
    assert_each_reached_the_crew_once([request], copies())


def fewest_mbufs_in_use(daemon: Daemon) -> int:
    """The pool is counted while the workers run, so one reading can be a burst too high."""
    return min(daemon.counters()["mbufs_in_use"] for _ in range(10))


def assert_nothing_leaked(daemon: Daemon, idle_mbufs: int) -> None:
    wait_for(lambda: daemon.counters()["mbufs_in_use"] <= idle_mbufs,
             lambda: f"{daemon.counters()['mbufs_in_use']} mbufs in use to fall to {idle_mbufs}")
    counters = daemon.counters()
    assert (counters["worker_heap_bytes"], counters["rx_nombuf"]) == (0, 0)


def drops(daemon: Daemon) -> dict[str, int]:
    """The drop counters that have moved."""
    return {name: moved for name, moved in daemon.counted().items() if name.startswith("drop_") and moved}
