"""The clients' ends of INVITE dialogs (RFC 3261), behind a SIP core on UDP, TCP or TLS."""

import contextlib
import re
import socket
import ssl
import threading
from dataclasses import dataclass, field
from typing import Any, Callable

from lab import sip
from lab.bench import Lab
from lab.core import SipSocket, accept, response_to
from lab.decode import Received
from lab.pump import Pump
from lab.sip import Message, Part
from lab.site import Client, client_of
from lab.streams import PING, PONG, connect
from lab.waiting import PATIENCE, T, wait_for

ALLOW = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, MESSAGE"

Send = Callable[[bytes], None]


def tag_of(value: str) -> str:
    found = re.search(r">.*;tag=([^;\s]+)", value)
    return found[1] if found else ""


def sequence_of(message: Received) -> int:
    return int(message.header("CSeq").split()[0])


def _key_of(message: Received) -> tuple[str, str]:
    return message.branch, message.header("CSeq").split()[1]


def _with_headers(message: Message, headers: dict[str, str]) -> Message:
    """An underscore in a name stands for a hyphen. An empty value removes the header."""
    for name, value in headers.items():
        message.set(name.replace("_", "-"), *filter(None, [value]))
    return message


@dataclass
class Transaction:
    """One of our requests, which is sent once."""

    phones: "Phones"
    request: Received
    on_final: Callable[[Received], None] = lambda response: None
    responses: list[Received] = field(default_factory=list)  # retransmissions too

    def wait_for(self, status: int) -> Received:
        return self._wait(lambda response: response.status == status, str(status))

    def final(self) -> Received:
        return self._wait(lambda response: response.status >= 200, "a final response")

    @property
    def is_open(self) -> bool:
        return all(response.status < 200 for response in self.responses)

    def sibling(self, method: str, to: str) -> Message:
        """A CANCEL, or the ACK of a failure."""
        kept = [(name, value) for name in ("Via", "Route", "From", "Call-ID")
                for value in self.request.values(name)]
        return Message(f"{method} {self.request.uri} SIP/2.0", [
            *kept, ("To", to), ("CSeq", f"{sequence_of(self.request)} {method}"), ("Max-Forwards", "70"),
            ("Content-Length", "0")])

    def cancel(self) -> Received:
        return self.phones.begin(self.sibling("CANCEL", self.request.header("To"))).final()

    def _wait(self, fits: Callable[[Received], bool], what: str) -> Received:
        return self.phones.wait(lambda: next(filter(fits, self.responses), None),
                                lambda: f"{what} to {self.request}: {self.responses}")


class Dialog:
    """Acknowledges final responses if `acks`, and accepts every request whose method is not in `holds`."""

    def __init__(self, phones: "Phones", invite: Received, is_caller: bool) -> None:
        self.phones, self.invite = phones, invite
        self.acks = True
        self.holds: set[str] = set()
        self.requests: list[Received] = []  # after the first INVITE, less retransmissions
        self.sdp: Part | None = None  # ours
        self.media: Any = None  # for whoever serves that SDP
        self.state = "early"  # then "confirmed" or "ended"
        self.transaction: Transaction  # of a caller's first INVITE
        self._taken: dict[str, int] = {}
        self.is_caller = is_caller
        if is_caller:
            self.local, self.remote = invite.header("From"), invite.header("To")
            self.contact, self.target = "".join(invite.values("Contact")), invite.uri
            self.routes: list[str] = []
            self._sequence, self._far_sequence = sequence_of(invite), 0
        else:
            self.local, self.remote = f"{invite.header('To')};tag={sip.unique()}", invite.header("From")
            self.contact, self.target = phones.contact(), invite.address("Contact")
            self.routes = invite.list_items("Record-Route")
            self._sequence, self._far_sequence = 0, sequence_of(invite)

    def __repr__(self) -> str:
        return f"<{self.state} dialog of {self.local}: {self.requests}>"

    @property
    def answer(self) -> Received:
        """The final response to a caller's first INVITE."""
        return self.transaction.final()

    def request(self, method: str, *parts: Part, sequence: int = 0, **headers: str) -> Message:
        """The next request. An INVITE offers our SDP again, unless `parts` has another."""
        self._sequence += 0 if sequence else 1
        built = sip.request(method, self.target).set("Via", self.phones.via()).set("Route", *self.routes)
        built.set("From", self.local).set("To", self.remote).set("Call-ID", self.invite.header("Call-ID"))
        built.set("CSeq", f"{sequence or self._sequence} {method}")
        if method in ("INVITE", "UPDATE"):
            built.set("Contact", self.contact).set("Supported", "timer")
        if method == "INVITE" and self.sdp and all(part.content_type != "application/sdp" for part in parts):
            parts = self.sdp, *parts
        return _with_headers(built.carry(*parts), headers)

    def begin(self, request: Message) -> Transaction:
        return self.phones.begin(request, self._on_final)

    def ask(self, method: str, *parts: Part, **headers: str) -> Received:
        return self.begin(self.request(method, *parts, sequence=0, **headers)).final()

    def hang_up(self, reason: str = "") -> None:
        response = self.ask("BYE", Reason=reason)
        assert response.status == 200, response

    def acknowledge(self, success: Received) -> None:
        self.phones.send(bytes(self.request("ACK", sequence=sequence_of(success))))

    def respond(self, request: Received, status: int, *parts: Part, **headers: str) -> None:
        built = response_to(request, status)
        if status > 100:
            built.set("To", self.local)
        if 100 < status < 300 and request.method in ("INVITE", "UPDATE"):
            built.set("Record-Route", *request.values("Record-Route"))
            built.set("Contact", self.contact).set("Allow", ALLOW)
        if request is self.invite and status >= 200:
            self.state = "confirmed" if status < 300 else "ended"
        self.phones.respond(request, _with_headers(built.carry(*parts), headers))

    def accept(self, sdp: Part, *parts: Part, **headers: str) -> "Dialog":
        """Answers the first INVITE, and waits for the ACK."""
        self.sdp = sdp
        self.respond(self.invite, 200, sdp, *parts, **headers)
        self.next("ACK")
        return self

    def refuse(self, status: int, **headers: str) -> None:
        self.respond(self.invite, status, **headers)
        assert self.next("ACK").branch == self.invite.branch

    def received(self, method: str) -> list[Received]:
        return [each for each in self.requests if each.method == method]

    def next(self, method: str) -> Received:
        """The next request of this method that the test has not yet had."""
        place = self._taken[method] = self._taken.get(method, -1) + 1
        return self.phones.wait(lambda: self.received(method)[place:], lambda: f"{method} in {self}")[0]

    def farewell(self) -> str:
        """Waits for a BYE, and returns its Reason."""
        return "".join(self.next("BYE").values("Reason"))

    def take(self, request: Received) -> None:
        method = request.method
        assert tag_of(request.header("From")) == tag_of(self.remote), request.raw
        if request.branch != self.invite.branch:
            assert tag_of(request.header("To")) == tag_of(self.local), request.raw
        if method not in ("ACK", "CANCEL"):
            assert sequence_of(request) > self._far_sequence, request.raw
            self._far_sequence = sequence_of(request)
        if method == "BYE":
            self.state = "ended"
        if method != "ACK" and method not in self.holds:
            self.respond(request, 200, *([self.sdp] if method == "INVITE" and self.sdp else []))
            if method == "CANCEL" and self.state == "early":
                self.respond(self.invite, 487)
        self.requests.append(request)

    def _on_final(self, response: Received) -> None:
        method = _key_of(response)[1]
        if self.is_caller and self.state == "early" and method == "INVITE":
            self.state = "confirmed" if response.status < 300 else "ended"
            if response.status < 300:
                self.remote, self.target = response.header("To"), response.address("Contact")
                self.routes = response.list_items("Record-Route")[::-1]
        if method == "BYE":
            self.state = "ended"
        if method == "INVITE" and response.status < 300 and self.acks:
            self.acknowledge(response)


class Phones:
    """The clients behind one socket. An invitation gets 100 and waits for the test; a MESSAGE gets 200."""

    def __init__(self, core: SipSocket, address: str = sip.CORE) -> None:
        self.transport = "udp"
        self.send: Send = core.send
        self.faults: list[Exception] = []
        self.dialogs: dict[str, Dialog] = {}
        self.messages: list[Received] = []  # less retransmissions
        self.answer: Callable[[Received], Message | None] = accept  # to MESSAGE and NOTIFY
        self._core = core
        self._at = f"{f'[{address}]' if ':' in address else address}:{core.port}"
        self._transactions: dict[tuple[str, str], Transaction] = {}
        self._served: dict[tuple[str, str], tuple[Send, bytes]] = {}
        self._invitations: list[Dialog] = []
        self._lock = threading.RLock()
        self.listen()

    def listen(self) -> None:
        """Takes over the socket's requests and responses."""
        self._core.answer = self._core.on_response = lambda message: self.take(message, self._core.send)

    def forget(self) -> None:
        with self._lock:
            self.answer = accept
            for each in self.dialogs, self.messages, self._transactions, self._served, self._invitations:
                each.clear()

    def via(self) -> str:
        return sip.via(self._at).replace("UDP", self.transport.upper())

    def contact(self) -> str:
        return f"<sip:radio-{sip.unique()}@{self._at}>"

    def wait(self, probe: Callable[[], T | None], what: str | Callable[[], str]) -> T:
        def find() -> T | None:
            with self._lock:
                if self.faults:
                    raise self.faults.pop(0)
                return probe()
        return wait_for(find, what)

    def begin(self, request: Message,
              on_final: Callable[[Received], None] = lambda response: None) -> Transaction:
        transaction = Transaction(self, Received(bytes(request)), on_final)
        with self._lock:
            self._transactions[_key_of(transaction.request)] = transaction
            self.send(transaction.request.raw)
        return transaction

    def ask(self, request: Message) -> Received:
        return self.begin(request.set("Via", self.via())).final()

    def call(self, invite: Message) -> Dialog:
        dialog = Dialog(self, Received(bytes(invite.set("Via", self.via()))), is_caller=True)
        dialog.sdp = next((Part(*part) for part in dialog.invite.parts if part[0] == "application/sdp"), None)
        self.dialogs[invite.get("Call-ID")] = dialog
        dialog.transaction = dialog.begin(invite)
        return dialog

    def invited(self, who: str | Client = "") -> Dialog:
        """The next invitation to this client, or to any, that the test has not yet had."""
        def find() -> Dialog | None:
            return next((each for each in self._invitations
                         if not who or each.invite.uri == client_of(who).identity), None)
        found = self.wait(find, lambda: f"an invitation to {who}, among {self._invitations}")
        self._invitations.remove(found)
        return found

    @property
    def unanswered(self) -> list[Dialog]:
        """The invitations that the test has not had."""
        return list(self._invitations)

    def respond(self, request: Received, response: Message) -> None:
        with self._lock:
            reply = self._served[_key_of(request)][0]
            self._served[_key_of(request)] = reply, bytes(response)
            reply(bytes(response))

    def take(self, message: Received, reply: Send) -> None:
        with self._lock:
            try:
                if message.is_response:
                    self._take_response(message)
                else:
                    self._take_request(message, reply)
            except Exception as fault:  # raised again in the test's thread
                self.faults.append(fault)

    def _take_response(self, response: Received) -> None:
        if transaction := self._transactions.get(_key_of(response)):
            if response.status >= 300 and transaction.request.method == "INVITE":
                self.send(bytes(transaction.sibling("ACK", response.header("To"))))
            if response.status >= 200:
                transaction.on_final(response)
            transaction.responses.append(response)

    def _take_request(self, request: Received, reply: Send) -> None:
        if request.method == "OPTIONS":
            return reply(bytes(accept(request)))
        if served := self._served.get(_key_of(request)):
            return reply(served[1]) if served[1] else None
        self._served[_key_of(request)] = reply, b""
        if dialog := self.dialogs.get(request.header("Call-ID")):
            # After a 422 the INVITE comes again, with the same Call-ID.
            if request.method != "INVITE" or tag_of(request.header("To")):
                return dialog.take(request)
        if request.method == "INVITE" and not tag_of(request.header("To")):
            dialog = self.dialogs[request.header("Call-ID")] = Dialog(self, request, is_caller=False)
            dialog.respond(request, 100)
            self._invitations.append(dialog)
        elif request.method in ("MESSAGE", "NOTIFY"):
            if response := self.answer(request):
                self.respond(request, response)
            self.messages += [request] if request.method == "MESSAGE" else []
        elif request.method != "ACK":
            self.respond(request, response_to(request, 481))


class Trunk:
    """Carries the phones' SIP over TCP or TLS. It must listen before the daemon starts, and join after."""

    def __init__(self, lab: Lab, tls: tuple[ssl.SSLContext, ssl.SSLContext] | None = None) -> None:
        self._lab, self._tls = lab, tls
        self.transport, port = ("tls", 5061) if tls else ("tcp", 5060)
        self.next_hop = f"sip:{sip.CORE}:{port};transport={self.transport}"
        self._listener = lab.enter_context(lab.network.socket(socket.AF_INET, socket.SOCK_STREAM))
        self._listener.bind((sip.CORE, port))
        self._listener.listen()
        self._thread = threading.Thread(target=self._accept, daemon=True)
        lab.callback(self._close)

    def join(self, phones: Phones) -> None:
        self._phones = phones
        phones.transport = self.transport
        phones.send = self._serve(connect(self._lab, tls=self._tls and self._tls[0]).socket).send
        self._thread.start()

    def _close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        if self._thread.ident:
            self._thread.join()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                made = self._listener.accept()[0]
                made.settimeout(PATIENCE)
                with contextlib.suppress(OSError):
                    self._serve(self._tls[1].wrap_socket(made, server_side=True) if self._tls else made)

    def _serve(self, connected: socket.socket) -> Pump:
        def take(data: bytearray) -> None:
            while (head_size := data.find(PING)) >= 0:
                length = re.search(rb"\r\nContent-Length: (\d+)", data[:head_size])
                size = head_size + 4 + (int(length[1]) if length else 0)
                if len(data) < size:
                    return
                raw, data[:size] = bytes(data[:size]), b""
                pump.send(PONG) if raw == PING else self._phones.take(Received(raw), pump.send)
        pump = Pump(connected, take, self._phones.faults)
        self._lab.callback(pump.close)
        pump.start()
        return pump
