"""A bench whose users log on, affiliate, subscribe and report, and whose daemons can be restarted."""

from pathlib import Path
from typing import Any

from lab import publish, sip, tokens
from lab.bench import Bench, Lab, Result
from lab.core import SipSocket, accept
from lab.daemon import Daemon
from lab.decode import Presence, Received
from lab.mcdata import group_sds
from lab.reports import Sds
from lab.site import Client, Site, client_of, uri
from lab.topology import udp_hop
from lab.traffic import NO_RESENDING
from lab.waiting import wait_for
from lab.warnings import refusal

OK, ACCEPTED = (200, None), (202, None)

# No timer fires unless a test shortens it.
TIMERS = NO_RESENDING | {"drain": "100ms", "tdp1": "1h", "tdc1": "1m"}


def statuses(who: str | Client, *groups: str, status: str = "affiliated") -> dict[tuple[str, str], str]:
    """What `Presence.statuses` is for a client of these groups."""
    return {(client_of(who).client_id, uri(group)): status for group in groups}


class Subscription:
    """The subscriber's end of a dialog that `request` has just made."""

    def __init__(self, socket: SipSocket, request: sip.Message, response: Received) -> None:
        assert response.outcome == OK, response
        self.request, self.response = request, response
        self._socket = socket
        self._taken = 0
        self._sequence = 1

    def notifies(self) -> list[Received]:
        return [each for each in self._socket.copies()
                if (each.method, each.header("Call-ID")) == ("NOTIFY", self.request.get("Call-ID"))]

    def next(self) -> Received:
        self._taken += 1
        return wait_for(lambda: self.notifies()[self._taken - 1:], f"NOTIFY number {self._taken}")[0]

    def wait_for(self, expected: dict[tuple[str, str], str]) -> Presence:
        """Passes over NOTIFYs until one has these statuses."""
        while (presence := self.next().presence).statuses != expected:
            pass
        return presence

    def wait_for_end(self) -> Received:
        while not (notify := self.next()).header("Subscription-State").startswith("terminated"):
            pass
        return notify

    def again(self, expires: int = publish.FOR_EVER) -> sip.Message:
        """The next SUBSCRIBE of the dialog."""
        self._sequence += 1
        built = sip.Message(f"SUBSCRIBE {self.response.address('Contact')} SIP/2.0", self.request.headers)
        built.set("Via", sip.via()).set("To", self.response.header("To")).set("Expires", str(expires))
        return built.set("CSeq", f"{self._sequence} SUBSCRIBE").carry()


class Live(Bench):
    """`daemon` trusts the lab's tokens and has a [state], unless `tables` sets either to None.

    With `split`, it plays only the participating functions, and `controller` is a second daemon.
    """

    def __init__(self, lab: Lab, site: Site, split: bool = False, **tables: Any) -> None:
        self.lab, self._site = lab, site
        self.core, self.peer = lab.socket(sip.CORE, 5060), lab.socket(sip.PEER, 5060)
        self.state = lab.folder / "state"
        self._visitors: set[str] = set()
        self._controller: Daemon | None = None
        self._tables = {"identity": tokens.identity_table(lab.folder),
                        "state": {"directory": str(self.state)}, **tables,
                        "timers": TIMERS | tables.get("timers", {})}
        if split:
            self._start_controller()
        self.daemon = lab.run_daemon(self.configure())
        self._permanent_bindings = self.daemon.counters()["bindings"]
        self.reset()

    @property
    def controller(self) -> Daemon:
        return self._controller or self.daemon

    @property
    def daemons(self) -> list[Daemon]:
        return [self._controller, self.daemon] if self._controller else [self.daemon]

    def configure(self, site: Site | None = None, **changes: Any) -> Path:
        """Writes a configuration like that of `daemon`, with other tables or another site."""
        tables = {name: table for name, table in (self._tables | changes).items() if table is not None}
        return self.lab.configure(site or self._site, **tables)

    def restart(self, site: Site | None = None, **changes: Any) -> None:
        """Stops `daemon`, unless it was killed, and starts another on the same state."""
        self.daemon.stop()
        config = self.configure(site, **changes) if site or changes else self.daemon.config
        self.daemon = self.lab.run_daemon(config)

    def restart_controller(self) -> None:
        self.controller.stop()
        self._controller = self.lab.run_daemon(self.controller.config)

    def reset(self) -> "Live":
        """Also logs off everyone who has been through `ask`."""
        self.core.answer = self.peer.answer = accept
        while self._visitors:
            self.core.ask(publish.event_request("PUBLISH", "poc-settings", self._visitors.pop(), 0))
        self.daemon.wait_for_levels(bindings=self._permanent_bindings, subscriptions=0)
        super().reset()
        if self._controller:
            self._controller.start_counting()
        return self

    def settle(self) -> None:
        self.core.mark()
        for daemon in self.daemons:
            daemon.wait_until_idle()

    def ask(self, request: sip.Message) -> Received:
        method = request.start_line.split()[0]
        if method in ("PUBLISH", "REGISTER"):
            self._visitors.add(request.get("To" if method == "REGISTER" else "From").split(">")[0][1:])
        return self.core.ask(request)

    def expect_ok(self, request: sip.Message) -> Received:
        response = self.ask(request)
        assert response.outcome == OK, response
        return response

    def messages(self, after: int = 0) -> list[Received]:
        return [each for each in self.core.copies(after) if each.method == "MESSAGE"]

    def wait_for_messages(self, count: int, after: int = 0) -> list[Received]:
        wait_for(lambda: len(self.messages(after)) >= count, lambda: f"{count} of {self.messages(after)}")
        return self.messages(after)

    def submit(self, request: sip.Message, source: SipSocket | None = None, copies: int = 0) -> Result:
        """If the request succeeds, waits for at least so many MESSAGEs, and then for any more."""
        seen = len(self.core.requests)
        response = source.ask(request) if source else self.ask(request)
        if response.status < 300:
            self.wait_for_messages(copies, seen)
        self.settle()
        return Result(response, self.messages(seen))

    def send(self, sds: Sds, copies: int = 1) -> Sds:
        result = self.submit(sds.request(), copies=copies)
        assert (result.response.outcome, len(result.copies)) == (ACCEPTED, copies)
        return sds

    def log_on(self, who: str | Client, *groups: str, **options: Any) -> Received:
        """Also affiliates, if any groups are given."""
        response = self.expect_ok(publish.log_on(who, **options))
        if groups:
            self.affiliate(who, *groups)
        return response

    def log_off(self, who: str | Client) -> None:
        self.expect_ok(publish.log_off(who))

    def affiliate(self, who: str | Client, *groups: str, **options: Any) -> Received:
        return self.expect_ok(publish.affiliate(who, *groups, **options))

    def subscribe(self, who: str | Client, **options: Any) -> Subscription:
        request = publish.subscribe(who, **options)
        return Subscription(self.core, request, self.ask(request))

    def fetch(self, who: str | Client, **options: Any) -> dict[tuple[str, str], str]:
        return self.subscribe(who, expires=0, **options).next().presence.statuses

    def is_bound(self, who: str | Client) -> bool:
        """Asks the workers, with a message that nobody gets."""
        outcome = self.core.ask(group_sds(who, "no-such-group")).outcome
        assert outcome in (refusal(113), refusal(141))
        return outcome == refusal(113)

    def audience(self, group: str, sender: str = "dispatcher") -> list[str]:
        """The public identities that a message to the group reaches."""
        result = self.submit(group_sds(sender, group, b"roll call"))
        assert result.response.outcome in (ACCEPTED, refusal(198))
        return sorted(copy.uri for copy in result.copies if b"roll call" in copy.body)

    def _start_controller(self) -> None:
        def psis(node: str, *roles: str) -> dict[str, str]:
            others = {f"{role}_psi": f"sip:{role}@{node}.example.org" for role in roles}
            return {**self._tables.get("mcdata", {}), **others}
        self._controller = self.lab.run_daemon(self.configure(
            port={"addresses": [sip.CONTROLLER]}, sip={"peers": [sip.SERVER]},
            state={"directory": str(self.lab.folder / "controller-state")},
            mcdata=psis("controller", "originating", "terminating"),
            remote=[{"role": "terminating", "psi": sip.TERMINATING_PSI, "users": ["*"],
                     "next_hops": [udp_hop(sip.SERVER)]}]))
        self._tables |= {
            "sip": {"peers": [sip.CONTROLLER, sip.PEER]}, "mcdata": psis("participant", "controlling"),
            "remote": [{"role": "controlling", "psi": sip.CONTROLLING_PSI, "groups": ["*"], "users": ["*"],
                        "next_hops": [udp_hop(sip.CONTROLLER)]}]}
