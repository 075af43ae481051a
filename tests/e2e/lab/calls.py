"""The requests of MCData sessions and emergencies, and a bench whose clients take part in them."""

import contextlib
from typing import Any, Iterator, Sequence

from lab import sdp, sip
from lab.bench import Lab
from lab.decode import Received
from lab.dialogs import ALLOW, Dialog, Phones, Trunk
from lab.fd import Fd
from lab.live import Live
from lab.mcdata import SIGNALLING, accept_contacts, info, message, payload, resource_list, signalling, wrapped
from lab.msrp import End, content_of
from lab.publish import MCDATA
from lab.sip import Message, Part
from lab.site import FD, SDS, Client, Site, client_of, uri
from lab.streams import Authority
from lab.waiting import wait_for

IPCONN = MCDATA + ".ipconn"
LOCATION = "application/vnd.3gpp.mcdata-location-info+xml"
RADIOS = sip.STRANGER  # where the clients' media is

SUCCEEDED = 'SIP;cause=200;text="transmission succeeded"'
FAILED = 'SIP;cause=480;text="transmission failed"'

# All that a session holds.
LEVELS = ["sessions", "legs", "queued_invitations", "msrp_rooms", "msrp_legs", "msrp_messages",
          "msrp_messages_arriving", "msrp_deliveries", "msrp_memory_bytes"]
STORAGE_LEVELS = ["parcels", "msrp_kept_messages", "msrp_spool_bytes", "msrp_open_files"]


def service_of(request_type: str) -> str:
    return {"fd": FD, "ipconn": IPCONN}.get(request_type.rpartition("-")[2], SDS)


def feature_tags(service: str) -> list[str]:
    return [value.split(";")[1] for value in accept_contacts(service)]


def indications(emergency: bool | None = None, peril: bool | None = None, alert: bool | None = None,
                originated_by: str = "") -> str:
    """XML for the end of mcdata-Params."""
    plain = "".join(f"<{name}>{str(value).lower()}</{name}>" for name, value in
                    [("emergency-ind", emergency), ("imminentperil-ind", peril)] if value is not None)
    return (("" if alert is None else wrapped("alert-ind", str(alert).lower(), "mcdataBoolean"))
            + (originated_by and wrapped("originated-by", uri(originated_by)))
            + (plain and f"<anyExt>{plain}</anyExt>"))


def indicated(received: Received) -> dict[str, Any]:
    """The reverse of `indications`, with `receipt` for alert-ind-rcvd."""
    names = {"emergency-ind": "emergency", "imminentperil-ind": "peril", "alert-ind": "alert",
             "alert-ind-rcvd": "receipt"}
    return {names[name]: {"true": True, "false": False}["".join(element.itertext()).strip()]
            for element in received.info_xml.iter() if (name := element.tag.partition("}")[2]) in names}


def location(text: str = "north") -> Part:
    return Part(LOCATION, '<location-info xmlns="urn:3gpp:ns:mcdataLocationInfo:1.0">'
                          f'<Report ReportID="{text}" ReportType="Emergency"/></location-info>'.encode())


def alert(sender: str | Client, group: str, *parts: Part, **asked: Any) -> Message:
    """By default it raises one."""
    body = info(target=uri(group), client_id=client_of(sender).client_id,
                after=indications(**(asked or {"alert": True})))
    built = message(sender, [], service=MCDATA).carry(body, *parts)
    return built.set("Accept-Contact", "*;+g.3gpp.mcdata;require;explicit", accept_contacts(MCDATA)[1])


def bare_invite(request_type: str, caller: str | Client, *parts: Part,
                psi: str = sip.ORIGINATING_PSI) -> Message:
    """An INVITE as it leaves the SIP core, with just these bodies."""
    service, identity = service_of(request_type), client_of(caller).identity
    built = sip.request("INVITE", psi, identity)
    built.set("P-Asserted-Identity", f"<{identity}>").set("P-Asserted-Service", service)
    built.set("Accept-Contact", *accept_contacts(service))
    built.set("Contact", ";".join([f"<sip:caller@{sip.CORE}:5080>", *feature_tags(service)]))
    return built.set("Supported", "timer").set("Allow", ALLOW).carry(*parts)


def addressing(request_type: str, caller: str | Client, target: str, **asked: Any) -> list[Part]:
    after = indications(**asked)
    if request_type.startswith("group"):
        return [info(request_type, uri(target), client_id=client_of(caller).client_id, after=after)]
    return [info(request_type, after=after), resource_list(target)]


def invite(request_type: str, caller: str | Client, target: str, offer: Part, *parts: Part,
           **asked: Any) -> Message:
    """`target` is a group or a user, as the type says. `asked` is as for `indications`."""
    address = addressing(request_type, caller, target, **asked)
    return bare_invite(request_type, caller, offer, *address, *parts)


def file_signalling(file: Fd | None = None) -> Part:
    """On the media plane it has no URL."""
    return Part(SIGNALLING, (file or Fd("")).signalling(payloads=b""))


def file_lines(size: int) -> list[str]:
    return [f'a=file-selector:name:"map.png" type:image/png size:{size}', "a=file-transfer-id:lab"]


def sds(text: bytes = b"hello", tail: bytes = b"") -> list[Part]:
    """What one MSRP message of an SDS carries."""
    return [signalling(tail=tail), payload(text)]


def assert_relayed(sender: Dialog, recipients: Sequence[Dialog], *parts: Part, **options: int) -> None:
    """Sends a message, by default a short SDS, which must be the next that each recipient gets."""
    parts = parts or tuple(sds())
    assert sender.media.send(*parts, **options) == 200
    for recipient in recipients:
        assert recipient.media.next().part == content_of(*parts)


class Calls(Live):
    """Its clients have dialogs and MSRP. `transport` is that of their SIP, on a node that is not split."""

    def __init__(self, lab: Lab, site: Site, split: bool = False, transport: str = "udp",
                 **tables: Any) -> None:
        authority = Authority(lab.folder)
        theirs = authority.issue(f"IP:{sip.CORE}", f"IP:{RADIOS}")
        self._tls = authority.client(), authority.server(theirs)
        self._ends = lab.enter_context(contextlib.ExitStack())
        self._phones: Phones | None = None
        tables["tls"] = authority.issue(f"IP:{sip.SERVER}", f"IP:{sip.CONTROLLER}") | {
            "ca": authority.certificate}
        trunk = None if transport == "udp" else Trunk(lab, self._tls if transport == "tls" else None)
        if trunk:
            tables["sip"] = {"next_hops": [trunk.next_hop]} | tables.get("sip", {})
        self.dialect = tables.get("mcdata", {}).get("dialect", "classic")
        self.is_split = split
        super().__init__(lab, site, split, **tables)
        self.phones = self._phones = Phones(self.core)
        if trunk:
            trunk.join(self.phones)

    def reset(self) -> "Calls":
        super().reset()
        if self._phones:
            self._phones.forget()
            self._phones.listen()
        return self

    def end(self, setup: str = "active", tls: bool = False) -> End:
        made = End(self.lab.network, RADIOS, setup, self._tls if tls else None)
        return self._ends.enter_context(contextlib.closing(made))

    def offer(self, request_type: str, size: int = 1, setup: str = "actpass",
              tls: bool = False) -> tuple[End, Part]:
        end = self.end(setup, tls)
        lines = file_lines(size) if service_of(request_type) == FD else []
        return end, end.describe("sendrecv" if request_type.endswith("session") else "sendonly", *lines)

    def dial(self, request_type: str, caller: str | Client = "anna", target: str = "", *parts: Part,
             size: int = 1, setup: str = "actpass", tls: bool = False, headers: dict[str, str] | None = None,
             **asked: Any) -> Dialog:
        """By default to ben or the crew. A file gets a signalling body, if there are no `parts`."""
        end, offer = self.offer(request_type, size, setup, tls)
        if service_of(request_type) == FD and not parts:
            parts = (file_signalling(),)
        target = target or ("crew" if request_type.startswith("group") else "ben")
        request = invite(request_type, caller, target, offer, *parts, **asked)
        for name, value in (headers or {}).items():
            request.set(name, *filter(None, [value]))
        dialog = self.phones.call(request)
        dialog.media = end
        return dialog

    def answer_for(self, dialog: Dialog, setup: str = "active") -> Part:
        """Gives an invited client its end of the media."""
        offered = sdp.medium_of(dialog.invite)
        dialog.media = self.end(setup, offered.protocol == "TCP/TLS/MSRP")
        lines = [f"a={name}:{value}" for name, value in offered.attributes.items()
                 if name in ("file-selector", "file-transfer-id")]
        answer: Part = dialog.media.describe("sendrecv" if "sendrecv" in offered.attributes else "recvonly",
                                             *lines)
        return answer

    def pick_up(self, who: str | Client | Dialog, setup: str = "active", **headers: str) -> Dialog:
        """Accepts an invitation and connects."""
        dialog = who if isinstance(who, Dialog) else self.phones.invited(who)
        dialog.accept(self.answer_for(dialog, setup), **headers).media.start(sdp.medium_of(dialog.invite))
        return dialog

    def connect(self, caller: Dialog) -> Dialog:
        """Waits for the caller's 200, and connects."""
        assert caller.answer.status == 200, caller.answer
        caller.media.start(sdp.medium_of(caller.answer))
        return caller

    def establish(self, request_type: str, caller: str | Client = "anna", target: str = "", *parts: Part,
                  callees: list[str | Client] | None = None, **options: Any) -> list[Dialog]:
        """The caller and those who answer: by default the target, or ben and cara of a group."""
        first = self.dial(request_type, caller, target, *parts, **options)
        if callees is None:
            callees = ["ben", "cara"] if request_type.startswith("group") else [target or "ben"]
        others = [self.pick_up(each) for each in callees]
        return [self.connect(first), *others]

    def signal(self, request_type: str, caller: str | Client = "anna", target: str = "ben",
               **options: Any) -> list[Dialog]:
        """As `establish` with one callee, but nobody connects."""
        first = self.dial(request_type, caller, target, **options)
        callee = self.phones.invited()
        callee.accept(self.answer_for(callee))
        assert first.answer.status == 200, first.answer
        return [first, callee]

    def notices(self, count: int) -> dict[str, list[Received]]:
        """Takes exactly so many MESSAGEs, by the name of the user whom they reach."""
        self.phones.wait(lambda: len(self.phones.messages) >= count,
                         lambda: f"{count} MESSAGEs: {self.phones.messages}")
        for daemon in self.daemons:
            daemon.wait_for_levels(held_copies=0, copies_in_flight=0)
        found: dict[str, list[Received]] = {}
        assert len(self.phones.messages) == count, self.phones.messages
        for each in self.phones.messages:
            found.setdefault(each.uri.removeprefix("sip:").partition(".")[0], []).append(each)
        self.phones.messages.clear()
        return found

    def wait_until_clear(self, stored: bool = False) -> None:
        """Waits until no node holds anything of a session, but for what is `stored`.

        A connection between two nodes lingers for seconds, so it is not waited for.
        """
        self._wait_for_zero(LEVELS + ([] if stored else STORAGE_LEVELS))
        self._ends.close()
        if not self.is_split:
            self._wait_for_zero(["msrp_connections"])

    @contextlib.contextmanager
    def tidied(self) -> Iterator["Calls"]:
        """Afterwards ends whatever the test has left, and checks that nothing stays behind."""
        yield self

        def are_all_ended() -> bool:
            for dialog in list(self.phones.dialogs.values()):
                dialog.holds.clear()
                if dialog.state == "confirmed":
                    dialog.ask("BYE")
                elif dialog.state == "early" and not dialog.is_caller:
                    dialog.respond(dialog.invite, 603)
            return all(daemon.counters()["legs"] == 0 for daemon in self.daemons)
        wait_for(are_all_ended, lambda: f"the end of {list(self.phones.dialogs.values())}")
        self.wait_until_clear()
        self._wait_for_zero(["emergency_records"])
        assert not self.phones.faults

    def _wait_for_zero(self, names: list[str]) -> None:
        for daemon in self.daemons:
            daemon.wait_for_levels(**dict.fromkeys(names, 0))
