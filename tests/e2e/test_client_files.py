"""mcdata-client's file distribution: against the daemon, and against an HTTPS server that misbehaves."""

import contextlib
import os
import pty
import select
import socket
import threading

import pytest

from lab import sip, tokens
from lab.bench import LoopbackLab
from lab.daemon import program
from lab.site import Client, Profile, crew_site, uri
from lab.streams import Authority
from lab.waiting import PATIENCE, wait_for
from test_client import Run, no_defaults_from_the_environment  # noqa: F401

STORAGE = f"https://{sip.SERVER}:8443/files"
TO_SERVER = ["--server", sip.SERVER, "--psi", sip.ORIGINATING_PSI]
AS_NEXT_HOP = ["--bind", sip.CORE]
TO_BEN, TO_CREW = ["--to", uri("ben")], ["--group", uri("crew")]
CONTENT = os.urandom(1_500_000)


class Supervisor(Profile):
    def xml(self, user):
        entry = f"<TxReleaseList><entry><uri-entry>{uri('anna')}</uri-entry></entry></TxReleaseList>"
        return super().xml(user).replace("</TxRxControl>", entry + "</TxRxControl>")


class Crew:
    """A daemon with a storage, and the commands of its users."""

    def __init__(self, lab, authority, **files):
        self.lab, self.authority = lab, authority
        site = crew_site()
        site.profiles["cara"] = Supervisor()
        self.daemon = lab.start_daemon(site, identity=tokens.identity_table(lab.folder),
                                       tls=authority.issue(f"IP:{sip.SERVER}"),
                                       files={"url": STORAGE, **files})
        self.inbox = lab.folder / "inbox"
        self.inbox.mkdir()
        (lab.folder / "map.bin").write_bytes(CONTENT)

    def access(self, user):
        return ["--token", tokens.mint(user), "--storage-ca", self.authority.certificate]

    def run(self, user, *arguments):
        trusted = [] if "--bind" in arguments else ["--bind", f"{sip.CORE}:0"]
        return Run(self.lab, *arguments, *trusted, *TO_SERVER, "--json", "--from", Client(user).identity)

    def listener(self, *options):
        return ["listen", *AS_NEXT_HOP, *TO_SERVER, "--save-to", "inbox", *self.access("ben"), *options]

    def listen(self, *options):
        return Run(self.lab, *self.listener("--json", *options)).wait_until_ready()

    def send(self, *options):
        """Anna's file. Returns the arguments that name it."""
        run = self.run("anna", "send-file", "map.bin", "--storage", STORAGE, *self.access("anna"), *options)
        assert run.code == 0, run.stdout + run.stderr
        (sent,) = run.objects
        return [sent["url"], "--conversation", sent["conversation_id"], "--message", sent["message_id"]]

    def saved(self):
        return {path.name: path.read_bytes() == CONTENT for path in self.inbox.iterdir()}


@pytest.fixture(autouse=True)
def no_storage_from_the_environment(monkeypatch):
    monkeypatch.delenv("MCDATA_STORAGE", raising=False)
    monkeypatch.delenv("MCDATA_STORAGE_CA", raising=False)


@pytest.fixture(scope="module")
def authority(private_namespaces, tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture
def crew(loopback, authority):
    return Crew(loopback, authority)


def values(run, key):
    return [each[key] for each in run.objects if key in each]


def test_a_mandatory_file_arrives_under_a_safe_name(crew):
    listener = crew.listen("--count", "2", "--reports", "2")
    name = '../50% "\x1b[2J".bin'
    crew.send(*TO_CREW, "--mandatory", "--report", "--name", name, "--available-for", "600")
    assert listener.code == 0, listener.stderr
    assert crew.saved() == {'50% "_[2J".bin': True}
    assert values(listener, "report") == ["accepted", "completed"]
    assert [(each["file"], each["size"], each["mandatory"], each["available_until"] - each["date"])
            for each in listener.objects if "file" in each] == [(name, len(CONTENT), True, 600)] * 2


def test_on_a_terminal_it_asks_and_shows_progress(crew):
    ours, theirs = pty.openpty()
    crew.lab.callback(os.close, ours)
    crew.lab.callback(os.close, theirs)
    command = ["setsid", "--ctty", program("mcdata-client"), *crew.listener("--reports", "2")]
    listener = crew.lab.spawn(command, stdin=theirs, stdout=theirs, stderr=theirs)
    screen = bytearray()

    def wait_to_see(text):
        def shown():
            if select.select([ours], [], [], 0)[0]:
                screen.extend(os.read(ours, 65536))
            return text in screen
        wait_for(shown, lambda: f"{text} in {screen}")

    wait_to_see(b"ready on")
    crew.send(*TO_BEN, "--name", "\x1b[2Jmap")
    wait_to_see(b'offers "_[2Jmap" (1500000 bytes)')
    os.write(ours, b"what\nr\n")
    wait_to_see(b"report        rejected")
    crew.send(*TO_BEN, "--report")
    wait_to_see(b'offers "map.bin"')
    os.write(ours, b"a\n")
    wait_to_see(b"SAVED as inbox/map.bin")
    assert listener.wait(PATIENCE) == 0
    assert crew.saved() == {"map.bin": True}
    assert b" MB\r" in screen and b"\x1b" not in screen


def test_a_deferred_file_is_listed_until_it_is_downloaded(crew):
    listener = crew.listen("--count", "2", "--reports", "1")
    file = crew.send(*TO_CREW)
    assert values(listener, "report") == ["deferred"]
    ((entry,),) = values(crew.run("ben", "deferred", *AS_NEXT_HOP), "deferred")
    assert (entry["url"], entry["file"], entry["group"]) == (file[0], "map.bin", uri("crew"))

    stranger = crew.run("ben", "download", *file, "--save-to", "inbox", *crew.access("nobody"))
    assert (stranger.code, values(stranger, "http_status"), crew.saved()) == (2, [403], {})
    download = crew.run("ben", "download", *file, "--save-to", "inbox", "--name", "late", *crew.access("ben"))
    assert (download.code, crew.saved()) == (0, {"late": True}), download.stderr
    assert values(crew.run("ben", "deferred", *AS_NEXT_HOP), "deferred") == [[]]


def test_the_sender_discovers_the_storage_and_releases_the_file(crew):
    assert values(crew.run("anna", "discover", *AS_NEXT_HOP, *TO_CREW), "storage") == [STORAGE]
    sender = crew.run("anna", "send-file", "map.bin", *TO_BEN, *AS_NEXT_HOP, *crew.access("anna"))
    (sent,) = sender.objects
    release = ["release", sent["url"], "--conversation", sent["conversation_id"], "--message",
               sent["message_id"], *TO_BEN, *AS_NEXT_HOP]
    released = crew.run("anna", *release)
    assert (released.code, values(released, "granted")) == (0, [True])
    again = crew.run("anna", *release)
    assert (again.code, values(again, "status")) == (2, [403])


def test_an_authorised_user_releases_a_file(crew):
    listener = crew.listen("--count", "5")
    file = crew.send(*TO_BEN)
    assert crew.run("ben", "release", *file, *TO_BEN, "--authorised").code == 2
    assert crew.run("cara", "release", *file, *TO_BEN, "--authorised").code == 0
    assert crew.run("anna", "discover").code == 0
    assert sorted((each["recipient"], each["notice"], each["reason"])
                  for each in listener.objects if "notice" in each) == [
        (uri("anna"), "transmission-stopped", "released by an authorised user"),
        (uri("ben"), "deleted", None), (uri("cara"), "release-response", None)]
    assert values(listener, "storage") == [STORAGE]


def test_an_extension_is_granted_after_the_notice(loopback, authority):
    crew = Crew(loopback, authority, release_after="300ms", extensions=1)
    listener = Run(loopback, "listen", *AS_NEXT_HOP, "--json", "--count", "2").wait_until_ready()
    file = crew.send(*TO_BEN)
    assert values(listener, "notice") == ["intent-to-release"]
    extension = crew.run("anna", "extend", *file, *TO_BEN, *AS_NEXT_HOP,
                         "--controller", *values(listener, "controller_psi"))
    assert (extension.code, values(extension, "granted")) == (0, [True])


def test_says_why_a_file_was_not_sent(crew):
    send = ["send-file", "map.bin", *TO_BEN]
    for options, code, why in (
            (crew.access("anna"), 1, "give --storage"),
            ([*crew.access("anna"), "--storage", STORAGE.replace("https", "http")], 1, "expected https"),
            ([*crew.access("anna"), "--storage", STORAGE, "--user", uri("ben")], 2, "files: 403")):
        run = crew.run("anna", *send, *options)
        assert (run.code, why in run.stderr) == (code, True), run.stderr


class TestAgainstAnotherStorage:
    URL = f"https://{sip.PEER}:8443/files/a"

    @pytest.fixture(scope="class")
    def lab(self, authority, tmp_path_factory):
        with LoopbackLab(tmp_path_factory.mktemp("storage")) as made:
            yield made

    @contextlib.contextmanager
    def serving(self, lab, context, response, stalls=False):
        """Answers one connection, and yields the list of what it was asked."""
        requests = []

        def serve():
            with contextlib.suppress(OSError), context.wrap_socket(server.accept()[0], True) as connection:
                connection.settimeout(PATIENCE)
                requests.append(connection.recv(65536))
                connection.sendall(response)
                if stalls:
                    connection.recv(1)
        with lab.network.entered():
            server = socket.create_server((sip.PEER, 8443))
        with server:
            server.settimeout(PATIENCE)
            thread = threading.Thread(target=serve)
            thread.start()
            yield requests
            thread.join()

    def download(self, lab, folder, *options):
        return Run(lab, "download", self.URL, "--token", "secret", "--json", "--save-to", folder, *options)

    @pytest.mark.parametrize("name, is_trusted", [(sip.PEER, False), (sip.SERVER, True)],
                             ids=["unknown authority", "other name"])
    def test_no_token_goes_to_an_unverified_host(self, lab, authority, tmp_path, name, is_trusted):
        with self.serving(lab, authority.server(authority.issue(f"IP:{name}")), b"") as requests:
            run = self.download(lab, tmp_path, *["--storage-ca", authority.certificate] * is_trusted)
            assert run.code == 3
        assert "certificate" in values(run, "problem")[0] and not any(requests)

    @pytest.mark.parametrize("response, code, status", [
        (f"HTTP/1.1 302 Found\r\nLocation: {URL}2\r\nContent-Length: 0\r\n\r\n", 2, 302),
        ("HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\nshort", 3, None)], ids=["redirect", "cut short"])
    def test_saves_nothing_but_a_whole_file(self, lab, authority, tmp_path, response, code, status):
        context = authority.server(authority.issue(f"IP:{sip.PEER}"))
        with self.serving(lab, context, response.encode()) as requests:
            run = self.download(lab, tmp_path, "--storage-ca", authority.certificate)
            assert (run.code, values(run, "http_status")) == (code, [status])
        assert b"Authorization: Bearer secret\r\n" in requests[0]
        assert list(tmp_path.iterdir()) == []

    def test_a_signal_removes_the_partial_file(self, lab, authority, tmp_path):
        context = authority.server(authority.issue(f"IP:{sip.PEER}"))
        with self.serving(lab, context, b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n", True) as requests:
            run = self.download(lab, tmp_path, "--storage-ca", authority.certificate)
            wait_for(lambda: requests, "the request")
            assert [path.suffix for path in tmp_path.iterdir()] == [".part"]
            run.process.terminate()
            assert (run.code, values(run, "problem")) == (3, ["interrupted"])
        assert list(tmp_path.iterdir()) == []
