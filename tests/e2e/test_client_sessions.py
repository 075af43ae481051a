"""mcdata-client's sessions, emergencies and alerts: from one real client to another, through the daemon."""

import json
import os
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from lab import sip
from lab.site import Client, Profile, crew_site, uri
from lab.streams import Authority
from lab.waiting import PATIENCE, wait_for
from test_client import Run, no_defaults_from_the_environment  # noqa: F401

TO_SERVER = ["--server", sip.SERVER, "--psi", sip.ORIGINATING_PSI, "--json"]
TO_BEN, TO_CREW = ["--to", uri("ben")], ["--group", uri("crew")]
SAVE = ["--save-to", "inbox", "--no-storage"]
SEND_FILE = ["send-file", "map.bin", "--plane", "media"]
CONTENT = os.urandom(3_000_000)
LIMIT = 100  # of the signalling plane
LONG = "å" * LIMIT
LOCATION = '<location-info xmlns="urn:3gpp:ns:mcdataLocationInfo:1.0"><Report/></location-info>'
DECLARES = ["allow-emergency-group-call", "allow-emergency-private-call",
            "allow-cancel-private-emergency-call", "allow-imminent-peril-call", "allow-cancel-imminent-peril"]
ALERTS = ["allow-activate-emergency-alert", "allow-cancel-emergency-alert"]


class User(Run):
    """A client that can be typed at, and watched while it runs."""

    def __init__(self, lab, *arguments):
        super().__init__(lab, *arguments, stdin=subprocess.PIPE, bufsize=0)

    def type(self, *lines):
        self.process.stdin.write("".join(line + "\n" for line in lines).encode())
        return self

    def end_input(self):
        self.process.stdin.close()
        return self

    def printed(self, **keys):
        objects = map(json.loads, self._out.read_text().split("\n")[:-1])
        return [each for each in objects if keys.items() <= each.items()]

    def sees(self, count=1, **keys):
        """Returns the `count`th object that has these keys."""
        wait_for(lambda: len(self.printed(**keys)) >= count,
                 lambda: f"{keys} in {str(self.printed())[-3000:]} {self.stderr}")
        return self.printed(**keys)[count - 1]

    def hears(self, line, **keys):
        return self.sees(payloads=[{"type": "text", "text": line}], **keys)

    def commands(self, command, count=1):
        """Returns the status and the warnings of the answer."""
        return outcome(self.type("/" + command).sees(count, event="answer", request=command)["answer"])

    def complains(self, text):
        wait_for(lambda: text in self.stderr, lambda: f"{text!r} in {self.stderr!r}")


def outcome(answer):
    return answer["status"], [warning["code"] for warning in answer["warnings"]]


class Crew:
    """Anna may declare anything and alert. Ben may declare and release hers, and Cara may silence anyone."""

    def __init__(self, lab, **tables):
        self.lab = lab
        site = crew_site()
        site.max_signalling_bytes, site.max_one_to_one_bytes, site.auto_receive_bytes = LIMIT, 1000, 10
        site.priorities = {"emergency": "mcpttp.15"}
        site.groups["crew"].allows_alert = site.groups["crew"].allows_fd = True
        site.profiles = {"anna": Profile(rights=DECLARES + ALERTS, organisation="Fire & Rescue"),
                         "ben": Profile(rights=DECLARES, releases=["anna"]),
                         "cara": Profile(rights=[*ALERTS, "allow-cancel-emergency-alert-any-user"])}
        self.daemon = lab.start_daemon(site, **tables)
        self.inbox = lab.folder / "inbox"
        self.inbox.mkdir()
        (lab.folder / "map.bin").write_bytes(CONTENT)
        (lab.folder / "here.xml").write_text(LOCATION)

    def run(self, *arguments, user="anna"):
        trusted = [] if "--bind" in arguments else ["--bind", f"{sip.CORE}:0"]
        return User(self.lab, *arguments, *trusted, *TO_SERVER, "--from", Client(user).identity)

    def session(self, *options, user="anna"):
        return self.run("session", "--user", uri(user), *options, user=user)

    def listen(self, *options):
        """The next hop, which stands for every other client."""
        return User(self.lab, "listen", "--bind", sip.CORE, *TO_SERVER, *options).wait_until_ready()

    def saved(self):
        return {path.name: path.read_bytes() == CONTENT for path in self.inbox.iterdir()}

    def wait_until_quiet(self):
        self.daemon.wait_for_levels(sessions=0, legs=0)


@pytest.fixture
def crew(loopback):
    return Crew(loopback)


def test_a_message_takes_the_plane_that_it_needs(crew):
    listener = crew.listen()
    for text, options, status, refusals in [("short", [], 202, 0), (LONG, [], 200, 1),
                                            ("forced", ["--plane", "media"], 200, 0),
                                            (LONG + "!", ["--signalling-limit", str(LIMIT)], 200, 0)]:
        crew.daemon.start_counting()
        sender = crew.run("send", *TO_BEN, "--text", text, *options)
        (sent,) = sender.objects
        assert (sender.code, sent["status"], sent.get("problem")) == (0, status, None)
        listener.hears(text, message_id=sent["message_id"], caller=uri("anna"), recipient=uri("ben"))
        crew.daemon.expect(sessions_started=int(status == 200), requests_refused=refusals)

    pinned = crew.run("send", *TO_BEN, "--text", LONG, "--plane", "signalling")
    assert (pinned.code, outcome(pinned.objects[0])) == (2, (403, [203]))
    too_long = crew.run("send", *TO_BEN, "--text", "x" * 1001, "--plane", "media")
    assert (too_long.code, too_long.objects[0]["problem"]) == (2, "refused with MSRP 403")
    crew.wait_until_quiet()
    assert len(listener.printed()) == 4


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
def test_a_long_group_message_is_reported_on(loopback, transport):
    authority = Authority(loopback.folder)
    crew = Crew(loopback, tls=authority.issue(f"IP:{sip.SERVER}") | {"ca": authority.certificate},
                sip={"next_hops": [f"sip:{sip.CORE};transport={transport}"]})
    options = ["--transport", transport]
    if transport == "tls":
        ours = authority.issue(f"IP:{sip.CORE}")
        options += ["--ca", authority.certificate, "--certificate", ours["certificate"], "--key", ours["key"]]
    part = "x" * 60000
    sender = crew.run("send", *TO_CREW, *["--text", part] * 3, "--bind", sip.CORE, *options,
                      "--report", "both", "--wait", str(PATIENCE), "--recipients", "2")
    assert sender.code == 0, sender.stderr
    assert len(sender.printed(payloads=[{"type": "text", "text": part}] * 3)) == 2
    reporters = sorted(each["reporter"] for each in sender.printed(report="delivered-and-read"))
    assert reporters == [uri("ben"), uri("cara")]


def test_a_listener_that_has_its_count_leaves_the_rest_with_the_server(loopback):
    crew = Crew(loopback, hold={"retry": "100ms"})
    first = crew.listen("--count", "1")
    assert crew.run("send", *TO_CREW, "--text", LONG).code == 0
    assert first.code == 0
    copies = first.objects + crew.listen("--count", "1").objects
    assert sorted(copy["recipient"] for copy in copies) == [uri("ben"), uri("cara")]


def test_msrp_over_tls_checks_the_certificate(loopback):
    authority = Authority(loopback.folder)
    crew = Crew(loopback, tls=authority.issue(f"IP:{sip.SERVER}"))
    trust = ["--msrp-ca", authority.certificate]
    crew.listen(*SAVE, "--files", "accept", *trust)
    wary = crew.run("send", *TO_BEN, "--text", LONG, "--msrp", "tls")
    assert wary.code == 3 and "certificate verify failed" in wary.objects[0]["problem"]
    assert crew.run(*SEND_FILE, *TO_BEN, "--msrp", "tls", *trust).code == 0
    crew.wait_until_quiet()
    assert crew.saved() == {"map.bin": True}


def test_files_reach_a_group_through_dpdk_in_little_memory(lab):
    crew = Crew(lab)
    listener = crew.listen(*SAVE, "--files", "accept")
    assert crew.run(*SEND_FILE, *TO_CREW, "--name", "../.a \"b\"", "--report").code == 0
    listener.sees(2, report="completed", sender=uri("anna"))
    assert crew.saved() == {"_a \"b\"": True, "_a \"b\"-1": True}

    def peak_bytes():
        status = Path(f"/proc/{listener.process.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])
    before, size = peak_bytes(), 10 * len(CONTENT)
    os.truncate(lab.folder / "map.bin", size)
    assert crew.run(*SEND_FILE, *TO_BEN).code == 0
    listener.sees(saved="inbox/map.bin", size=size)
    assert peak_bytes() - before < size / 4


def test_a_small_or_empty_file_is_taken_unasked(crew):
    listener = crew.listen(*SAVE, "--files", "reject")
    (crew.lab.folder / "empty").touch()
    assert crew.run("send-file", "empty", "--plane", "media", *TO_BEN).code == 0
    listener.sees(saved="inbox/empty", size=0)
    rejected = crew.run(*SEND_FILE, *TO_BEN)
    assert (rejected.code, rejected.objects[0]["status"]) == (2, 603)
    listener.sees(report="rejected", reporter=uri("ben"))


def test_a_deferred_file_is_stored_and_comes_again(loopback):
    crew = Crew(loopback, hold={"retry": "100ms"})
    away = crew.listen()
    sender = crew.run(*SEND_FILE, *TO_BEN)
    assert (sender.code, outcome(sender.objects[0])) == (0, (200, [232]))
    away.process.terminate()
    assert [each["file"] for each in away.objects] == ["map.bin"]
    assert crew.listen(*SAVE, "--files", "accept", "--count", "1").code == 0
    assert crew.saved() == {"map.bin": True}


def test_a_file_that_changes_after_its_offer_is_not_kept(crew):
    listener = crew.listen(*SAVE, "--files", "ask", "--count", "1")
    crew.run(*SEND_FILE, *TO_BEN)
    listener.complains("offers")
    with open(crew.lab.folder / "map.bin", "r+b") as file:
        file.write(bytes([CONTENT[0] ^ 1]))
    assert listener.type("a").code == 3
    assert "hash" in listener.sees(saved=None)["problem"]
    assert crew.saved() == {}


def test_a_queued_file_says_so_and_an_interrupt_cancels(loopback):
    crew = Crew(loopback, sessions={"max": 1})
    listener = crew.listen(*SAVE, "--files", "ask")
    ringing = crew.run(*SEND_FILE, *TO_BEN)
    listener.complains("offers")
    queued = crew.run(*SEND_FILE, *TO_BEN, "--mandatory")
    assert outcome(queued.sees(event="waiting")["answer"]) == (100, [215])
    ringing.process.send_signal(signal.SIGINT)
    assert (ringing.code, ringing.objects[0]["status"]) == (3, 487)
    listener.complains("no longer offered")
    assert (queued.code, outcome(queued.objects[-1])) == (0, (200, [215]))
    crew.wait_until_quiet()
    assert crew.saved() == {"map.bin": True}


def test_a_session_carries_lines_and_reports_both_ways(crew):
    ben = crew.listen("--talk", "--report", "read")
    anna = crew.session(*TO_BEN, "--report", "delivery").type("Where are you?", "//etc")
    asked = ben.hears("Where are you?", caller=uri("anna"), session=1)
    assert ben.hears("/etc")["conversation_id"] == asked["conversation_id"]
    anna.sees(report="delivered", reporter=uri("ben"), message_id=asked["message_id"], session=1)
    ben.type("På väg")
    told = anna.hears("På väg", caller=uri("ben"))
    ben.sees(report="read", reporter=uri("anna"), message_id=told["message_id"], session=1)
    assert anna.end_input().code == 0
    ben.sees(event="ended", cause=200, reason="the user has left")

    # What is typed for one session never goes to the next.
    cara = crew.session(*TO_BEN, user="cara")
    ben.sees(event="started", session=2, peer=uri("cara"))
    ben.type("for Anna", "/use 2", "for Cara", "/bye").complains("session 1 is not open")
    assert cara.code == 0
    assert [each["payloads"][0]["text"] for each in cara.objects if "payloads" in each] == ["for Cara"]


def test_piped_lines_all_arrive_in_order_and_bad_ones_are_named(crew):
    ben = crew.listen()
    lines = [str(number) for number in range(600)]
    assert crew.session(*TO_BEN).type(*lines).end_input().code == 0
    ben.sees(event="ended")
    assert [each["payloads"][0]["text"] for each in ben.printed(caller=uri("anna"))] == lines

    mistyped = crew.session(*TO_BEN).type("/by", "y" * 200000, "still here").end_input()
    assert mistyped.code == 1 and "/by is no command" in mistyped.stderr and "at most" in mistyped.stderr
    ben.hears("still here")
    refused = crew.session(*TO_BEN).type("x" * 1001).end_input()
    assert (refused.code, refused.sees(event="answer")["answer"]["status"]) == (2, 403)
    nobody = crew.session("--to", uri("nobody"))
    assert (nobody.code, nobody.sees(event="not-started")["answer"]["status"]) == (2, 404)


def test_a_group_session_names_each_speaker(crew):
    others = crew.listen("--talk")
    anna = crew.session(*TO_CREW)
    cara = others.sees(event="started", user=uri("cara"))["session"]
    others.sees(event="started", user=uri("ben"))
    others.type(f"/use {cara}", "Hydrant is dry")
    anna.hears("Hydrant is dry", caller=uri("cara"), group=uri("crew"))
    others.hears("Hydrant is dry", caller=uri("cara"), recipient=uri("ben"))
    anna.process.terminate()
    others.process.terminate()
    assert (anna.code, others.code) == (0, 0)
    crew.wait_until_quiet()


def test_both_ends_keep_a_session_alive_after_a_422(loopback):
    crew = Crew(loopback, sessions={"expires": "2s", "min_expires": "2s", "release_after": "2500ms",
                                    "release_notice": False})
    ben = crew.listen()
    anna = crew.session(*TO_BEN, "--session-expires", "1")
    for user in anna, ben:
        assert user.sees(event="ended")["reason"] == "time limit reached"
    assert crew.daemon.counters()["legs_vanished"] == 0


def test_a_tunnel_carries_lines_both_ways(crew):
    ben = crew.listen("--talk")
    anna = crew.run("tunnel", *TO_BEN).type("ping")
    ben.sees(event="datagram", text="ping", peer=uri("anna"))
    ben.type("pong")
    anna.sees(event="datagram", text="pong")
    assert anna.end_input().code == 0
    ben.sees(event="ended")


def test_a_tunnel_reaches_the_kernel_through_a_tun_device(crew):
    host = crew.lab.network
    host.run("ip tuntap add mcdata0 mode tun", "ip address add 169.254.0.2 peer 169.254.0.1 dev mcdata0",
             "ip link set mcdata0 up")
    crew.listen("--tun", "mcdata0")
    with host.socket(socket.AF_INET, socket.SOCK_DGRAM) as application:
        application.bind(("169.254.0.2", 5000))
        application.settimeout(PATIENCE)
        anna = crew.run("tunnel", *TO_BEN).type("odd")
        assert application.recvfrom(100) == (b"odd", ("169.254.0.1", 5000))
        application.sendto(b"even", ("169.254.0.1", 5000))
        anna.sees(event="datagram", text="even")
    second = crew.run("tunnel", *TO_BEN, user="cara")
    assert (second.code, second.objects[0]["answer"]["status"]) == (2, 486)


def test_an_emergency_or_a_peril_is_declared_at_the_start(crew):
    others = crew.listen()
    assert crew.run("send", *TO_CREW, "--text", "Gas", "--imminent-peril").code == 0
    others.hears("Gas", imminent_peril=True)
    assert crew.run("send", *TO_CREW, "--text", "Mayday", "--emergency", "--alert", "--location", "here.xml",
                    "--priority", "mcpttp.15").code == 0
    others.hears("Mayday", emergency=True, alert=True, location=LOCATION)
    refused = crew.run("send", *TO_BEN, "--text", "No", "--emergency", user="cara")
    assert (refused.code, outcome(refused.objects[0])) == (2, (403, [233]))
    assert crew.run("alert", *TO_CREW, "--cancel-emergency").code == 0
    others.sees(emergency=False, recipient=uri("ben"))


def test_a_session_is_upgraded_corrected_and_cancelled(crew):
    ben = crew.listen("--talk")
    anna = crew.session(*TO_BEN)
    assert anna.commands("emergency") == (200, [])
    ben.sees(event="changed", emergency=True, alert=False, peer=uri("anna"))
    assert ben.commands("cancel-emergency") == (200, [])
    anna.sees(event="changed", emergency=False, peer=uri("ben"))
    assert ben.commands("emergency alert") == (200, [149])
    ben.sees(event="corrected", emergency=True, alert=False)
    assert anna.commands("peril") == (403, [236])
    anna.type("still here")
    ben.hears("still here")


def test_an_alert_waits_for_its_receipt_or_is_refused(crew):
    raised = crew.run("alert", *TO_CREW, "--location", "here.xml", "--bind", sip.CORE)
    assert raised.code == 0 and raised.printed(receipt=True, alert=True)
    assert crew.run("alert", *TO_CREW, user="ben").code == 2


def test_members_hear_of_an_alert_and_of_its_cancellation_by_another(crew):
    others = crew.listen()
    assert crew.run("alert", *TO_CREW, "--location", "here.xml").code == 0
    others.sees(2, alert=True, caller=uri("anna"), group=uri("crew"), organisation="Fire & Rescue",
                location=LOCATION)
    assert crew.run("alert", *TO_CREW, "--cancel", "--originated-by", uri("anna"), user="cara").code == 0
    others.sees(alert=False, recipient=uri("ben"), caller=uri("cara"), originated_by=uri("anna"))
    others.sees(alert=False, recipient=uri("cara"), receipt=True)


def test_the_server_gives_notice_and_one_extension(loopback):
    crew = Crew(loopback, sessions={"release_after": "100ms", "extensions": 1})
    crew.listen()
    anna = crew.session(*TO_BEN, "--extend")
    assert anna.code == 0
    assert [each["granted"] for each in anna.printed(event="extension-response")] == [True, False]
    assert anna.objects[-1]["cause"] == 487


def test_an_authorised_user_gives_notice_grants_time_and_releases(crew):
    ben = crew.listen("--talk")
    anna = crew.session(*TO_BEN)
    assert anna.commands("release") == (403, [])
    assert ben.commands("notice") == (200, [])
    anna.sees(event="intent-to-release")
    ben.sees(event="amount-left", text="0")
    assert anna.commands("extend") == (200, [])
    ben.sees(event="extension-request")
    assert ben.commands("grant") == (200, [])
    anna.sees(event="extension-response", granted=True)
    ben.type("/release")
    anna.sees(event="ended", reason="released by an authorised user")


def test_a_file_that_is_released_on_its_way_is_neither_sent_nor_kept(crew):
    ben = crew.listen(*SAVE, "--files", "accept", "--talk")
    # They are stopped in turn, so that the session is up while nothing of the file has left.
    ben.process.send_signal(signal.SIGSTOP)
    anna = crew.run(*SEND_FILE, *TO_BEN)
    crew.daemon.wait_for_levels(sessions=1)
    anna.process.send_signal(signal.SIGSTOP)
    ben.process.send_signal(signal.SIGCONT)
    ben.sees(event="started")
    ben.type("/use 1", "/release")
    assert "released by an authorised user" in ben.sees(saved=None)["problem"]
    anna.process.send_signal(signal.SIGCONT)
    assert anna.code != 0 and anna.objects[0]["problem"]
    assert crew.saved() == {}


@pytest.mark.parametrize("arguments, complaint", [
    (["send", *TO_BEN, "--text", "a", "--plane", "signalling", "--emergency"], "need the media plane"),
    (["send", *TO_BEN, "--text", "a", "--priority", "a\r\nb"], "--priority: expected"),
    (["session", *TO_BEN, "--user", "anna"], "the user is not a URI"),
    (["tunnel", *TO_CREW], "one-to-one"),
    (["alert", *TO_CREW, "--location", "/dev/zero"], "at most 8192 bytes"),
])
def test_bad_arguments(loopback, arguments, complaint):
    run = Run(loopback, *arguments, *TO_SERVER, "--from", Client("anna").identity)
    assert (run.code, run.stdout) == (1, "")
    assert complaint in run.stderr
