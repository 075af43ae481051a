"""Writes SIPp scenarios for the two ends of an SDS session, a step at a time."""

from xml.sax.saxutils import quoteattr

from lab import sdp, sip
from lab.calls import RADIOS, indications, invite
from lab.mcdata import PAYLOAD, SIGNALLING, info
from lab.sip import Message, Part

_TRANSACTION = {"Via": "[last_Via:]", "From": "[last_From:]", "To": "[last_To:]", "CSeq": "[last_CSeq:]"}


def _search(header: str, pattern: str, variable: str = "match") -> str:
    """In the whole message if no header is named."""
    place = f'"hdr" header="{header.replace("_", "-")}:" start_line="true"' if header else '"msg"'
    return f'<ereg search_in={place} check_it="true" assign_to="{variable}" regexp={quoteattr(pattern)}/>'


class Scenario:
    """Each method adds a step and returns the scenario. SIPp fails on a message that no step expects.

    An underscore in the name of a header stands for a hyphen.
    """

    def __init__(self, user: str, setup: str) -> None:
        self.user = user
        self._steps: list[str] = []
        self._sequence = 0
        self._variables = {"match"}
        self._contact = f"<sip:{user}@[local_ip]:[local_port]>"
        self._ends = {"From": "[$To]", "To": "[$From]"}
        self._target = "[next_url]"
        self._sdp = sdp.describe(RADIOS, "m=message 7000 TCP/MSRP *", "a=sendrecv", f"a=setup:{setup}",
                                 f"a=path:msrp://{RADIOS}:7000/{user};tcp",
                                 f"a=accept-types:{SIGNALLING} {PAYLOAD}")

    def xml(self) -> str:
        return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', f'<scenario name="{self.user}">',
                          *self._steps, f'<Reference variables="{",".join(self._variables)}"/>',
                          "</scenario>", ""])

    def expect(self, what: str | int, has: str = "", **patterns: str) -> "Scenario":
        """A request or a status. `has` is a regular expression for the whole message."""
        actions = []
        if what == "INVITE":
            # Other messages may come before its answer.
            self._variables |= set(_TRANSACTION)
            actions += [_search(name, ".*", variable=name) for name in _TRANSACTION]
        actions += [_search(name, pattern) for name, pattern in (patterns | {"": has or "."}).items()]
        kind = "response" if isinstance(what, int) else "request"
        routes = ' rrs="true"' if what in (200, "INVITE") else ""
        self._steps += [f'<recv {kind}="{what}"{routes}>', "<action>", *actions, "</action>", "</recv>"]
        return self

    def send(self, method: str, *parts: Part, **headers: str) -> "Scenario":
        """A request within the dialog. An INVITE has our SDP."""
        self._sequence += method != "ACK"
        parts = (self._sdp, *parts) if method == "INVITE" else parts
        return self._request(Message(f"{method} [next_url] SIP/2.0").carry(*parts), method, headers)

    def upgrade(self) -> "Scenario":
        return self.send("INVITE", info(after=indications(emergency=True, alert=False)))

    def acknowledge_failure(self) -> "Scenario":
        return self._request(Message(f"ACK {self._target} SIP/2.0"), "INVITE", {"To": "[last_To:]"})

    def reply(self, status: int) -> "Scenario":
        """To the last request."""
        return self._write(Message(f"SIP/2.0 {status} Lab"), _TRANSACTION)

    def answer(self, status: int, **headers: str) -> "Scenario":
        """To the last INVITE."""
        response = Message(f"SIP/2.0 {status} Lab").carry(*[self._sdp] * (status == 200))
        echoed = {name: f"[${name}]" for name in _TRANSACTION}
        return self._write(response, echoed | {"To": self._ends["From"], "Contact": self._contact} | headers)

    def hang_up(self, **headers: str) -> "Scenario":
        return self.send("BYE", **headers).expect(200, CSeq="BYE")

    def be_hung_up_on(self, has: str = "", **patterns: str) -> "Scenario":
        return self.expect("BYE", has, **patterns).reply(200)

    def _request(self, request: Message, transaction: str, headers: dict[str, str]) -> "Scenario":
        method = request.start_line.split()[0]
        branch = f"z9hG4bK-[pid]-{self._sequence}-{transaction}"
        return self._write(request, {
            "Via": f"SIP/2.0/UDP [local_ip]:[local_port];branch={branch}", "Route": "[routes]", **self._ends,
            "CSeq": f"{self._sequence} {method}", "Max-Forwards": "70", "Contact": self._contact,
            "Supported": "timer", **headers})

    def _write(self, message: Message, headers: dict[str, str]) -> "Scenario":
        # Last, since SIPp takes the blank line away with an empty keyword that precedes it.
        message.set("Content-Length")
        for name, value in (headers | {"Call-ID": "[call_id]", "Content-Length": "[len]"}).items():
            message.set(name.replace("_", "-"), value)
        # These keywords stand for a whole line.
        lines = [value if value.startswith(("[last_", "[routes")) else f"{name}: {value}"
                 for name, value in message.headers]
        text = "\n".join([message.start_line, *lines, "", message.body.decode().replace("\r", "")])
        self._steps.append(f"<send><![CDATA[\n{text}]]></send>")
        return self


class Caller(Scenario):
    def __init__(self, user: str = "anna") -> None:
        super().__init__(user, "actpass")
        self._ends = {"From": f"<sip:{user}@ims.example.org>;tag=[pid]",
                      "To": f"<{sip.ORIGINATING_PSI}>[peer_tag_param]"}

    def invite(self, target: str = "ben", asked: dict[str, bool] | None = None, **headers: str) -> "Caller":
        self._sequence += 1
        self._target = sip.ORIGINATING_PSI
        request = invite("one-to-one-sds-session", self.user, target, self._sdp, **asked or {})
        self._request(request, "INVITE", {"To": f"<{sip.ORIGINATING_PSI}>"} | headers)
        return self

    def be_answered(self, has: str = "a=path:msrp", **patterns: str) -> "Scenario":
        self._target = "[next_url]"
        return self.expect(100).expect(180).expect(200, has, CSeq="INVITE", **patterns)

    def connect(self, target: str = "ben", **headers: str) -> "Scenario":
        return self.invite(target, None, **headers).be_answered().send("ACK")

    def cancel(self) -> "Scenario":
        request = Message(f"CANCEL {sip.ORIGINATING_PSI} SIP/2.0")
        self._request(request, "INVITE", {"To": f"<{sip.ORIGINATING_PSI}>"})
        return self.expect(200, CSeq="CANCEL")


class Callee(Scenario):
    def __init__(self, user: str = "ben") -> None:
        super().__init__(user, "active")
        self._ends["From"] = f"<sip:{user}.1@ims.example.org>;tag=[pid]"

    def ring(self, **patterns: str) -> "Scenario":
        return self.expect("INVITE", "a=path:msrp", Contact="isfocus", **patterns).answer(180)

    def connect(self, **headers: str) -> "Scenario":
        return self.ring().answer(200, **headers).expect("ACK")
