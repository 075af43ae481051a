"""Files from discovery to release (10.2, 11.2, 12.2, 12.4 and 13.2), however the functions are placed."""

import contextlib
import dataclasses
import socket
import time

import pytest

from lab import fd, sip
from lab.bench import LoopbackLab, identities
from lab.core import accept, ignore, response_to
from lab.fd import Fd, deferred_list_request, discovery, fd_message, metadata, url_element
from lab.http import PORT, Storage
from lab.live import ACCEPTED, OK, Live
from lab.mcdata import SIGNALLING, accept_contacts, group_sds, info, payload, resource_list
from lab.reports import sender_element
from lab.sip import Part
from lab.site import FD, SDS, Client, Profile, Site, uri
from lab.traffic import workers
from lab.waiting import wait_for
from lab.warnings import refusal

# Sizes in bytes.
SERVICE_AUTO, GROUP_AUTO, USUAL, MEMBER_LIMIT, GROUP_LIMIT, SERVICE_LIMIT = 10, 20, 100, 200, 300, 400

GROUP_FAULTS = {115: {"disabled": True}, 213: {"allows_fd": False}, 214: {"services": [SDS]},
                201: {"may_transmit": False}, 120: {"affiliated": ["ben"]}}


def file_site():
    site = Site(max_file_bytes=SERVICE_LIMIT, auto_receive_bytes=SERVICE_AUTO)
    site.add_user("muted", may_transmit=False)
    site.add_user("limited", max_bytes=MEMBER_LIMIT, writes_to=["ben"])
    site.add_user("hears-ben", hears_from=["ben"])
    site.add_user("chief", releases=["anna"])
    site.add_user("two-radios", clients=2)
    site.add_user("two-profiles", clients=0, may_transmit=False, preselected=True)
    site.further_profiles = [("two-profiles", Profile(index=2))]
    site.add_group("crew", ["anna", "ben", "cara", "off-duty"], affiliated=["anna", "ben", "cara"],
                   max_file_bytes=GROUP_LIMIT, auto_receive_bytes=GROUP_AUTO)
    site.add_group("radios", ["anna", "muted", "two-radios"], member_max_bytes=MEMBER_LIMIT,
                   affiliated=["anna", "muted", Client("two-radios", 2)])
    site.add_group("only-116", ["ben"])
    site.add_group("only-198", ["anna", "ben"], affiliated=["anna"])
    for code, fault in GROUP_FAULTS.items():
        site.add_group(f"only-{code}", ["anna", "ben"], **fault)
    return site


class FileBench(Live):
    """Only the daemon of the controlling function has a media storage function."""

    def __init__(self, lab, split=False, dialect="classic", files={}, **tables):
        self.dialect = dialect
        self.storage = Storage(lab, f"https://{sip.CONTROLLER if split else sip.SERVER}:{PORT}/files")
        tables["mcdata"] = {"dialect": dialect} | tables.get("mcdata", {})
        super().__init__(lab, file_site(), split, **self.storage.tables(**files), **tables)

    def _start_controller(self):
        super()._start_controller()
        self._tables["files"] = None

    def settle(self):
        """Also waits for the server's own messages, which are held until they are answered."""
        super().settle()
        self.controller.wait_for_levels(held_copies=0)

    def crash_controller(self):
        self.controller.kill()
        self.restart() if self.controller is self.daemon else self.restart_controller()

    def try_upload(self, size, user="anna", group=""):
        return self.storage.upload(user, bytes(size), group)

    def upload(self, size=USUAL, user="anna"):
        return self.try_upload(size, user).location

    def downloads(self, url, *users):
        return [self.storage.download(user, url).status for user in users]

    def distribute(self, url="", **address):
        """To the crew, or to ben with group=""."""
        sent = Fd(url or self.upload(), **{"group": "crew"} | address)
        recipients = recipients_of(sent)
        self.submit(sent.request(), copies=len(recipients)).assert_delivered(*recipients)
        return sent

    def exchange(self, request, *expected, outcome=ACCEPTED):
        """`expected` are all the messages that follow, each as a user and its signalling."""
        result = self.submit(request, copies=len(expected))
        assert result.response.outcome == outcome
        assert told(result.copies) == by_identity(*expected)
        return result.copies

    def report(self, sent, reporter, kind):
        return self.exchange(sent.report(reporter, kind), (sent.sender, sent.notification(kind)))[0]

    def assert_deferred(self, user, *files):
        expected = bytes([0x0C, len(files)]) + b"".join(each.deferred_entry() for each in files)
        self.exchange(deferred_list_request(user), (user, expected), outcome=OK)


def told(messages):
    """Who got which signalling, less the date of an FD NETWORK NOTIFICATION."""
    bodies = [(each.uri, each.part(SIGNALLING)) for each in messages]
    return sorted((to, body[:2] + body[7:] if body[0] == 0x09 else body) for to, body in bodies)


def by_identity(*expected):
    return sorted((*identities(user), body) for user, body in expected)


def recipients_of(sent):
    return ["ben", "cara"] if sent.group else [sent.target]


def to_recipients(sent, fate):
    return [(user, sent.network_notification(fate)) for user in recipients_of(sent)]


def assert_is_of_the_fd_service(message):
    assert message.header("P-Asserted-Service") == FD
    assert sorted(message.list_items("Accept-Contact")) == sorted(accept_contacts(FD))


LAYOUTS = {
    "together": {},
    "three workers, rel19": {"cores": workers(3), "dialect": "rel19"},
    "split": {"split": True, "cores": workers(2)},
    "split, rel19": {"split": True, "dialect": "rel19"},
}
together_and_split = pytest.mark.parametrize("split", [False, True], ids=["together", "split"])
to_group_and_user = pytest.mark.parametrize("group", ["crew", ""], ids=["group", "one-to-one"])


@pytest.fixture(scope="module", params=LAYOUTS)
def shared_files(request, tmp_path_factory):
    with LoopbackLab(tmp_path_factory.mktemp("files")) as lab:
        yield FileBench(lab, **LAYOUTS[request.param])


@pytest.fixture
def files(shared_files):
    return shared_files.reset()


def test_discovery(files):
    for user, group in ("anna", ""), ("anna", "crew"), ("muted", "radios"):
        result = files.submit(discovery(user, group), copies=1)
        assert (result.response.outcome, result.recipients) == (OK, identities(user))
        (answer,) = result.copies
        assert answer.info["request-type"] == "msf-disc-res"
        assert answer.info["mcdata-controller-psi"] == files.storage.url
        assert_is_of_the_fd_service(answer)


def test_discovery_refusals(files):
    cases = {141: discovery("stranger"), 200: discovery("muted")}
    cases |= {code: discovery("anna", f"only-{code}") for code in (113, 116, *GROUP_FAULTS)}
    for code, request in cases.items():
        files.submit(request).assert_refused(*refusal(code))


def test_without_storage_there_is_nothing_to_discover_or_send(bench):
    bench.submit(discovery()).assert_refused(*refusal(142))
    bench.submit(Fd(f"https://{sip.SERVER}/files/{'0' * 32}").request()).assert_refused(*refusal(212))


def test_upload_policy(loopback):
    files = FileBench(loopback)
    cases = [(201, SERVICE_LIMIT, "anna", ""), (413, SERVICE_LIMIT + 1, "anna", ""),
             (201, GROUP_LIMIT, "anna", "crew"), (413, GROUP_LIMIT + 1, "anna", "crew"),
             (403, 1, "muted", ""), (201, 1, "muted", "radios"), (404, 1, "anna", "only-113"),
             *((403, 1, "anna", f"only-{code}") for code in (115, 116, 201, 213, 214)),
             (403, 1, "two-profiles", "")]
    assert [(files.try_upload(*case).status, *case) for _, *case in cases] == cases
    files.log_on("two-profiles", profile=2)
    files.upload(user="two-profiles")


@to_group_and_user
def test_a_file_reaches_its_recipients_and_nobody_else(files, group):
    sent = Fd(files.upload(), group=group, tail=metadata(USUAL))
    assert files.downloads(sent.url, "ben") == [403]
    recipients = recipients_of(sent)
    request = fd_message("anna", *sent.address(), Part(SIGNALLING, sent.signalling()), payload(b"stowaway"))

    copies = files.exchange(request, *((user, sent.signalling()) for user in recipients))

    for user, copy in zip(recipients, sorted(copies, key=lambda each: each.uri)):
        assert copy.info == {
            "request-type": "group-fd" if group else "one-to-one-fd", "mcdata-request-uri": uri(user),
            "mcdata-calling-user-id": uri("anna"), "mcdata-controller-psi": sip.CONTROLLING_PSI,
            **({"mcdata-calling-group-id": uri(group)} if group else {})}
        assert len(copy.parts) == 2
        assert copy.address("P-Asserted-Identity") == (
            Client("anna").identity if files.dialect == "classic" else sip.TERMINATING_PSI)
        assert_is_of_the_fd_service(copy)
    assert files.downloads(sent.url, "ben", "cara", "off-duty") == [200, 200 if group else 403, 403]
    files.submit(request).assert_delivered()


def test_only_affiliated_clients_hear_of_a_groups_file(files):
    sent, clients = Fd(files.upload(), group="radios"), ["muted", Client("two-radios", 2)]
    files.exchange(sent.request(), *((each, sent.signalling()) for each in clients))
    files.exchange(sent.terminate(), ("anna", sent.termination(fd.RESPONSE, fd.SUCCESS)),
                   *((each, sent.network_notification(fd.DELETED)) for each in clients))


def test_request_refusals(files):
    url = files.upload()
    one, crew = Fd(url), Fd(url, group="crew")
    body = Part(SIGNALLING, one.signalling())
    cases = [
        (141, Fd(url, "stranger").request()),
        (142, fd_message("anna", body)),
        (142, fd_message("anna", info("group-fd"), body)),
        (200, Fd(url, "muted").request()),
        (229, Fd(url, "limited", "cara").request()),
        (202, Fd(url, "limited", tail=metadata(MEMBER_LIMIT + 1)).request()),
        (199, fd_message("anna", *crew.address())),
        (140, crew.request(b"\x42" + crew.signalling()[1:])),
        (209, crew.request(crew.signalling(), crew.signalling())),
        (209, crew.request(crew.signalling() * 2)),
        (209, crew.request(b"\x01" + crew.signalling()[1:])),
        (209, crew.request(b"\x09\x02" + fd.DATE + crew.ids)),
        (210, crew.request(crew.signalling(payloads=b""))),
        (210, crew.request(crew.signalling(payloads=url_element(url) * 2))),
        (211, crew.request(crew.signalling(payloads=url_element(url, 1)))),
        *((212, Fd(other).request()) for other in ("", url[:-1], url + "/", url + "?x", url[-32:])),
        (212, Fd(url, "ben", "cara").request()),
        (205, fd_message("anna", info("one-to-one-fd"), body)),
        (205, fd_message("anna", info("one-to-one-fd"), resource_list("ben", "cara"), body)),
        (220, Fd(url, tail=metadata(SERVICE_LIMIT + 1)).request()),
        *((code, Fd(url, group=f"only-{code}").request()) for code in (113, 116, 198, *GROUP_FAULTS)),
        (208, Fd(url, group="crew", tail=metadata(GROUP_LIMIT + 1)).request()),
        (208, Fd(url, group="radios", tail=metadata(MEMBER_LIMIT + 1)).request()),
        (208, Fd(files.upload(GROUP_LIMIT + 1), group="crew", tail=metadata(1)).request()),
    ]
    assert [files.ask(request).outcome for _, request in cases] == [refusal(code) for code, _ in cases]
    assert files.ask(crew.request(crew.signalling()[:-1])).status == 400
    files.settle()
    assert files.messages() == []
    files.controller.expect(distributions_started=0)


def test_a_user_who_refuses_the_sender_hears_nothing(files):
    sent = Fd(files.upload(), target="hears-ben")
    files.exchange(sent.request())
    assert "230 " in files.controller.wait_for_log(uri("hears-ben"))
    if files.controller is files.daemon:
        files.exchange(sent.terminate(), outcome=refusal(224))
    else:
        files.exchange(sent.terminate(), ("anna", sent.termination(fd.RESPONSE, fd.SUCCESS)))

    delivery = fd_message("anna", info("one-to-one-fd", uri("hears-ben"), uri("anna")),
                          Part(SIGNALLING, sent.signalling()), psi=sip.TERMINATING_PSI)
    files.submit(delivery, files.peer).assert_refused(*refusal(230))


def test_a_foreign_url_is_never_fetched(files):
    name = files.upload()[-32:]
    with contextlib.closing(files.lab.network.socket(socket.AF_INET, socket.SOCK_STREAM)) as elsewhere:
        elsewhere.bind((sip.STRANGER, 0))
        elsewhere.listen()
        elsewhere.setblocking(False)
        for scheme in "http", "https":
            url = f"{scheme}://{sip.STRANGER}:{elsewhere.getsockname()[1]}/files/{name}"
            files.submit(Fd(url).request()).assert_refused(*refusal(212))
        with pytest.raises(BlockingIOError):
            elsewhere.accept()


@pytest.mark.parametrize("group, threshold", [("crew", GROUP_AUTO), ("", SERVICE_AUTO)])
def test_a_small_file_becomes_a_mandatory_download(files, group, threshold):
    small, large = files.upload(threshold), files.upload(threshold + 1)
    for url, tail, given, expected in [
            (small, b"", b"", fd.MANDATORY), (small, metadata(threshold), b"", fd.MANDATORY),
            (small, b"", fd.MANDATORY, fd.MANDATORY), (large, b"", fd.MANDATORY, fd.MANDATORY),
            (large, b"", b"", b""), (small, metadata(threshold + 1), b"", b""),
            (large, metadata(1), b"", b"")]:
        sent = Fd(url, group=group, tail=tail)
        files.exchange(sent.request(sent.signalling(given)),
                       *((user, sent.signalling(expected)) for user in recipients_of(sent)))


@to_group_and_user
def test_each_disposition_reaches_the_sender(files, group):
    sent = files.distribute(group=group)
    for kind in fd.DEFERRED, fd.ACCEPTED, fd.COMPLETED, fd.REJECTED:
        forwarded = files.report(sent, "ben", kind)
        assert forwarded.info["mcdata-calling-user-id"] == uri("ben")
        assert forwarded.info.get("mcdata-calling-group-id") == (uri(group) if group else None)
        assert_is_of_the_fd_service(forwarded)
    files.exchange(sent.report("ben", fd.COMPLETED, to=[]), outcome=OK)

    unnamed = sent.report("ben", fd.COMPLETED, controller="")
    if files.dialect == "classic":
        files.exchange(unnamed, outcome=refusal(142))
    else:
        files.exchange(unnamed, ("anna", sent.notification(fd.COMPLETED)))


def test_report_refusals(files):
    crew = files.distribute()
    one = files.distribute(crew.url, group="")
    cases = [(141, crew.report("stranger", fd.REJECTED)), (145, crew.report("ben", fd.REJECTED, to=[])),
             (216, Fd(crew.url).report("ben", fd.REJECTED)), (216, one.report("cara", fd.REJECTED)),
             (216, one.report("ben", fd.REJECTED, to=["cara"])), (116, crew.report("chief", fd.REJECTED))]
    for code, request in cases:
        files.exchange(request, outcome=refusal(code))
    files.controller.expect(distributions_rejected=0)


def test_a_file_goes_once_everyone_has_rejected_it(files):
    crew = files.distribute()
    one = files.distribute(crew.url, group="")
    files.report(crew, "ben", fd.REJECTED)
    files.report(one, "ben", fd.REJECTED)
    files.controller.expect(distributions_rejected=1, files_deleted=0)
    assert files.downloads(crew.url, "cara") == [200]

    crew = files.distribute()
    for user in "ben", "cara":
        files.report(crew, user, fd.REJECTED)
    files.controller.expect(distributions_rejected=2, files_deleted=1)
    assert files.downloads(crew.url, "anna") == [404]


def test_the_deferred_list(files):
    first = files.distribute()
    second, private = files.distribute(first.url), files.distribute(first.url, group="", target="cara")
    files.report(first, "cara", fd.DEFERRED)
    files.report(private, "cara", fd.DEFERRED)
    files.report(first, "off-duty", fd.DEFERRED)
    files.assert_deferred("cara", first)
    files.assert_deferred("off-duty")

    files.exchange(first.report("cara", fd.COMPLETED, to=[]), outcome=OK)
    files.report(second, "cara", fd.DEFERRED)
    files.assert_deferred("cara", second)
    files.submit(second.terminate(), copies=3)
    files.assert_deferred("cara")
    files.exchange(deferred_list_request("stranger"), outcome=refusal(141))


@to_group_and_user
def test_the_originator_releases(files, group):
    sent = files.distribute(group=group)
    notices = files.exchange(sent.terminate(), ("anna", sent.termination(fd.RESPONSE, fd.SUCCESS)),
                             *to_recipients(sent, fd.DELETED))
    for notice in notices:
        assert notice.info["request-type"] == ("group-fd" if group else "one-to-one-fd")
        assert notice.values("Reason") == []
        assert_is_of_the_fd_service(notice)
    assert files.downloads(sent.url, "ben") == [404]
    files.exchange(sent.terminate(), outcome=refusal(212))


def test_an_authorised_user_releases(files):
    sent = files.distribute()
    notices = files.exchange(sent.terminate(fd.AUTHORISED_REQUEST, "chief"),
                             ("chief", sent.termination(fd.RESPONSE, fd.SUCCESS)),
                             ("anna", sent.termination(fd.STOPPED)), *to_recipients(sent, fd.DELETED))
    assert [each.uri for each in notices if each.values("Reason")] == identities("anna")
    files.controller.expect(distributions_released=1, files_deleted=1)


def test_release_refusals(files):
    sent = files.distribute()
    bens = files.distribute(files.upload(user="ben"), sender="ben", group="", target="cara")
    forbidden = (403, None)
    cases = [(refusal(223), sent.request(b"\x0d")),
             (refusal(223), dataclasses.replace(sent, ids=bytes(32)).terminate()),
             (refusal(224), Fd(sent.url).terminate()),
             (refusal(224), Fd(sent.url).terminate(fd.AUTHORISED_REQUEST, "chief")),
             (refusal(224), dataclasses.replace(sent, url=bens.url).terminate()),
             (refusal(205), fd_message("ben", info("one-to-one-fd"), Part(SIGNALLING, bens.termination()))),
             (forbidden, sent.terminate(user="ben")), (forbidden, sent.terminate(user="chief")),
             (forbidden, sent.terminate(fd.AUTHORISED_REQUEST, "ben")),
             (forbidden, bens.terminate(fd.AUTHORISED_REQUEST, "chief")),
             (forbidden, sent.terminate(fd.STOPPED))]
    assert [files.ask(request).outcome for _, request in cases] == [outcome for outcome, _ in cases]
    files.settle()
    assert len(files.messages()) == 3
    files.controller.expect(distributions_released=0)


@together_and_split
@pytest.mark.parametrize("notice", [True, False], ids=["with notice", "at once"])
def test_the_server_releases(loopback, split, notice):
    files = FileBench(loopback, split, files={"release_after": "1ms", "release_notice": notice},
                      timers={"tdc3": "1ms"})
    sent = Fd(files.upload(), group="crew")
    own = [sent.termination(kind) for kind in ([fd.INTENT] if notice else []) + [fd.STOPPED]]

    messages = files.exchange(sent.request(), ("ben", sent.signalling()), ("cara", sent.signalling()),
                              *(("anna", body) for body in own), *to_recipients(sent, fd.DELETED))

    to_sender = [each for each in messages if each.uri == Client("anna").identity]
    assert [each.part(SIGNALLING) for each in to_sender] == own
    for each in to_sender:
        assert each.header("Reason").startswith("SIP;")
        assert each.info["mcdata-controller-psi"] == sip.CONTROLLING_PSI
    assert files.downloads(sent.url, "ben") == [404]


@together_and_split
def test_one_extension_is_granted_and_the_next_refused(loopback, split):
    files = FileBench(loopback, split, files={"release_after": "1ms"}, timers={"tdc3": "1h"})
    sent = Fd(files.upload())
    intent = ("anna", sent.termination(fd.INTENT))
    files.exchange(sent.request(), ("ben", sent.signalling()), intent)
    files.exchange(sent.terminate(fd.EXTENSION_REQUEST),
                   ("anna", sent.termination(fd.EXTENSION_RESPONSE, fd.GRANTED)), intent)
    assert files.downloads(sent.url, "ben") == [200]
    files.exchange(sent.terminate(fd.EXTENSION_REQUEST),
                   ("anna", sent.termination(fd.EXTENSION_RESPONSE, fd.NOT_GRANTED)),
                   ("anna", sent.termination(fd.STOPPED)), *to_recipients(sent, fd.DELETED))


@together_and_split
def test_a_distribution_outlasts_a_crash_and_its_reports_are_aggregated(loopback, split):
    files = FileBench(loopback, split, mcdata={"aggregate_dispositions": True}, cores=workers(2))
    deferred = files.distribute()
    assert files.ask(deferred.report("ben", fd.DEFERRED, tail=sender_element("ben"))).outcome == ACCEPTED
    # Its 202 says that all before it is on disk too.
    sent = files.distribute()

    files.crash_controller()

    assert files.downloads(sent.url, "off-duty") == [403]
    assert files.downloads(deferred.url, "ben") == [200]
    files.assert_deferred("ben", deferred)
    files.exchange(sent.report("ben", fd.REJECTED, tail=sender_element("ben")))
    last = sent.report("cara", fd.REJECTED, tail=sender_element("cara"))
    (aggregate,) = files.submit(last, copies=1).copies
    assert aggregate.uri == Client("anna").identity
    assert aggregate.all_parts(SIGNALLING) == [sent.notification(fd.REJECTED, sender_element(user))
                                               for user in ("ben", "cara")]
    assert_is_of_the_fd_service(aggregate)
    assert files.downloads(sent.url, "anna") == [404]


@together_and_split
def test_expiry_after_a_crash_is_announced_to_those_without_the_file(loopback, split):
    files = FileBench(loopback, split)
    # On a slow machine the file may expire too soon to be of use, and a later one then has longer.
    for lifetime in 1.2, 6, 24:
        until = round(time.time() + lifetime)
        sent = Fd(files.upload(), group="crew", tail=metadata(until=until))
        files.submit(sent.request(), copies=2)
        files.downloads(sent.url, "ben")
        files.ask(sent.report("cara", fd.DEFERRED))
        files.upload()  # so that the download is on disk
        files.settle()
        seen = len(files.core.requests)
        if time.time() < until:
            break
        files.controller.wait_for_levels(distributions=0, held_copies=0)

    files.crash_controller()

    (notice, *_) = files.wait_for_messages(1, seen)
    files.settle()
    assert set(told(files.messages(seen))) == {*by_identity(("cara", sent.network_notification(fd.EXPIRED)))}
    assert int.from_bytes(notice.part(SIGNALLING)[2:7], "big") >= until
    assert files.downloads(sent.url, "cara") == [404]
    files.assert_deferred("cara")


@together_and_split
def test_a_request_is_queued_under_congestion_and_sent_later(loopback, split):
    files = FileBench(loopback, split)
    # Only the controlling function is to run out of room.
    config = files.controller.config
    config.write_text(config.read_text().replace("copies = 8192", "copies = 64"))
    files.crash_controller()
    kept, released = Fd(files.upload(GROUP_AUTO), group="crew"), Fd(files.upload())
    files.core.answer = lambda each: accept(each) if b"group-sds" not in each.body else ignore(each)
    wait_for(lambda: files.ask(group_sds()).status == 500, "congestion")

    assert [files.ask(each.request()).outcome for each in (released, kept)] == [refusal(215)] * 2
    assert files.ask(Fd(kept.url, group="only-115").request()).outcome == refusal(115)
    assert files.ask(released.terminate()).outcome == ACCEPTED
    assert files.downloads(kept.url, "ben") == [403]
    files.core.answer = accept
    for each in files.messages():
        files.core.send(response_to(each, 200))

    files.controller.wait_for_levels(queued_requests=0, distributions=1)
    files.settle()
    later = [each for each in files.messages() if each.header("P-Asserted-Service") == FD]
    assert told(later) == by_identity(("anna", released.termination(fd.RESPONSE, fd.SUCCESS)),
                                      *((user, kept.signalling(fd.MANDATORY)) for user in ("ben", "cara")))
    assert {each.info["mcdata-calling-user-id"] for each in later} == {uri("anna")}
    assert files.downloads(kept.url, "ben") == [200]
