"""A UDP socket that plays the SIP core, and the clients behind it."""

import select
import socket
import threading
from typing import Callable

from lab import sip
from lab.decode import Received
from lab.network import Namespace
from lab.waiting import wait_for


def response_to(request: Received, status: int, reason: str = "Lab") -> sip.Message:
    to = request.header("To")
    return sip.Message(f"SIP/2.0 {status} {reason}", [
        *(("Via", value) for value in request.values("Via")),
        ("From", request.header("From")),
        ("To", to if ";tag=" in to else to + ";tag=lab"),
        ("Call-ID", request.header("Call-ID")),
        ("CSeq", request.header("CSeq")),
        ("Content-Length", "{length}"),
    ])


def accept(request: Received) -> sip.Message | None:
    return response_to(request, 200, "OK")


def ignore(request: Received) -> sip.Message | None:
    return None


class SipSocket:
    """Records all that arrives. Probes get 200; other requests get what `answer` returns."""

    def __init__(self, host: Namespace, address: str, port: int = 0,
                 server: tuple[str, int] = (sip.SERVER, 5060)) -> None:
        self.server = server
        self.answer: Callable[[Received], sip.Message | None] = accept
        self.on_response: Callable[[Received], None] = lambda response: None
        self.requests: list[Received] = []  # retransmissions too
        self.responses: list[Received] = []
        self._faults: list[Exception] = []
        self._socket = host.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._socket.bind((address, port))
        self.port: int = self._socket.getsockname()[1]
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.close()
        self._thread.join()
        self._stopped.close()
        self._socket.close()
        self._raise_faults()

    def send(self, message: sip.Message | bytes) -> None:
        self._socket.sendto(bytes(message), self.server)

    def ask(self, request: sip.Message | bytes) -> Received:
        """Sends a request once, and returns the next final response."""
        seen = len(self.responses)
        self.send(request)
        return self.final_response(seen)

    def final_response(self, after: int = 0) -> Received:
        """The first final response beyond the first `after` responses."""
        def find() -> Received | None:
            self._raise_faults()
            return next((response for response in self.responses[after:] if response.status >= 200), None)
        return wait_for(find, "a final response")

    def mark(self) -> None:
        """Sends a marker and checks that its answer is the next, so that nothing earlier has one to come."""
        marker = sip.request("OPTIONS")
        response = self.ask(marker)
        assert (response.status, response.values("Call-ID")) == (200, [marker.get("Call-ID")]), response.raw

    def catch_up(self) -> None:
        """Waits until all that has reached the socket is dealt with. It needs no daemon."""
        seen, marker = len(self.responses), bytes(accept(Received(bytes(sip.request("OPTIONS")))))
        self._socket.sendto(marker, self._socket.getsockname())
        wait_for(lambda: any(each.raw == marker for each in self.responses[seen:]), "the socket's own marker")
        self._raise_faults()

    def copies(self, after: int = 0) -> list[Received]:
        """The requests beyond the first `after`, less retransmissions."""
        self._raise_faults()
        first: dict[str, Received] = {}
        for request in self.requests[after:]:
            first.setdefault(request.branch, request)
        return list(first.values())

    def wait_for_copies(self, count: int, after: int = 0) -> list[Received]:
        wait_for(lambda: len(self.copies(after)) >= count, lambda: f"{count} copies: {self.copies(after)}")
        return self.copies(after)

    def _raise_faults(self) -> None:
        if self._faults:
            raise self._faults.pop(0)

    def _listen(self) -> None:
        while self._stopped not in select.select([self._socket, self._stopped], [], [])[0]:
            try:
                raw, source = self._socket.recvfrom(65535)
                self._take(Received(raw, source[:2]))
            except Exception as fault:  # raised again in the test's thread
                self._faults.append(fault)

    def _take(self, message: Received) -> None:
        if message.is_response:
            self.responses.append(message)
            self.on_response(message)
            return
        is_probe = message.method == "OPTIONS"
        if not is_probe:
            self.requests.append(message)
        if response := (accept if is_probe else self.answer)(message):
            self._socket.sendto(bytes(response), message.source)
