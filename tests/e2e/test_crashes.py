"""SIGKILL at random moments under load loses nothing that was acknowledged."""

import collections
import itertools
import random
import re
import threading
import time

from lab.core import accept
from lab.live import ACCEPTED, OK, Live
from lab.publish import affiliate, log_off, log_on, register
from lab.reports import UNDELIVERED, Sds
from lab.site import Client, Site
from lab.tokens import mint
from lab.traffic import workers
from lab.waiting import wait_for

ROUNDS = 100
LONGEST_LOAD = 0.03
GROUPS = ["crew", "reserve", "spare"]
USERS = [f"user{number}" for number in range(4)]
LISTENERS = [f"listener{number}" for number in range(3)]


def build_site():
    site = Site()
    for user in USERS:
        site.add_user(user, clients=0)
    for listener in LISTENERS:
        site.add_user(listener)
    for group in GROUPS:
        site.add_group(group, ["dispatcher", *USERS], affiliated=["dispatcher"])
    return site


class Radio:
    """A client that keeps changing its state: None when logged off, and else the set of its groups."""

    def __init__(self, client, tally):
        self.client, self._tally = client, tally
        self._token = mint(client.user)
        self._acknowledged = self._requested = None

    def run(self):
        while True:
            kind, request, self._requested = self._choose()
            yield request, OK
            self._acknowledged = self._requested
            self._tally[kind] += 1

    def check(self, found):
        """The one change that had no answer may have been stored or not."""
        assert found in (self._acknowledged, self._requested), self.client
        self._acknowledged = self._requested = found

    def _choose(self):
        if self._acknowledged is None:
            return "log-on", random.choice([log_on, register])(self.client, self._token), set()
        if random.random() < 0.25:
            return "log-off", log_off(self.client), None
        groups = self._acknowledged ^ set(random.sample(GROUPS, random.randint(1, len(GROUPS))))
        return "affiliation", affiliate(self.client, *groups), groups


class Listeners:
    """Clients that report UNDELIVERED. Only after a restart do they answer a second copy."""

    def __init__(self, tally):
        self._tally = tally
        self._numbers = itertools.count()
        self._offered = set()
        self.owed = set()
        self.in_coverage = False

    def run(self, listener):
        while True:
            number = next(self._numbers)
            sds = Sds("dispatcher", listener, text=b"number %d." % number)
            yield sds.request(), ACCEPTED
            yield sds.report(listener, UNDELIVERED), OK
            self.owed.add(number)
            self._tally["hold"] += 1

    def answer(self, copy):
        if found := re.search(rb"number (\d+)\.", copy.body):
            number = int(found[1])
            if self.in_coverage:
                self.owed.discard(number)
            elif number in self._offered:
                return None
            self._offered.add(number)
        return accept(copy)


class Load:
    """Runs actors in the socket's thread. Each yields a request and the outcome that lets it go on."""

    def __init__(self, core, actors):
        self._core = core
        self._lock = threading.Lock()
        self._waiting = {}
        self.answers = 0
        core.on_response = self._take
        with self._lock:
            for actor in actors:
                self._advance(actor)

    def stop(self):
        with self._lock:
            self._waiting.clear()

    def _advance(self, actor):
        request, outcome = next(actor)
        self._waiting[request.get("Call-ID")] = actor, outcome
        self._core.send(request)

    def _take(self, response):
        with self._lock:
            if response.status >= 200 and (waiting := self._waiting.pop(response.header("Call-ID"), None)):
                actor, outcome = waiting
                assert response.outcome == outcome, response.raw
                self.answers += 1
                self._advance(actor)


def test_nothing_acknowledged_is_lost(loopback):
    live = Live(loopback, build_site(), cores=workers(2), timers={"tdp1": "10ms"})
    tally = collections.Counter()
    radios = [Radio(Client(user, number), tally) for user in USERS for number in (1, 2)]
    listeners = Listeners(tally)
    live.core.answer = listeners.answer

    for _ in range(ROUNDS):
        listeners.in_coverage = False
        load = Load(live.core, [*(radio.run() for radio in radios), *map(listeners.run, LISTENERS)])
        # However slow the machine, most rounds then have something to lose.
        least = random.randrange(20)
        wait_for(lambda: load.answers >= least, f"{least} answers")
        time.sleep(random.uniform(0, LONGEST_LOAD))
        live.daemon.kill()
        live.core.catch_up()
        load.stop()

        listeners.in_coverage = True
        live.restart()

        wait_for(lambda: not listeners.owed, lambda: f"the held messages {listeners.owed}")
        live.daemon.wait_for_levels(held_copies=0)
        audiences = {group: live.audience(group) for group in GROUPS}
        for radio in radios:
            groups = {group for group in GROUPS if radio.client.identity in audiences[group]}
            is_bound = live.is_bound(radio.client)
            assert is_bound or not groups, radio.client
            radio.check(groups if is_bound else None)
        live.core.requests.clear()
        live.core.responses.clear()

    assert all(tally[kind] >= ROUNDS // 2 for kind in ("log-on", "log-off", "affiliation", "hold")), tally
